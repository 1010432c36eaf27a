"""Sweeps of studies: their summaries, their folders, and the user's own functions."""

import re
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bsmmr
from bsmmr.cli.study import main
from bsmmr.cli.study_config import compose_study, replicate_of
from bsmmr.errors import InputError
from bsmmr.execution import chains
from bsmmr.execution.executors import SerialExecutor
from bsmmr.studies import pictures, run, side_by_side
from bsmmr.studies.sweep import run_in_turn
from bsmmr.tracking.settings import TrackingSettings, sqlite_uri
from bsmmr.tracking.tracker import open_tracker
from tests.harness import BSMMR, RELEASED, finished_jobs, summary_of, wait_for
from tests.studies.manual import manual

CHAINS = ["sampler.iterations=2000", "sampler.burn_in=2000", "sampler.thin=100", "sampler.chains=1"]
SMALL = ["study=map", "model=paper", "study.simulation.grid=[1,2]", "study.compare=[]", "omega=2", *CHAINS]
LIGHT = ["executor=serial", "tracking=none"]
ROWS, FAMILY = "study.simulation.rows", "study.simulation.family"
RIVAL = "+study.rivals.mine._target_=my_rivals.{}".format
RIVALS = """
import os
import numpy as np

def level(data, new, family):
    mean = np.log(data.y.mean()) if family == "poisson" else data.y.mean()
    flat = np.full(len(new), mean)
    return {"prediction": flat, "lower": flat - 0.5, "upper": flat + 0.5}

def moody(data, new, seed):
    if seed == 2:
        raise ZeroDivisionError("not today")
    return {"prediction": new.x1, "converged": seed == 1}

def fatal(data, new, seed):
    return os._exit(1) if seed == 2 else new.x1

def short(data, new):
    return [0.0]

def unseeded():
    table = {"region": ["a"] * 9, "x": np.arange(9)}
    return {"data": table | {"y": np.random.default_rng().random(9)}, "truth": table | {"truth": np.ones(9)}}

def without_truth(seed):
    return {"data": unseeded()["data"]}

def strange_region(seed):
    return unseeded() | {"truth": {"region": ["b"], "x": [1], "truth": [1]}}
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("my_rivals.py").write_text(RIVALS)
    yield
    sys.modules.pop("my_rivals", None)


@pytest.fixture
def undrawn(monkeypatch):
    """Figures take longer than these fits."""
    for name in ("save_surfaces", "save_summary"):
        monkeypatch.setattr(pictures, name, lambda *arguments, **options: None)


def stamps(sweep):
    return {file: file.stat().st_mtime_ns for file in Path(sweep).glob("*/fit/draws.npz")}


def check_against_the_jobs(sweep, keys):
    """Work the summary out again from each job's scores.csv."""
    summary, values = pd.read_csv(f"{sweep}/summary.csv", dtype=dict.fromkeys(keys, str)), {}
    assert list(summary) == [*keys, "method", "measure", "mean", "standard_error", "replicates"]
    for job in finished_jobs(sweep):
        setting = [re.search(f"{key.rpartition('.')[2]}=([^_]*)", job.name)[1] for key in keys]
        for row in pd.read_csv(job / "scores.csv").query("region == '(all)'").to_dict("records"):
            for measure in ("mae", "rmse", "bias", "coverage", "width", "converged", "seconds"):
                values.setdefault((*setting, row["method"], measure), []).append(row[measure])
    assert values
    found = summary.set_index([*keys, "method", "measure"])
    for labels, each in values.items():
        expected = np.mean(each), np.std(each, ddof=1) / np.sqrt(len(each)), len(each)
        assert tuple(found.loc[labels]) == pytest.approx(expected, rel=1e-9), labels


def test_a_sweep_ends_in_a_summary_and_runs_only_what_is_new(undrawn, capsys):
    command = ["-m", *SMALL, *LIGHT, RIVAL("level")]
    main([*command, f"{ROWS}=20", "seed=1,2"])
    before = stamps("multirun/map")
    main([*command, f"{ROWS}=100,20", "seed=3,2,1"])
    out, err = capsys.readouterr()
    assert "2 of 6 jobs are finished; running 4" in err
    assert before.items() < stamps("multirun/map").items()
    assert "summary.csv" in out and "summary.png" in out and re.search(r"100 +mine +0\.\d+ \(0\.", out)

    main([*command, f"{ROWS}=20,100", "seed=1,2,3", "--out", "at once"])
    assert summary_of("at once") == summary_of("multirun/map")
    check_against_the_jobs("at once", [ROWS])


def test_a_jobs_errors_are_those_of_its_saved_fit():
    main([*SMALL, *LIGHT, "study.simulation.surface=x1", "study.simulation.covariates=1", "--out=one"])
    x1 = (np.arange(200) + 0.5) / 200
    table = bsmmr.load("one/fit").predict(pd.DataFrame({"region": np.repeat([1, 2], 200), "x1": [*x1, *x1]}))
    error = table.prediction - table.x1
    expected = {
        "mae": error.abs().mean(),
        "rmse": np.sqrt((error**2).mean()),
        "bias": error.mean(),
        "coverage": table.x1.between(table.lower, table.upper).mean(),
        "width": (table.upper - table.lower).mean(),
    }
    found = pd.read_csv("one/scores.csv").iloc[-1]
    assert found[list(expected)].to_dict() == pytest.approx(expected, abs=1e-6)


