"""The result folder: its format, journal and checkpoints."""
