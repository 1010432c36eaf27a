# A first look, at about a fifth of the default's work.
defaults:
  - default
  - _self_

folds: 4
repetitions: 1
max_evaluations: 6
effort: 0.3
