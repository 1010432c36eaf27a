# One image for the command line, Ray's head and workers, and the MLflow server. From the top of the project:
#
#   docker build -f docker/Dockerfile -t bsmmr .
#
# BASE is any Debian-like image with Python 3.11 to 3.13 and its venv module.
ARG BASE=python:3.11-slim
FROM ${BASE}

# The address of PyTorch's CPU index, from its install page. Without it, pip takes a CUDA build of several GB.
ARG TORCH_INDEX=""
# For builds behind a proxy or from local wheels.
ARG PIP_CERT
ARG PIP_FIND_LINKS

ENV PATH=/opt/bsmmr/bin:$PATH

# KubeRay probes with wget, and may start Ray from a login shell, which resets the PATH.
RUN apt-get update && apt-get install --yes --no-install-recommends wget && rm -rf /var/lib/apt/lists/* \
    && echo 'PATH=/opt/bsmmr/bin:$PATH' > /etc/profile.d/bsmmr.sh

COPY constraints.txt /src/
RUN python3 -m venv /opt/bsmmr \
    && pip install --no-cache-dir --constraint /src/constraints.txt ${TORCH_INDEX:+--index-url "$TORCH_INDEX"} torch

COPY pyproject.toml README.md LICENSE /src/
COPY conf /src/conf
COPY bsmmr /src/bsmmr
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[examples,maps]" && rm -rf /src

# Unless it finds ray_bootstrap_config.yaml, Ray's head asks cloud metadata addresses where it runs.
RUN useradd --create-home --uid 1000 bsmmr \
    && echo '{}' > /home/bsmmr/ray_bootstrap_config.yaml \
    && install -d -o bsmmr -g bsmmr /results /mlflow

# Ray reports even that reporting is off, so that report goes to a closed local port.
ENV BSMMR_RESULTS=/results \
    HOME=/home/bsmmr \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_MODEL_CATALOG_URI="" \
    RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9

USER 1000:1000
WORKDIR /results
CMD ["bsmmr", "--help"]
