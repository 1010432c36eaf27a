# The budget of the paper's simulation studies: up to 1,500 chains.
defaults:
  - default
  - _self_

folds: 10
repetitions: 5
max_evaluations: 30
iterations: 50000
burn_in: 25000
thin: 100