def test_failures_are_counted_and_a_mended_rival_is_run_again_without_sampling(undrawn, monkeypatch, caplog):
    command = ["-m", *SMALL, *LIGHT, RIVAL("moody"), "seed=1,2,3", "--out=out"]
    main(command)
    summary = pd.read_csv("out/summary.csv").set_index(["method", "measure"])
    assert summary.loc[("mine", "failed"), "mean"] == pytest.approx(1 / 3)
    assert tuple(summary.loc[("mine", "converged"), ["mean", "replicates"]]) == (0.5, 2)
    assert summary["replicates"]["bsmmr", "mae"] == 3 and summary["replicates"]["mine", "coverage"] == 0
    assert re.search("In 1 of 3 jobs a method failed.*seed=2.*ZeroDivisionError: not today", caplog.text)
    assert 'my_rivals.py", line 12' in next(Path("out").glob("seed=2*/errors.txt")).read_text()

    Path("my_rivals.py").write_text(RIVALS.replace("seed == 2", "False").replace("seed == 1", "True"))
    del sys.modules["my_rivals"]
    monkeypatch.setattr(chains, "_advance", None)
    main(command)
    summary = pd.read_csv("out/summary.csv").set_index(["method", "measure"])
    assert tuple(summary.loc[("mine", "converged"), ["mean", "replicates"]]) == (1, 3)
    assert not list(Path("out").glob("*/errors.txt"))


def test_a_fit_that_fails_ends_a_lone_job_but_not_a_sweep(undrawn, monkeypatch):
    def run_job(job, *arguments, real=run.run_job, **options):
        return 1 / 0 if job.seed == 1 else real(job, *arguments, **options)

    monkeypatch.setattr(run, "run_job", run_job)
    main(["-m", *SMALL, *LIGHT, "seed=1,2", "--out=out"])
    assert pd.read_csv("out/replicates.csv").failed.tolist() == [1, 0]
    with pytest.raises(InputError, match=r"Every method failed in every job.*ZeroDivisionError"):
        main(["-m", *SMALL, *LIGHT, "seed=1", "--out=out"])
    with pytest.raises(InputError, match=r"The fit failed, and .*errors\.txt says where"):
        main([*SMALL, *LIGHT])


def test_a_rivals_answer_is_checked(undrawn, caplog):
    main([*SMALL, *LIGHT, RIVAL("short")])
    assert re.search(r"mine failed.*prediction has 1 values, but `new` has [\d,]+ rows", caplog.text)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("unseeded", "must draw from its argument `seed` alone"),
        ("without_truth", r"returned the keys \['data'\]"),
        ("strange_region", "row 1 of truth cannot be scored: unknown region 'b'"),
        ("level", "cannot be called: missing a required argument: 'data'"),
    ],
)
def test_a_generator_is_checked_before_anything_runs(name, message):
    generator = f"study.simulation.generator={{_target_:my_rivals.{name}}}"
    with pytest.raises(InputError, match=message):
        main(["study=map", "study.simulation.grid=null", generator])
    assert not Path("outputs").exists()


def test_the_manuals_generator_and_rival_run():
    Path("mine/study").mkdir(parents=True)
    Path("mine/methods.py").write_text(manual("python", "def clinics"))
    Path("mine/study/clinics.yaml").write_text(manual("yaml", "name: clinics"))
    main(
        [
            "-m",
            "--config-dir",
            "mine",
            "study=clinics",
            "model=default",
            "seed=1,2",
            "omega=0",
            *CHAINS,
            *LIGHT,
        ]
    )
    errors = pd.read_csv("multirun/clinics/summary.csv").query("measure == 'mae'").set_index("method")["mean"]
    assert errors["bsmmr"] < 0.6 * errors["plane"] < 0.2
    assert Path("multirun/clinics/summary.png").read_bytes().startswith(b"\x89PNG")


def test_a_job_that_travels_in_many_tasks_ends_as_one_that_stays(undrawn, monkeypatch):
    tuning = ["omega=auto", "tuning.folds=2", "tuning.iterations=200", "tuning.max_evaluations=3"]
    replicate = replicate_of(compose_study([*SMALL, *tuning, "sampler.chains=2"]), "job", {})
    run_in_turn(replicate, Path("stays"), SerialExecutor())

    tasks, work = [], side_by_side._work
    monkeypatch.setattr(side_by_side, "_work", lambda *given: tasks.append(1) or work(*given[:-1], 0.0))
    Path("travels").mkdir()
    Path("travels/notes.txt").write_text("mine")
    assert list(side_by_side.run_side_by_side({Path("travels"): replicate}, SerialExecutor())) == [
        Path("travels")
    ]
    assert len(tasks) > 6
    stays, travels = (
        pd.read_csv(f"{name}/scores.csv").drop(columns="seconds") for name in ("stays", "travels")
    )
    pd.testing.assert_frame_equal(stays, travels, check_exact=True)
    assert Path("travels/notes.txt").exists() and not list(Path("travels").rglob("chain-*"))


