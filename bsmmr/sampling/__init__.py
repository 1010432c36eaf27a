"""Settings, scaling, the problem as arrays, and the chain driver."""
