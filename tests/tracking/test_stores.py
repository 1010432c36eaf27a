"""Whole commands against stores and disks that are shared, remote, absent or full."""

import sqlite3
import sys
from contextlib import closing

import pytest

from tests.harness import BSMMR, Host, journal, need, wait_for, write_inputs

pytestmark = pytest.mark.slow

READ_BACK = """
import mlflow, pandas, sys
runs = mlflow.search_runs(experiment_names=["bsmmr"])
parents = runs[runs["tags.mlflow.parentRunId"].isna()]
assert list(parents.status) == ["FINISHED"] and len(runs) > 3, runs
run = parents.run_id.iloc[0]
assert "summary.json" in [file.path for file in mlflow.MlflowClient().list_artifacts(run)]
print(mlflow.pyfunc.load_model(f"runs:/{run}/model").predict(pandas.read_csv(sys.argv[1])).prediction.count())
"""


def test_four_fits_started_at_once_share_a_fresh_store(start, tmp_path):
    command = [*BSMMR, *write_inputs(tmp_path), "--omega", "1", "sampler.iterations=2000", "report=false"]
    for fit in [start([*command, "--seed", seed, "--out", seed], tmp_path) for seed in range(4)]:
        assert "bsmmr ui" in fit.finish()
    with closing(sqlite3.connect(tmp_path / "mlflow.db")) as store:
        assert store.execute("select status from runs").fetchall() == [("FINISHED",)] * 4


def test_a_fit_outlives_an_absent_server_and_is_recorded_once_it_is_up(start, reference, tmp_path):
    need("mlflow", namespaces=True)
    host = Host(start, tmp_path)
    quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
    env = {"MLFLOW_TRACKING_URI": "http://ann:hunter2@127.0.0.1:5000"}
    command = [*BSMMR, *reference.command, "--out", "out"]
    output = host.run(command, env)
    assert "Cannot write to MLflow" in output
    assert "Repeat the command to record it" in output

    options = ["--host=127.0.0.1", "--port=5000", "--workers=1", "--backend-store-uri=sqlite:///server.db"]
    server = host.start(
        ["mlflow", "server", *options], quiet | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    )
    wait_for(lambda: "startup complete" in server.output, "the server", process=server, every=0.2)
    assert "MLflow at" not in host.run(command, env)
    reference.check(tmp_path / "out")
    assert not [file for file in tmp_path.rglob("*") if file.is_file() and b"hunter2" in file.read_bytes()]
    assert "150" in host.run([sys.executable, "-c", READ_BACK, reference.folder / "data.csv"], env | quiet)


def test_a_full_disk_stops_a_fit_without_losing_its_work(start, reference, tmp_path):
    need("mount", namespaces=True)
    disk = tmp_path / "disk"
    disk.mkdir()
    script = """
        mount -t tmpfs -o size=24k none disk
        "$@"; echo "status $?"; cp -r disk/out stopped
        mount -o remount,size=20m disk
        "$@" && cp -r disk/out finished
    """
    command = [*BSMMR, *reference.command, "--out", "disk/out", "tracking=none"]
    output = start(["unshare", "-m", "sh", "-c", script, "sh", *command], tmp_path).finish()
    assert "No space left on device" in output
    assert "status 2" in output
    assert journal(tmp_path / "stopped") == journal(tmp_path / "finished")
    reference.check(tmp_path / "finished")
