# @package _global_
# Section 3.2 of the paper, network 2: similar regions that see different ranges of the first covariate.
# Sweep model.domain=intersection,union.
# The paper only pictures its true surfaces; these are ours, written to its descriptions.

study:
  name: extrapolation
  compare: [omega_zero]
  simulation:
    family: binomial
    trials: 100
    neighbours: [[1, 2], [2, 3], [3, 4], [4, 5], [2, 5], [2, 4]]
    regions:
      - rows: 100
        x1: [0.0, 0.7]
        surface: 0.60 * x1 + 0.80 * x2 + 0.50 * x1 * x2 + 0.70 * (x1 > 0.5) * (x2 > 0.5)
      - rows: 500
        x1: [0.2, 1.0]
        surface: 0.70 * x1 + 0.70 * x2 + 0.60 * x1 * x2 + 0.80 * (x1 > 0.5) * (x2 > 0.5)
      - rows: 200
        x1: [0.0, 0.7]
        surface: 0.75 * x1 + 0.65 * x2 + 0.60 * x1 * x2 + 0.85 * (x1 > 0.5) * (x2 > 0.5)
      - rows: 300
        x1: [0.1, 0.9]
        surface: 0.70 * x1 + 0.70 * x2 + 0.70 * x1 * x2 + 0.85 * (x1 > 0.5) * (x2 > 0.5)
      - rows: 200
        x1: [0.0, 0.7]
        surface: 0.65 * x1 + 0.75 * x2 + 0.65 * x1 * x2 + 0.75 * (x1 > 0.5) * (x2 > 0.5)

model:
  eta: ${if_paper:2,null}
  levels: ${if_paper:[0,3],null}
  baseline: ${if_paper:none,car}
  domain: ${if_paper:union,common}
