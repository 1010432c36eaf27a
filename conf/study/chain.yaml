# @package _global_
# Section 3.2 of the paper, network 1: five regions in a row, whose upper levels drift apart. Sweep model.p=1,-1.
# The paper only pictures its true surfaces; these are ours, written to its descriptions.

study:
  name: chain
  compare: [omega_zero]
  simulation:
    family: binomial
    trials: 100
    neighbours: [[1, 2], [2, 3], [3, 4], [4, 5]]
    regions:
      - {rows: 300, surface: 0.4 * (x1 + x2) + 0.20 * x1 * x2 + 0.40 * (x1 > 0.6) * (x2 > 0.5)}
      - {rows: 300, surface: 0.4 * (x1 + x2) + 0.45 * x1 * x2 + 0.55 * (x1 > 0.6) * (x2 > 0.5)}
      - {rows: 300, surface: 0.4 * (x1 + x2) + 0.70 * x1 * x2 + 0.70 * (x1 > 0.6) * (x2 > 0.5)}
      - {rows: 300, surface: 0.4 * (x1 + x2) + 0.95 * x1 * x2 + 0.85 * (x1 > 0.6) * (x2 > 0.5)}
      - {rows: 300, surface: 0.4 * (x1 + x2) + 1.20 * x1 * x2 + 1.00 * (x1 > 0.6) * (x2 > 0.5)}

model:
  eta: ${if_paper:2,null}
  levels: ${if_paper:[0,3],null}
  baseline: ${if_paper:none,car}