def test_a_sweep_of_the_last_release_resumes_in_its_numbered_folders(undrawn):
    shutil.copytree(RELEASED / "sweep", "old")  # design=1 has finished, and design=2 has not
    finished = Path("old/0/fit/draws.npz").read_bytes()
    command = ["-m", "study=pq", "design=3,2,1", "omega=5", "study.compare=[]", *CHAINS, *LIGHT]
    main([*command, "hydra.sweep.dir=old"])
    assert Path("old/0/fit/draws.npz").read_bytes() == finished
    jobs = pd.read_csv("old/replicates.csv", dtype={"folder": str})
    assert jobs.folder.tolist()[:2] == ["0", "1"] and jobs.folder[2].startswith("design=3")
    assert jobs.mae[0] == pytest.approx(pd.read_csv(RELEASED / "sweep/0/scores.csv").mae.iloc[-1])

    before = stamps("old")
    main([*command, "hydra.sweep.dir=old"])
    assert stamps("old") == before and len(before) == 3


def test_hydras_own_keys_still_sweep_and_name_folders(undrawn):
    Path("study").mkdir()
    Path("study/seeds.yaml").write_text(
        "# @package _global_\ndefaults: [map, _self_]\n"
        "hydra: {sweeper: {params: {seed: '4,5'}}, sweep: {subdir: 's${seed}'}}"
    )
    main(["-m", "--config-dir=.", "study=seeds", *SMALL[1:], *LIGHT, "--out=out"])
    assert pd.read_csv("out/replicates.csv").folder.tolist() == ["s4", "s5"]


def test_a_summary_that_no_sweep_wrote_is_not_overwritten():
    Path("summary.csv").write_text("mine")
    with pytest.raises(InputError, match=r"summary\.csv, which no sweep wrote"):
        main(["-m", *SMALL, *LIGHT, "--out=."])
    assert Path("summary.csv").read_text() == "mine"


@pytest.mark.slow
def test_a_rival_that_takes_its_worker_down_costs_one_job(start, tmp_path):
    command = [*BSMMR, "study", "-m", *SMALL, RIVAL("fatal"), "seed=1,2,3", "executor.workers=1", "--out=out"]
    assert "In 1 of 3 jobs a method failed" in start(command, tmp_path).finish()
    assert pd.read_csv("out/replicates.csv").groupby("seed").failed.max().tolist() == [0, 1, 0]
    with open_tracker(TrackingSettings(uri=sqlite_uri(tmp_path / "mlflow.db"))) as tracker:
        assert [one.name for one in tracker.search() if one.status != "FINISHED"] == ["map seed=2"]


@pytest.mark.slow
def test_forty_jobs_on_ray_are_extended_killed_and_repeated_to_the_same_table(start, tmp_path):
    design = ["study=map", f"{FAMILY}=gaussian,poisson", f"{ROWS}=15,60", "study.simulation.grid=[2,2]"]
    command = [*BSMMR, "study", "-m", *design, RIVAL("level"), "omega=1", "study.compare=[]", *CHAINS]
    command.append("executor.workers=2")

    def runs():
        with open_tracker(TrackingSettings(uri=sqlite_uri(tmp_path / "mlflow.db"))) as tracker:
            return {one.id: (one.name, one.status, one.seconds) for one in tracker.search()}

    start([*command, "seed=range(1,11)", "--out=extended"], tmp_path).finish()
    check_against_the_jobs("extended", [FAMILY, ROWS])
    before, recorded = stamps("extended"), runs()
    output = start([*command, "seed=range(1,13)", "--out=extended"], tmp_path).finish()
    assert "40 of 48 jobs are finished; running 8" in output
    assert before.items() < stamps("extended").items()
    assert [name for _, (name, *_) in recorded.items() - runs().items()] == [
        "sweep map over family, rows, seed"
    ]
    recorded = runs()
    assert "running 0" in start([*command, "seed=range(1,13)", "--out=extended"], tmp_path).finish()
    assert runs() == recorded and len(recorded) == 49

    command.append("seed=range(1,13)")
    start([*command, "--out=at_once", "executor=serial", "tracking=none"], tmp_path).finish()
    killed = start([*command, "--out=killed"], tmp_path)
    wait_for(lambda: len(finished_jobs("killed")) > 10, "some jobs", process=killed)
    killed.kill()
    stopped = start([*command, "--out=killed"], tmp_path)
    wait_for(lambda: len(finished_jobs("killed")) > 25, "more jobs", process=stopped)
    stopped.popen.send_signal(signal.SIGINT)
    assert "repeat the same command" in stopped.finish(130)
    start([*command, "--out=killed"], tmp_path).finish()
    assert summary_of("extended") == summary_of("at_once") == summary_of("killed")
    assert [status for _, status, _ in runs().values()] == ["FINISHED"] * 98
