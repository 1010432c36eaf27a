# @package _global_
# Section 3.1.1 of the paper: a large region beside a small one. Sweep pair=1,2,3,4,5 model.eta=2,10,1000.
# The paper only pictures its true surfaces; these are ours, written to its descriptions.

pair: "1"
vars:
  pairs:
    "1": # identical, continuous
      large: 0.6 * sqrt(x1 * x2) + 1.4 / (1 + exp(-14 * (x1 + x2 - 1.1)))
      small: ${.large}
    "2": # identical, discontinuous
      large: 0.2 * (x1 + x2) + 0.4 * (x1 > 0.3) + 0.4 * (x2 > 0.4) + 0.8 * (x1 > 0.6) * (x2 > 0.7)
      small: ${.large}
    "3": # similar, continuous
      large: 0.5 * x1 + 0.5 * sqrt(x2) + x1 * x2
      small: 0.55 * x1 + 0.5 * x2 ** 0.6 + 0.85 * x1 * x2
    "4": # similar, discontinuous
      large: 0.4 * (x1 + x2) + 0.4 * (x2 > 0.25) + 0.8 * (x1 > 0.5) * (x2 > 0.5)
      small: 0.45 * x1 + 0.35 * x2 + 0.35 * (x2 > 0.25) + 0.75 * (x1 > 0.5) * (x2 > 0.5)
    "5": # different, continuous
      large: 1.7 * x1 ** 2 + 0.3 * x2
      small: 0.3 * x1 + 1.7 * sqrt(x2)

study:
  name: eta
  compare: [omega_zero, gvc]
  simulation:
    family: gaussian
    neighbours: [[1, 2]]
    regions:
      - {rows: 1000, noise_sd: 0.05, surface: "${vars.pairs.${pair}.large}"}
      - {rows: 100, noise_sd: 0.05, surface: "${vars.pairs.${pair}.small}"}

model:
  eta: ${if_paper:10,null}
  levels: ${if_paper:[0,2],null}
