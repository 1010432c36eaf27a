# The final chains. With iterations: null, those of model=default run until they converge, up to a cap.
iterations: null # after burn-in, in each chain
burn_in: null
thin: null
chains: 4
