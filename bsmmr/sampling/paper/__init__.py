"""One chain of the paper's model."""
