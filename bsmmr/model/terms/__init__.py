"""The default model's terms, one a file. docs/models.md gives their densities."""
