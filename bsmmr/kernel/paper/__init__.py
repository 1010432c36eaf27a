"""The sampler of the paper's model. `evaluate` reads stored draws, and needs none of the sampler."""
