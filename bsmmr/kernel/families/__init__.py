"""The compiled log likelihood of each family."""
