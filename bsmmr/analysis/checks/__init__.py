"""Whether a fit can be trusted: diagnostics, warnings and replicates."""
