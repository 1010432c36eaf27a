"""What a fit says of shapes: thresholds, bends, borders, and which covariates matter."""
