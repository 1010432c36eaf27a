# The published model, exactly.
defaults:
  - default
  - _self_

preset: paper
