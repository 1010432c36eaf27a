"""The `bsmmr` command."""
