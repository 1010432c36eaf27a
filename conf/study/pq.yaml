# @package _global_
# Section 3.1.2 of the paper: two regions that agree below a threshold at (0.5, 0.5) and differ above it.
# Sweep design=1,2,3 with (model.p, model.q) in (1, 1), (1, 2), (0.5, 1), (-1, 1), (3, 1).
# The paper only pictures its true surfaces; these are ours, written to its descriptions.

design: "1"
vars:
  designs: {"1": 150, "2": null, "3": 25} # rows above the threshold; null: uniform covariates

study:
  name: pq
  compare: [omega_zero]
  simulation:
    family: gaussian
    neighbours: [[1, 2]]
    regions:
      - rows: 200
        noise_sd: 0.2
        focus: (x1 > 0.5) * (x2 > 0.5)
        focus_rows: ${vars.designs.${design}}
        surface: 0.3 * x1 + 0.3 * x2 + 0.6 * (x1 > 0.5) * (x2 > 0.5)
      - rows: 200
        noise_sd: 0.3
        focus: (x1 > 0.5) * (x2 > 0.5)
        focus_rows: ${vars.designs.${design}}
        surface: 0.32 * x1 + 0.28 * x2 + (0.9 + 0.5 * x1 * x2) * (x1 > 0.5) * (x2 > 0.5)

model:
  eta: ${if_paper:2,null}
  levels: ${if_paper:[0,2],null}
  baseline: ${if_paper:none,car}
