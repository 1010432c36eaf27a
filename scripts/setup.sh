#!/usr/bin/env bash
# Sourced by run.sh and test.sh: makes .venv hold the package with the extras in $1, and activates it.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

if [ ! -x .venv/bin/python ]; then
    supported='import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))'
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11} ""; do
        [ -n "$python" ] || { echo "bsmmr needs Python 3.11 to 3.13; name one in PYTHON." >&2; exit 2; }
        "$python" -c "$supported" 2>/dev/null && break
    done
    "$python" -m venv .venv
fi
source .venv/bin/activate

stamp=".venv/installed-$1"
wanted=$(cat pyproject.toml constraints.txt | cksum)
if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
    echo "Installing into .venv; the first time takes a few minutes." >&2
    python -m pip install --quiet -c constraints.txt torch
    python -m pip install --quiet -c constraints.txt -e ".[$1]"
    echo "$wanted" > "$stamp"
fi
