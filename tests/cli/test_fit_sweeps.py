"""`bsmmr fit -m`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bsmmr
from bsmmr.studies import candidates
from bsmmr.tracking.settings import TrackingSettings, sqlite_uri
from bsmmr.tracking.tracker import open_tracker

FIT = ["fit", "counts.csv", "--response", "y", "--increasing", "x", "--out", "out", "model=paper"]
LIGHT = ["executor=serial", "tracking=none", "report=false", "sampler.iterations=4000", "sampler.thin=100"]
BOTH = ["--family", "poisson,negative-binomial"]


@pytest.fixture(autouse=True)
def counts(tmp_path, monkeypatch):
    """They vary far more than Poisson counts do."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    x = rng.random(150)
    pd.DataFrame({"x": x, "y": rng.poisson(rng.gamma(1, np.exp(1 + 2 * x)))}).to_csv(
        "counts.csv", index=False
    )


def test_fits_are_ranked_and_a_repeat_keeps_their_folders(bsmmr_command):
    assert bsmmr_command(*FIT, *LIGHT, "-m", "--family", "poisson", "model.eta=2,10").status == 0
    first = set(pd.read_csv("out/summary.csv").fit)
    done = bsmmr_command(*FIT, *LIGHT, "-m", *BOTH, "model.eta=2,10")
    assert done.status == 0 and done.err.count("already holds this fit") == 2
    table = pd.read_csv("out/summary.csv")
    assert list(table)[:6] == ["fit", "family", "model.eta", "log_density", "standard_error", "best"]
    assert table.family.tolist() == ["negative-binomial"] * 2 + ["poisson"] * 2
    assert table.best.tolist() == [True, False, False, False] and set(table.fit[2:]) == first
    for row in table.to_dict("records"):
        fit = bsmmr.load(Path("out", row["fit"]))
        assert (fit.config["columns"]["family"], fit.config["model"]["eta"]) == (
            row["family"],
            row["model.eta"],
        )
        assert fit.score().log_density[0] == pytest.approx(row["log_density"])
    assert f"Best     out/{table.fit[0]}" in done.out and Path("out/summary.png").exists()


def test_a_fit_that_fails_is_shown_and_the_others_are_ranked(bsmmr_command, monkeypatch):
    def run_job(job, *arguments, real=candidates.run_job, **options):
        return 1 / 0 if job.seed == 1 else real(job, *arguments, **options)

    monkeypatch.setattr(candidates, "run_job", run_job)
    done = bsmmr_command(*FIT, *LIGHT, "-m", "seed=1,2")
    assert done.status == 0 and "y seed=1 failed: ZeroDivisionError" in done.err
    table = pd.read_csv("out/summary.csv")
    assert (table.seed.tolist(), table.best.tolist(), table.error.notna().tolist()) == (
        [2, 1],
        [True, False],
        [False, True],
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (BOTH, "add -m"),
        (["model.eta=2,10"], "sweep with -m"),
        (["-m", "--family", "poisson,poison"], "'poison'"),
        (["-m", "--family", "poisson,binomial"], "must be 0 or 1"),
        (["-m", "model.eta=2,1"], "model.eta is 1"),
        (["-m", "--omega", "0,1", "omega=2"], "given twice"),
        (["-m", "model.eta=interval(2,3)"], "takes lists such as"),
    ],
)
def test_mistakes_are_refused_before_any_fit(bsmmr_command, arguments, message):
    done = bsmmr_command(*FIT, *LIGHT, *arguments)
    assert done.status == 2 and message in done.err
    assert not Path("out").exists()


@pytest.mark.slow
def test_dengue_is_negative_binomial(bsmmr_command, shared, tmp_path):
    data = shared / "data" / "brazil_dengue"
    roles = ["--response=dengue_cases", "--increasing=min_temp_previous_3_months", "--exposure=population"]
    roles += ["--region=region", "--neighbours", data / "neighbours.csv"]
    done = bsmmr_command(
        "fit", "-m", data / "data.csv", *roles, *BOTH, "--omega=0", "--out=out", "report=false"
    )
    assert done.status == 0, done.err
    table = pd.read_csv("out/summary.csv").set_index("family")
    assert table.best.to_dict() == {"negative-binomial": True, "poisson": False}
    with open_tracker(TrackingSettings(uri=sqlite_uri(tmp_path / "mlflow.db"))) as tracker:
        runs = {run.name: run for run in tracker.search()}
    for family, row in table.iterrows():
        run = runs[f"dengue_cases family={family}"]
        assert run.tags["mlflow.parentRunId"] == runs["sweep dengue_cases over family"].id
        assert (run.metrics["loo_log_density"], run.metrics["converged"]) == (
            pytest.approx(row.log_density),
            row.converged,
        )
