# @package _global_
# Section 4 of the paper: predict the daily claims of held-out years from the rain of the day and the day before.
# The paper's Norwegian data is not public. Without study.claims.data this runs on a SIMULATION of its shape.

study:
  name: claims
  compare: [omega_zero, gvc, average]
  claims:
    data: null
    neighbours: null
    region: region
    date: date
    response: claims
    trials: policies
    rain: [rain_today, rain_yesterday]
    test_years: [2001, 2003]

model:
  eta: ${if_paper:2,null}
  p: ${if_paper:-1,1}
  levels: ${if_paper:[0,6],null}
  baseline: car
  domain: ${if_paper:union,common}
