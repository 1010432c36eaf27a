# `bsmmr study`. A file in study/ states the data, the rivals and the prior; docs/studies.md lists its keys.
defaults:
  - study_schema
  - model: paper
  - sampler: default
  - tuning: default
  - executor: ray
  - tracking: mlflow
  - _self_
  - study: eta
  # A study reports on standard error itself, and its result folder holds the resolved configuration.
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

report: false

hydra:
  output_subdir: null
  job:
    name: study
    chdir: false
  # Microseconds keep apart commands that start together.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S.%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S.%f}
  help:
    app_name: bsmmr study
    template: |
      Usage: bsmmr study [-m] [--config-dir DIR] study=NAME [KEY=VALUE ...]

      Run one of the paper's studies, or your own from DIR/study/NAME.yaml, and record its errors in MLflow.
      With -m, every combination of comma-separated values is run:

        bsmmr study -m study=eta pair=2,5 model.eta=2,10 tuning=quick

      --cfg job --resolve prints every setting and runs nothing; --hydra-help lists Hydra's own flags.

      Choices:
      $APP_CONFIG_GROUPS
