"""Where work runs and where it is kept: executors, the result folder and MLflow."""
