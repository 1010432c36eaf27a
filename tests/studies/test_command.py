"""`bsmmr study`, its configs, and experiments/paper.py."""

import importlib
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import bsmmr
from bsmmr.cli.config import conf_dir
from bsmmr.cli.study import main
from bsmmr.cli.study_config import compose_study
from bsmmr.errors import InputError
from bsmmr.execution.ray.code import search_path
from bsmmr.studies.replicate import make_case
from bsmmr.tracking.settings import TrackingSettings, sqlite_uri
from bsmmr.tracking.tracker import open_tracker
from tests.studies.manual import manual

ROOT = Path(__file__).resolve().parents[2]
SHORT = ["sampler.iterations=2000", "sampler.burn_in=2000", "sampler.thin=100", "sampler.chains=1"]
CHOICES = sorted(f"{file.parent.name}={file.stem}" for file in conf_dir().glob("*/*.yaml"))


def study(folder, *arguments, **environment):
    command = [sys.executable, "-m", "bsmmr", "study", *arguments]
    inherited = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
    done = subprocess.run(command, cwd=folder, env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def sweep_in(folder):
    """The sweep's parent run, and its jobs."""
    with open_tracker(TrackingSettings(uri=sqlite_uri(folder / "mlflow.db"))) as tracker:
        *jobs, parent = tracker.search()
    assert parent.name.startswith("sweep ")
    assert {run.status for run in [parent, *jobs]} == {"FINISHED"}
    assert {job.tags["mlflow.parentRunId"] for job in jobs} == {parent.id}
    return jobs


@pytest.fixture
def paper(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments")
    return importlib.import_module("paper")


@pytest.mark.parametrize("choice", CHOICES)
def test_every_config_composes(choice):
    config = compose_study([choice])
    assert len(make_case(config.study, config.seed).dataset.y) >= 400


def test_every_job_of_the_paper_composes_with_truth_inside_its_levels(paper):
    for number, label in enumerate(paper.labels()):
        budget = list(paper.BUDGETS)[number % 2]
        config = compose_study(paper.overrides_of(label, budget, Path("it's, (odd)")))
        if config.model.preset == "default":
            assert config.model == bsmmr.ModelSettings()
        elif config.study.simulation:
            low, high = config.model.levels
            assert all(low <= t.min() < t.max() <= high for t in make_case(config.study, 1).truth.values())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("study=eat", "choose from chain, claims"),
        ("-m pair=1,6", "pair is '6'; choose from 1, 2"),
        ("-m model.eta=2,1", "model.eta is 1"),
        ("pair=1,2", "several values"),
        ("study=chain pair=2", "has no pairs"),
        ("study.compare=[gcv]", "'gcv'"),
        ("study.simulation.neighbours=[[1,3]]", "from 1 to 2"),
        ("model.etta=2", "model.eta"),
        ("-m study.simulation.family=gaussian,gama", "family is 'gama'; choose from"),
        ("-m study=map model=paper study.simulation.family=poisson,gamma", "cannot take --family gamma"),
        ("study=map study.simulation.grid=[3]", r"must be \[ROWS,COLUMNS\]"),
        ("study=map study.simulation.neighbour_file=a.gal", "has grid and neighbour_file"),
        ("study=map study.simulation.covariates=1", "'x2' is not allowed. Use x1, u, v"),
        ("study=map +study.simulation.noise.sd=1", "choose from noise_sd"),
        ("+study.rivals.mine._target_=nowhere.fit", "nowhere.fit, which cannot be loaded"),
        ("+study.rivals.mine._target_=os.getcwd", "study.rivals.mine cannot be called"),
        ("+study.rivals.gvc._target_=os.getcwd", "has the name 'gvc'"),
        ("--out here hydra.run.dir=there", "given twice"),
        ("seed=-1", "seed is -1"),
        ("--config-dir nowhere", "no folder"),
        ("tracking.uri=sqlite:///store.db?password=hunter22", "MLFLOW_TRACKING_URI"),
    ],
)
def test_mistakes_are_refused_before_any_job_runs(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        main(arguments.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("study: {name: mine}", "@package _global_"),
        ("study: [", "not valid YAML.*line"),
        ("# @package _global_\nstudy: {simulation: {regions: [{surfce: x1}]}}", "surfce"),
        ("# @package _global_\nstudy: {name: mine}", "either study.simulation or"),
    ],
)
def test_mistakes_in_a_study_file_are_named(content, message, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "mine.yaml").write_text(content)
    with pytest.raises(InputError, match=message):
        compose_study(["study=mine"], str(tmp_path))


