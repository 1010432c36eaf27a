"""The default model's chains and draws."""
