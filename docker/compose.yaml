# A Ray head, any number of workers and an MLflow server. From the top of the project:
#
#   export RAY_AUTH_TOKEN=$(python -c "import secrets; print(secrets.token_hex(32))")
#   docker compose -f docker/compose.yaml up --build --detach --scale worker=4
#   bsmmr submit fit data.csv ... --out claims
#   docker compose -f docker/compose.yaml cp head:/results/claims .
name: bsmmr

x-ray: &ray
  image: bsmmr
  pull_policy: never
  init: true
  shm_size: 2gb # Ray's object store
  environment:
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set RAY_AUTH_TOKEN to a long random text}
    MLFLOW_TRACKING_URI: http://mlflow:5000

services:
  head:
    <<: *ray
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        TORCH_INDEX: ${TORCH_INDEX:-}
    # The head runs each job's driver and no tasks, so that losing a worker loses no job.
    command: >-
      ray start --head --block --disable-usage-stats --port=6379 --num-cpus=0
      --dashboard-host=0.0.0.0 --object-store-memory=1500000000
    ports:
      - 127.0.0.1:8265:8265
    volumes:
      - results:/results
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8265))"]
      interval: 5s
      retries: 24
    depends_on:
      mlflow:
        condition: service_healthy

  worker:
    <<: *ray
    command: >-
      ray start --block --address=head:6379 --num-cpus=${WORKER_CPUS:-2}
      --object-store-memory=1500000000
    restart: unless-stopped
    depends_on:
      head:
        condition: service_healthy

  mlflow:
    image: bsmmr
    pull_policy: never
    init: true
    command: >-
      mlflow server --host=0.0.0.0 --port=5000 --workers=1
      --backend-store-uri=sqlite:////mlflow/mlflow.db --artifacts-destination=/mlflow/artifacts
      --allowed-hosts=mlflow:5000,localhost:5000,127.0.0.1:5000
    environment:
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports:
      - 127.0.0.1:5000:5000
    volumes:
      - mlflow:/mlflow
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 5000))"]
      interval: 5s
      retries: 24

volumes:
  results:
  mlflow:
