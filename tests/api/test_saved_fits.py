"""Fits of every format. tests/data/saved/README.md says how they were made."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bsmmr
from bsmmr.storage.store import FORMAT_VERSION

SAVED = Path(__file__).parents[1] / "data" / "saved"
NAMES = sorted(path.parent.name for path in SAVED.glob("*/fit.json"))
RESULTS = ["prediction", "lower", "upper", "extrapolated"]


def check_predictions(predict, name):
    known = pd.read_csv(SAVED / f"{name}.csv", dtype={"area": str})
    found = predict(known.drop(columns=[*RESULTS, "note"], errors="ignore"))
    np.testing.assert_allclose(found[RESULTS].astype(float), known[RESULTS].astype(float), rtol=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_a_saved_fit_opens_whole_and_is_saved_again_in_the_present_format(name, tmp_path):
    fit = bsmmr.load(SAVED / name)
    fit.save(tmp_path, report=False)
    assert json.loads((tmp_path / "fit.json").read_text())["format_version"] == FORMAT_VERSION
    again = bsmmr.load(tmp_path)
    assert again.summary == fit.summary | {"format_version": FORMAT_VERSION} and again.config == fit.config
    for each in (fit, again):
        check_predictions(each.predict, name)
    assert list(fit.summary["mean_points"]) == ["007", "Bærum", "Empty", "North"]
    assert fit.omega == fit.summary["omega"] and len(fit.summary["evaluations"]) >= 3
    assert len(fit.inclusion()) == 8 and len(fit.borders()) == 3 and "at" in fit.bends()
    assert fit.acceptance().set_index("move").loc["birth", "proposed"] > 0
    assert fit.diagnostics().r_hat.notna().any() and fit.to_arviz().posterior.sizes["chain"] == 2
    assert np.isfinite(fit.parameters()["mean"]).all()
    rows = pd.read_csv(SAVED / "rows.csv", dtype={"area": str}).head(20).eval("cost = claims")
    assert np.isfinite(fit.score(rows).log_density).all()
    assert fit.total(rows).total[0] == pytest.approx(fit.predict(rows).prediction.sum())
    assert np.isfinite(fit.predict_grid("North", points=3).prediction).all()


@pytest.mark.parametrize("version", [2, 3])
def test_the_saved_fits_have_every_kind_of_term(version):
    posterior = bsmmr.load(SAVED / f"v{version}-default")._posterior
    assert posterior.draws.bends.any() == posterior.draws.offsets.any() == (version > 2)
    assert {kind for kind, _ in posterior.additive.context} == {
        "smooth",
        "group",
        "trend",
        "season",
        "shocks",
    }
    assert posterior.additive.layout.pairs and posterior.draws.step_counts.mean() >= 1


@pytest.mark.parametrize("name", NAMES)
def test_the_report_is_written_beside_a_fit_that_stays_as_it_is(name, tmp_path, bsmmr_command):
    copy = shutil.copytree(SAVED / name, tmp_path / name)
    done = bsmmr_command("report", copy)
    assert done.status == 0, done.err
    assert "Bærum" in (copy / "report.html").read_text("utf-8") and list((copy / "plots").iterdir())
    assert len(pd.read_csv(copy / "inclusion.csv")) == 8 and "rain" in pd.read_csv(copy / "thresholds.csv")
    assert all((copy / file.name).read_bytes() == file.read_bytes() for file in (SAVED / name).iterdir())


@pytest.mark.parametrize("name", ["v1-default", "v1-paper"])
def test_a_model_that_the_first_release_logged_opens_with_either_preset(name, tmp_path, mlflow):
    """That release wrote the same files around every fit."""
    model = shutil.copytree(SAVED.with_name("released") / "model", tmp_path / "model")
    shutil.copytree(SAVED / name, model / "data" / "fit", dirs_exist_ok=True)
    check_predictions(mlflow.pyfunc.load_model(str(model)).predict, name)


def test_no_sampler_is_loaded_to_predict():
    script = (
        "import sys, bsmmr\n"
        "for name in sys.argv[1:]: bsmmr.load(name).predict(name + '.csv')\n"
        "print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, *NAMES], cwd=SAVED, capture_output=True, text=True)
    assert "bsmmr.sampling.paper.posterior" in done.stdout.split(), done.stderr
    assert not [name for name in done.stdout.split() if name.startswith("bsmmr") and name.endswith(".chain")]