@pytest.mark.slow
def test_a_sweep_shares_one_ray_and_one_parent_run(tmp_path):
    hook = tmp_path / "hook"
    hook.mkdir()
    (hook / "sitecustomize.py").write_text(
        "import sys\n"
        "def note(event, arguments):\n"
        "    if event == 'subprocess.Popen' and str(arguments[0]).endswith('gcs_server'):\n"
        "        print('a Ray head starts', file=sys.stderr)\n"
        "sys.addaudithook(note)\n"
    )
    tuning = ["tuning=quick", "tuning.iterations=500", "tuning.max_evaluations=3", "executor.workers=1"]
    path = os.pathsep.join([str(hook), search_path()])
    done = study(tmp_path, "study=eta", "-m", "pair=2,5", *tuning, *SHORT, "sampler.thin=50", PYTHONPATH=path)
    assert done.stderr.count("a Ray head starts") == 1

    jobs = {job.params["pair"]: job for job in sweep_in(tmp_path)}
    assert sorted(jobs) == ["2", "5"]
    metrics = jobs["2"].metrics
    assert metrics["evaluations"] == 3
    assert metrics["bsmmr/mae/region_1"] < metrics["gvc/mae/region_1"] / 2
    assert 0 < metrics["omega_zero/sd/region_2"] < metrics["gvc/sd/region_2"]
    assert len(list(tmp_path.glob("mlartifacts/**/surfaces.png"))) == 2

    (folder,) = tmp_path.glob("multirun/eta/pair=2_*")
    scores = pd.read_csv(folder / "scores.csv").set_index(["method", "region"])
    assert scores.loc[("bsmmr", "2"), "mae"] == pytest.approx(metrics["bsmmr/mae/region_2"])
    fit = bsmmr.load(folder / "fit")
    assert fit.omega == metrics["omega"]
    assert fit.score().log_density[0] == pytest.approx(metrics["loo_log_density"])
    assert jobs["2"].name == "eta pair=2"
    for name in ("summary.csv", "summary.png"):
        (logged,) = tmp_path.glob(f"mlartifacts/*/artifacts/{name}")
        assert logged.parts[-3] == jobs["2"].tags["mlflow.parentRunId"]
        assert logged.read_bytes() == (folder.parent / name).read_bytes()


@pytest.mark.parametrize("preset", ["paper", "default"])
def test_the_manuals_own_study_runs(preset, tmp_path, monkeypatch, capsys):
    example = manual("yaml", "name: ramp")
    (tmp_path / "my conf" / "study").mkdir(parents=True)
    (tmp_path / "my conf" / "study" / "ramp.yaml").write_text(example)
    monkeypatch.chdir(tmp_path)
    cheap = ["omega=5", "executor=serial", "tracking=none", "study.gvc_iterations=50", "hydra.sweep.dir=out"]
    main(["-m", "--config-dir", "my conf", "study=ramp", "vars.rows=0,30", f"model={preset}", *cheap, *SHORT])
    assert "ramp vars.rows=30" in capsys.readouterr().err
    jobs = sorted(Path("out").glob("vars.rows=*"))
    assert [bsmmr.load(job / "fit").summary["rows"] for job in jobs] == [400, 430]
    errors = pd.read_csv(jobs[1] / "scores.csv").query("region == '1'").set_index("method")["mae"]
    assert errors["bsmmr"] < errors["gvc"] < errors["average"]


@pytest.mark.parametrize("name", ["pq", "extrapolation", "claims"])
def test_the_default_beats_the_average_in_each_kind_of_study(name, tmp_path):
    cheap = ["omega=10", "sampler.iterations=2000", "sampler.thin=100", "sampler.chains=1"]
    cheap += ["executor=serial", "tracking=none", "study.compare=[average]", f"hydra.run.dir={tmp_path}"]
    main([f"study={name}", "model=default", *cheap])
    scores = pd.read_csv(tmp_path / "scores.csv").query("region == '(all)'").set_index("method")
    errors = scores["sse" if name == "claims" else "mae"]
    assert errors["bsmmr"] < 0.7 * errors["average"]
    assert bsmmr.load(tmp_path / "fit").config["model"]["preset"] == "default"


@pytest.mark.slow
def test_the_paper_command_skips_finished_jobs_and_rebuilds_its_tables(paper, tmp_path, capsys):
    cheap = ["--out", str(tmp_path), "executor=serial", "omega=10", *SHORT]
    assert paper.main(["--only", "design=2 model.p=1 model.q=1", *cheap]) == 0
    assert "0 of 1 jobs" in capsys.readouterr().err
    (scores,) = tmp_path.glob("quick/*/*/scores.csv")
    first = pd.read_csv(scores).iloc[0]
    written = scores.stat().st_mtime_ns
    (tmp_path / "tables.md").unlink()

    assert paper.main(["--only", "design=2 model.p=1 model.q=1", *cheap]) == 0
    assert "1 of 1 jobs" in capsys.readouterr().err
    assert scores.stat().st_mtime_ns == written
    tables = (tmp_path / "tables.md").read_text("utf-8")
    ours = f"|  | quick budget (1) | {100 * first.mae:.1f} ({100 * first.sd:.1f}) |"
    assert re.search(r"\| 2, 1 \| published \| 5\.4 \(7\.5\) .*\n" + re.escape(ours), tables)
    overall = pd.read_csv(scores).query("method == 'bsmmr'").iloc[-1]
    assert f"model.q=1 | quick budget (1) | {overall.mae:.3g} | {overall.coverage:.3g} |" in tables


@pytest.mark.slow
def test_a_sweep_through_submitit_is_grouped_too(tmp_path):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    study(tmp_path, "-m", "study=pq", "design=1,2", "omega=5", "hydra/launcher=submitit_local", *SHORT)
    assert sorted(job.params["design"] for job in sweep_in(tmp_path) if job.metrics["bsmmr/mae/all"]) == [
        "1",
        "2",
    ]
    assert set(pd.read_csv(tmp_path / "multirun" / "pq" / "summary.csv")["design"]) == {1, 2}


@pytest.mark.slow
def test_a_sweep_runs_from_the_wheel(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--wheel", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    site = {"PYTHONPATH": str(tmp_path / "site")}
    assert str(tmp_path / "site" / "bsmmr" / "conf") in study(tmp_path, "--info", "searchpath", **site).stdout
    study(tmp_path, "-m", "study=eta", "pair=2,5", "model.eta=2,10", "tuning=quick", **site)
    settings = {(job.params["pair"], float(job.params["model.eta"])) for job in sweep_in(tmp_path)}
    assert settings == {("2", 2), ("2", 10), ("5", 2), ("5", 10)}
