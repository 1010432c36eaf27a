#!/usr/bin/env bash
# Sets up .venv and runs ruff, mypy and pytest. Arguments go to pytest, such as -m slow.
set -euo pipefail
source "$(dirname "$0")/setup.sh" dev
ruff check .
ruff format --check .
mypy
# The slow tests start clusters, which need the cores to themselves.
[ $# -gt 0 ] || set -- --numprocesses auto --maxprocesses 4 --dist loadfile
exec pytest "$@"
