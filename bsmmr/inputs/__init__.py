"""Tables and neighbour graphs, checked once and joined by label."""
