# What `bsmmr fit` and `bsmmr example` start from. docs/settings.md lists every key.
defaults:
  - fit_schema
  - model: default
  - sampler: default
  - tuning: default
  - executor: ray
  - tracking: mlflow
  - _self_

omega: auto # or a number; the same as --omega
seed: 1 # the same as --seed
report: true
