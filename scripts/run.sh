#!/usr/bin/env bash
# Sets up .venv and runs the example. Arguments are passed on as settings, such as tuning=quick.
set -euo pipefail
source "$(dirname "$0")/setup.sh" examples
exec bsmmr example ames "$@"
