"""The flags for tables as offices publish them reach the fit, and the commands that follow it."""

import io

import numpy as np
import pandas as pd
import pytest

import bsmmr
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.tracking.description import example_rows
from tests.inputs.offices import deaths

LIGHT = "--omega=1 sampler.iterations=400 sampler.chains=1 executor=serial tracking=none report=false"
ROLES = "--region county --response deaths --increasing poverty --family poisson --offset log_people"


def test_from_fit_to_total_and_score(tmp_path, monkeypatch, bsmmr_command):
    monkeypatch.chdir(tmp_path)
    clean = deaths(6e-5, counties=4).assign(log_people=lambda t: np.log(t["people"]), n=2)
    table = pd.concat([clean, clean[:1].assign(year="trial")]).astype({"deaths": str})
    table.replace({"deaths": {"0": "-"}}).to_csv("data.csv", index=False)
    pd.concat([clean, clean]).drop(columns="n").to_csv("twice.csv", index=False)

    def run(command):
        done = bsmmr_command(*command.split())
        assert not done.status, done.err
        return done.out

    def first_row(command):
        return pd.read_csv(io.StringIO(run(command))).iloc[0]

    run(f"fit data.csv {ROLES} --frequency n --zero - --skip year=trial --out fit {LIGHT}")
    fit = bsmmr.load("fit")
    assert fit.summary["rows"] == 2 * len(clean)
    total = first_row("total fit data.csv")
    assert total["rows"] == 2 * len(clean)
    assert total["total"] == pytest.approx(2 * clean["deaths"].sum(), rel=0.15)
    assert first_row("total fit data.csv --skip year=2010 --skip year=2011")["rows"] == 2 * (len(clean) - 8)
    tallied, written_out = (first_row(f"score fit --data {name}.csv")[1:] for name in ("data", "twice"))
    assert tallied.tolist() == pytest.approx(written_out.tolist())
    dataset = fit._posterior.dataset
    assert prepare_new(example_rows(dataset), dataset).size[0] == pytest.approx(dataset.size[0])

    run(f"fit twice.csv {ROLES} --drop-repeats --out once {LIGHT}")
    assert bsmmr.load("once").summary["rows"] == len(clean)
