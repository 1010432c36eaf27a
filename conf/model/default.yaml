# Smooth monotone curves and their interactions, with steps for jumps. See docs/models.md.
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
