import shutil
import socket

import pytest

from bsmmr.errors import InputError
from bsmmr.storage.folder import open_folder
from bsmmr.tracking.settings import TrackingSettings, quiet_mlflow, sqlite_uri
from bsmmr.tracking.tracker import open_tracker
from tests.harness import wait_for


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    return tmp_path_factory.mktemp("store") / "new 50%20off? é" / "mlflow.db"


@pytest.fixture(scope="module")
def tracker(database):
    with open_tracker(TrackingSettings(uri=sqlite_uri(database))) as tracker:
        yield tracker


@pytest.fixture
def client(tracker):
    quiet_mlflow()
    from mlflow import MlflowClient

    tracker.search()  # returns once the store exists
    return MlflowClient(tracker.uri)


def children(client, run):
    experiment = client.get_run(run.id).info.experiment_id
    return client.search_runs([experiment], f"tags.`mlflow.parentRunId` = '{run.id}'")


def test_a_run_is_read_back_as_logged(tracker, database):
    with tracker.run("sweep") as sweep, tracker.run("job", parent=sweep, tags={"study": "it's"}) as run:
        run.log_params({"model": {"levels": [0, 1]}, "a[b]": "http://ann:hunter2@localhost"})
        run.log_metrics({"mae": 3.0, "infinite": float("inf"), "absent": None})
        run.log_metrics({"mae": 2.0}, step=1)
        run.log_child("omega=1", params={"omega": 1}, metrics={"mse": 0.5})
    (record,) = tracker.search({"study": "it's"})
    assert (record.id, record.name, record.status, run.recorded) == (run.id, "job", "FINISHED", True)
    assert record.params == {"model.levels": "[0, 1]", "a_b_": "http://***@localhost"}
    assert record.metrics == {"mae": 2.0}
    assert record.tags["mlflow.parentRunId"] == sweep.id
    assert {"version.bsmmr", "version.numba", "version.ray"} <= record.tags.keys()
    assert "omega=1" not in [record.name for record in tracker.search()]
    assert b"hunter2" not in database.read_bytes()
    assert [path.name for path in database.parents[1].iterdir()] == [database.parent.name]


@pytest.mark.parametrize(("error", "status"), [(ValueError, "FAILED"), (KeyboardInterrupt, "KILLED")])
def test_a_resumed_job_goes_on_in_its_run_and_adds_nothing_twice(tracker, client, tmp_path, error, status):
    def attempt(steps, executor):
        with open_folder(tmp_path, {}) as folder, tracker.run("job", folder) as run:
            runs.append(run)
            run.log_params({"executor": executor})
            for step in range(steps):
                run.log_metrics({"mse": step}, step=step)
                run.log_child(f"omega={step}", metrics={"mse": step})
            if steps < 3:
                tracker.search()  # an interrupted run does not wait for long
                raise error

    runs = []
    with pytest.raises(error):
        attempt(2, "ray")
    assert client.get_run(runs[0].id).info.status == status
    attempt(3, "serial")
    first, second = runs
    assert first.id == second.id
    assert second.recorded
    assert client.get_run(first.id).info.status == "FINISHED"
    assert "bsmmr.error" not in client.get_run(first.id).data.tags
    assert [metric.step for metric in client.get_metric_history(first.id, "mse")] == [0, 1, 2]
    assert sorted(child.info.run_name for child in children(client, first)) == [
        "omega=0",
        "omega=1",
        "omega=2",
    ]


def test_a_run_that_is_extended_counts_no_pause_and_keeps_the_users_name(tracker, client):
    with tracker.run("first name", key="extended") as run:
        pass
    with tracker.run("second name", key="extended"):
        pass
    assert client.get_run(run.id).info.run_name == "second name"
    client.update_run(run.id, name="mine")
    client.set_terminated(run.id, end_time=1)  # so long ago that only a sum of attempts ends before the start
    with tracker.run("third name", key="extended", extends=True, seconds=60):
        pass
    info = client.get_run(run.id).info
    assert (info.run_name, info.status) == ("mine", "FINISHED")
    assert 60_000 < info.end_time < info.start_time


def test_artifacts_leave_out_working_files_and_a_model_is_logged_once(tracker, client, problem, tmp_path):
    for _ in range(2):
        with open_folder(tmp_path, {}) as folder, tracker.run("job", folder) as run:
            folder.save(problem.posterior, {}, {})
            (tmp_path / "plots").mkdir(exist_ok=True)
            (tmp_path / "plots" / "a.png").write_bytes(b"png")
            run.log_artifacts(tmp_path)
            run.log_model(tmp_path, problem.posterior.dataset)
    assert run.recorded
    names = {artifact.path for artifact in client.list_artifacts(run.id)}
    assert names == {"fit.json", "data.npz", "draws.npz", "summary.json", "config.json", "plots"}
    assert len(client.get_run(run.id).outputs.model_outputs) == 1


def test_one_refused_request_does_not_keep_out_the_rest(tracker, client, tmp_path, caplog):
    with tracker.run("job") as run:
        run.log_artifacts(tmp_path / "absent.png")
        run.log_metrics({"mae": 1.0})
    assert "MLflow refused log_artifacts" in caplog.text
    assert not run.recorded
    assert client.get_run(run.id).data.metrics == {"mae": 1.0}


def test_a_store_that_comes_back_gets_the_whole_run(tracker, database, tmp_path, caplog):
    tracker.search()
    folder = tmp_path / "store"
    folder.write_text("a file in the way")
    with open_tracker(TrackingSettings(uri=sqlite_uri(folder / "mlflow.db"))) as flaky:
        with flaky.run("job", tags={"outage": "yes"}) as run:
            run.log_metrics({"mae": 1.0})
            wait_for(lambda: "Cannot write to MLflow" in caplog.text, "the warning")
            folder.unlink()
            folder.mkdir()
            shutil.copy(database, folder)
        (record,) = flaky.search({"outage": "yes"})
    assert (run.recorded, record.status, record.metrics) == (True, "FINISHED", {"mae": 1.0})


def test_an_unreachable_server_gives_a_warning_without_its_password(caplog, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        settings = TrackingSettings(uri=f"http://ann:hunter2@127.0.0.1:{ours.getsockname()[1]}")
        with open_tracker(settings) as tracker:
            with tracker.run("job") as run:
                for step in range(50):
                    run.log_metrics({"mse": 1.0}, step=step)
            with pytest.raises(InputError, match="Cannot read MLflow") as caught:
                tracker.search()
    assert (run.id, run.recorded) == (None, False)
    assert caplog.text.count("Cannot write to MLflow") == 1
    assert "Connection refused" in caplog.text
    assert "hunter2" not in caplog.text + str(caught.value)


def test_without_tracking_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with open_tracker(TrackingSettings(kind="none")) as tracker, tracker.run("job") as run:
        run.log_metrics({"mse": 1.0})
    assert (tracker.uri, run.id, tracker.search(), list(tmp_path.iterdir())) == (None, None, [], [])
