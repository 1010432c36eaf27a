"""EGO-CV: cross-validation steered by a Gaussian process."""
