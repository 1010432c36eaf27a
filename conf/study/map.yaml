# @package _global_
# A simulation over a map, ready to sweep: study.simulation.family, .grid, .rows and seed.
# From one side of the map to the other (u) a bend moves along x1, and the effect of x2 grows with v.

defaults:
  - override /model: default

study:
  name: map
  compare: [omega_zero]
  simulation:
    family: gaussian
    grid: [4, 4]
    rows: 30 # in each region
    covariates: 2
    surface: 0.4 * (u - v) + 2 * max(x1 - 0.3 - 0.3 * u, 0) + (0.5 + 0.5 * v) * sqrt(x2)
    trials: 10
    noise:
      noise_sd: 0.3
