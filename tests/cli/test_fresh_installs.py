"""bsmmr, and a logged model, in environments that hold only what they declare. These download packages."""

import os
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from packaging.requirements import Requirement

import bsmmr
from tests.api.towns import FAST, LINKS, model, towns
from tests.cli.installs import ROOT, fit_move_and_predict, release, run

pytestmark = [pytest.mark.slow, pytest.mark.downloads]

# Left open, torch would be a CUDA build of several GB.
(TORCH,) = [line for line in (ROOT / "constraints.txt").read_text().split() if line.startswith("torch==")]


@pytest.fixture(autouse=True)
def apart_from_the_checkout(monkeypatch, tmp_path):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return release(tmp_path_factory.mktemp("source"))


def environment(folder, *installs):
    """The bin folder of a new environment, after a `pip install` with each list of arguments."""
    run(sys.executable, "-m", "venv", folder)
    for arguments in installs:
        run(folder / "bin/python", "-m", "pip", "install", "--no-compile", *arguments)
    run(folder / "bin/python", "-m", "pip", "check")
    return folder / "bin"


def lowest_versions():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    for needed in map(Requirement, declared):
        (lowest,) = [bound.version for bound in needed.specifier if bound.operator == ">="]
        if needed.name != "torch":
            yield f"{needed.name}=={lowest}"


@pytest.mark.parametrize("versions", ["newest", "lowest"])
def test_the_main_job_runs_from_a_wheel_and_from_a_git_url(source, tmp_path, versions):
    if versions == "lowest" and sys.version_info[:2] != (3, 11):
        pytest.skip("the lowest versions have wheels for the lowest Python only")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    pins = list(lowest_versions()) if versions == "lowest" else []
    scripts = environment(tmp_path / "env", [TORCH], [wheel, *pins])
    assert "--increasing" in run(scripts / "bsmmr", "fit", "--help").stdout
    fit_move_and_predict([scripts / "bsmmr"], tmp_path / "wheel")

    run(scripts / "pip", "uninstall", "--yes", "bsmmr")
    run(scripts / "pip", "install", f"git+{source.as_uri()}", *pins)
    fit_move_and_predict([scripts / "bsmmr"], tmp_path / "git")


def test_a_logged_model_predicts_from_its_own_requirements(tmp_path):
    tracking = bsmmr.TrackingSettings(uri="sqlite:///mlflow.db")
    fit = model().fit(towns(), LINKS, omega=1, out="out", tracking=tracking, report=False, **FAST)
    (logged,) = tmp_path.glob("mlartifacts/models/*/artifacts")
    scripts = environment(tmp_path / "env", ["-r", logged / "requirements.txt"])
    installed = {line.partition("==")[0] for line in run(scripts / "pip", "freeze").stdout.split()}
    assert not installed & {"bsmmr", "ray", "torch"}

    towns().to_csv("rows.csv", index=False)
    script = (
        "import sys, mlflow.pyfunc\n"
        "mlflow.pyfunc.load_model(sys.argv[1]).predict('rows.csv', {'interval': 0.5}).to_csv('found.csv')"
    )
    quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
    run(scripts / "python", "-c", script, logged, env=os.environ | quiet)
    results = ["prediction", "lower", "upper"]
    expected = fit.predict(towns(), interval=0.5)[results]
    np.testing.assert_allclose(pd.read_csv("found.csv")[results], expected, rtol=1e-12)
