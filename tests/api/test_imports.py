"""What is slow to import loads only when it is used."""

import subprocess
import sys
from pathlib import Path

import pytest

STACK = {"torch", "botorch", "ray", "mlflow", "hydra", "sklearn"}
ANALYSIS = {"pandas", "matplotlib", "arviz"}
SELDOM = {
    "arviz",
    "matplotlib",
    "xarray",
    "shapely",
    "openpyxl",
    "jinja2",
    "scipy.stats",
    "scipy.interpolate",
}
FIT = "from towns import *; model().fit(towns(), LINKS, omega=1, **FAST).predict(towns())"


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import bsmmr", STACK | ANALYSIS | {"numba", "numpy"}),
        ("from bsmmr.cli.main import main; main(['--help'])", STACK | ANALYSIS | {"numba"}),
        ("import bsmmr.tuning.task", STACK | ANALYSIS),  # all that a worker needs for a fold
        (FIT, STACK | SELDOM),
    ],
    ids=["import", "help", "worker", "serial fit"],
)
def test_modules_stay_unloaded(code, unwanted):
    script = f"import atexit, sys; atexit.register(lambda: print('', *sys.modules))\n{code}"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parent, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "bsmmr" in loaded
    assert not loaded & unwanted
