kind: mlflow
uri: null # null is MLFLOW_TRACKING_URI, or else mlflow.db in the working directory
experiment: bsmmr
