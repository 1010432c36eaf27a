"""Where tasks run: executors, chains in segments, signals."""
