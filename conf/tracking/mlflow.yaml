kind: mlflow
uri: null # null is MLFLOW_TRACKING_URI, or else mlflow.db in the working directory
experiment: null # null is MLFLOW_EXPERIMENT_NAME, or else bsmmr
