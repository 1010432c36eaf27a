"""A release of the work tree, and the main job as its user would run it."""

import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd

from tests.api.towns import LINKS, towns

ROOT = Path(__file__).parents[2]
FIT = [
    *("fit", "mine byer.csv", "--neighbours", "naboer.csv", "--region", "town", "--response", "damage"),
    *("--increasing", "rain (mm)", "--decreasing", "height", "--out", "første fit"),
    *("tuning=quick", "tuning.iterations=500", "sampler.iterations=2000"),
]


def run(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def release(folder):
    """A repository with what a release holds, as it is in the work tree now."""
    for name in ("bsmmr", "conf"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Release"]):
        run(*git, *step)
    return folder


def fit_move_and_predict(bsmmr, tmp_path, **variables):
    project = tmp_path / "blå bær, été"
    project.mkdir(parents=True)
    towns().to_csv(project / "mine byer.csv", index=False)
    pd.DataFrame(LINKS, columns=["region", "neighbour"]).to_csv(project / "naboer.csv", index=False)
    own = ("MLFLOW_TRACKING_URI", "PYTHONPATH", "XDG_CACHE_HOME", "XDG_CONFIG_HOME")
    options = {"cwd": project, "env": {k: v for k, v in os.environ.items() if k not in own} | variables}

    done = run(*bsmmr, *FIT, **options)
    assert "MLflow" in done.stdout and (project / "mlflow.db").is_file()
    assert "Traceback" not in done.stderr and "MLflow" not in done.stderr
    assert list(project.glob("mlartifacts/models/*/artifacts/MLmodel"))
    assert (project / "første fit/report.html").stat().st_size > 10_000
    before = run(*bsmmr, "predict", "første fit", "mine byer.csv", **options).stdout
    moved = shutil.move(project / "første fit", tmp_path / "ailleurs é")
    assert run(*bsmmr, "predict", moved, "mine byer.csv", **options).stdout == before
    assert len(before.splitlines()) == len(towns()) + 1
    return options
