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
  # In these, bsmmr names each job's folder after its settings, so that a repeated command finds it.
  run:
    dir: outputs/${study.name}
  sweep:
    dir: multirun/${study.name}
    subdir: .
  callbacks:
    sweep_watcher:
      _target_: bsmmr.cli.study.SweepWatcher
  help:
    app_name: bsmmr study
    template: |
      Usage: bsmmr study [-m] [--config-dir DIR] [--out DIR] study=NAME [KEY=VALUE ...]

      Run one of the paper's studies, or your own from DIR/study/NAME.yaml, and record its errors in MLflow.
      With -m, every combination of comma-separated values is run, and summary.csv and summary.png sum them up:

        bsmmr study -m study=eta pair=2,5 model.eta=2,10 tuning=quick
        bsmmr study -m study=map study.simulation.family=gaussian,poisson 'seed=range(1,11)'

      A repeated command runs only the jobs that its folder lacks. That is --out, or else multirun/NAME.

      --cfg job --resolve prints every setting and runs nothing; --hydra-help lists Hydra's own flags.

      Choices:
      $APP_CONFIG_GROUPS
