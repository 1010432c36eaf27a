"""What a model is: settings, scales and terms."""
