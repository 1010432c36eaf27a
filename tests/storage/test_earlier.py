"""Folders in which release 0.1.0 ran this same command. Never write tests/data/released again."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bsmmr
from bsmmr.storage import folder
from tests.harness import RELEASED

COMMAND = [
    *("fit", RELEASED / "data.csv", "--neighbours", RELEASED / "links.csv", "--region", "zone"),
    *("--response", "loss", "--increasing", "rain", "--decreasing", "slope", "--out", "out"),
    *("sampler.iterations=200", "sampler.burn_in=200", "sampler.thin=20", "sampler.chains=2"),
    *("tuning.folds=2", "tuning.max_evaluations=4", "tuning.iterations=60", "tuning.burn_in=60"),
    *("executor=serial", "report=false"),
]


def files(top):
    found = [file for file in top.rglob("*") if file.is_file() and file.name != "lock"]
    return {file.relative_to(top).as_posix(): file.read_bytes() for file in found}


@pytest.fixture
def copy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: shutil.copytree(RELEASED / name, tmp_path / "out")


def test_an_unfinished_job_starts_again_and_its_work_is_kept(copy, bsmmr_command):
    out = copy("unfinished")
    done = bsmmr_command(*COMMAND, "tracking=none")
    assert done.status == 0 and "work of bsmmr 0.1.0" in done.err and "starts again" in done.err
    assert files(out / "progress" / "earlier-1") == files(RELEASED / "unfinished" / "progress")
    assert bsmmr_command(*COMMAND, "tracking=none", "--out", "fresh").status == 0
    assert files(out)["draws.npz"] == files(out.with_name("fresh"))["draws.npz"]
    again = bsmmr_command(*COMMAND, "tracking=none")
    assert "nothing is sampled again" in again.err and "starts again" not in again.err


def test_a_process_that_dies_while_setting_work_aside_loses_none(copy, monkeypatch):
    out = copy("unfinished")
    job = json.loads((out / "progress" / "job.json").read_text())["job"]

    def die(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(folder, "write_json", die)
        with folder.open_folder(out, job):
            pass
    with folder.open_folder(out, job) as opened:
        assert not opened.resumed and not len(opened.journal)
    assert files(out / "progress" / "earlier-1") == files(RELEASED / "unfinished" / "progress")


def test_a_finished_fit_is_given_back_untouched(copy, bsmmr_command):
    out = copy("finished")
    done = bsmmr_command(*COMMAND)
    assert done.status == 0 and "as bsmmr 0.1.0 made it" in done.err and "Omega" in done.out
    assert files(out) == files(RELEASED / "finished")
    assert [path.name for path in out.parent.iterdir()] == ["out"]  # nor is its run in MLflow rewritten
    known = pd.read_csv(RELEASED / "predictions.csv", dtype={"zone": str})
    np.testing.assert_allclose(bsmmr.load(out).predict(known.iloc[:, :3]).upper, known.upper, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("unfinished", "seed=2", "seed was 1, now 2"),
        ("finished", "model=paper", "model.preset was 'default', now 'paper'"),
        ("finished", "sampler.chains=3", "sampler.chains was 2, now 3"),
    ],
)
def test_another_job_is_refused(copy, bsmmr_command, name, change, message):
    out = copy(name)
    done = bsmmr_command(*COMMAND, change)
    assert done.status == 2 and message in done.err
    assert files(out) == files(RELEASED / name)


def test_a_damaged_fit_is_not_overwritten(copy, bsmmr_command):
    out = copy("finished")
    (out / "data.npz").write_bytes(b"")
    before = files(out)
    done = bsmmr_command(*COMMAND)
    assert done.status == 2 and "another --out" in done.err
    assert files(out) == before
