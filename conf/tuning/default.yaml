folds: 6
repetitions: 1
max_evaluations: 8 # for each tuned parameter
iterations: null # of each fold's chain; null takes a length from the size of the problem
burn_in: null
thin: null
effort: 1.0 # scales that automatic length
criterion: null # deviance, mse or log_density; null is deviance, or mse with model=paper
batch: 1 # settings proposed at once
upper: null # the highest omega; with model=paper, the first bound
also: [] # any of p, q and eta, to tune together with omega
