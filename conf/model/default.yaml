# A shared surface beside the regional ones, and a prior that learns how many points it needs.
# null leaves a value to the preset or the data.
preset: default
eta: null
p: 1.0
q: 1.0
max_points: null
levels: null # [low,high]
baseline: car # or none
domain: common # or intersection, union
noise_shape: null
noise_scale: null
