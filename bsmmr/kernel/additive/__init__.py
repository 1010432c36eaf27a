"""The default model's sampler: a gradient move for the smooth terms, and reversible jumps for the steps."""
