import os
import signal

import pytest

from bsmmr.errors import InputError
from bsmmr.execution.cores import allowed_cores
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.execution.signals import Interrupted, stop_on_signals
from bsmmr.storage.secrets import redact
from bsmmr.tracking.settings import TrackingSettings, sqlite_path, tracking_uri


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (ExecutorSettings, {"kind": "dask"}, "choose from ray, serial"),
        (ExecutorSettings, {"workers": 0}, "executor.workers"),
        (ExecutorSettings, {"address": "http://localhost:8265"}, "bsmmr submit"),
        (ExecutorSettings, {"kind": "serial", "address": "localhost:6379"}, "uses no cluster"),
        (TrackingSettings, {"uri": "./mlruns"}, "sqlite:///"),
        (TrackingSettings, {"uri": "file:///tmp/mlruns"}, "sqlite:///"),
        (TrackingSettings, {"experiment": " "}, "tracking.experiment"),
    ],
)
def test_impossible_settings_are_refused(make, options, message):
    with pytest.raises(InputError, match=message):
        make(**options)


def test_the_store_is_the_setting_then_the_variable_then_the_working_directory(tmp_path, monkeypatch):
    odd = tmp_path / "50%20off? é"
    odd.mkdir()
    monkeypatch.chdir(odd)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    assert sqlite_path(tracking_uri(TrackingSettings())) == odd / "mlflow.db"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://localhost:1")
    assert tracking_uri(TrackingSettings()) == "http://localhost:1"
    assert sqlite_path(tracking_uri(TrackingSettings(uri="sqlite:///a/b.db"))) == odd / "a" / "b.db"


@pytest.mark.parametrize(
    "text",
    [
        "postgresql://ann:hunter2@localhost:5432/runs",
        "postgresql://ann:a@hunter2@localhost/runs",
        "postgresql://ann:a/hunter2@localhost/runs",
        "https://hunter2@localhost",
        "failed: mysql://localhost/runs?user=ann&password=hunter2&ssl=1",
        "http://localhost/?access_token=hunter2",
        "the token from-hunter2-variable was refused by localhost",
    ],
)
def test_credentials_are_masked(text, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "from-hunter2-variable")
    (masked,) = redact({"nested": [text]})["nested"]
    assert "hunter2" not in masked
    assert "localhost" in masked


@pytest.mark.parametrize("text", ["sqlite:////home/ann@work/mlflow.db", "http://localhost:5000/a@b", "key=1"])
def test_ordinary_text_is_not_masked(text):
    assert redact(text) == text


def test_cores_are_the_least_of_affinity_slurm_and_cgroup(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(16)), raising=False)
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "cpu.max").write_text("max 100000\n")
    assert allowed_cores(tmp_path) == 16
    (tmp_path / "cpu.max").write_text("850000 100000\n")
    assert allowed_cores(tmp_path) == 8
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "6")
    assert allowed_cores(tmp_path) == 6
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert allowed_cores(tmp_path) == 3
    (tmp_path / "cpu").mkdir()
    (tmp_path / "cpu" / "cpu.cfs_quota_us").write_text("50000\n")
    (tmp_path / "cpu" / "cpu.cfs_period_us").write_text("100000\n")
    assert allowed_cores(tmp_path) == 1


def test_a_second_signal_does_not_break_off_the_cleaning_up():
    before, cleaned = signal.getsignal(signal.SIGTERM), []
    with pytest.raises(Interrupted) as caught, stop_on_signals():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGINT)
            cleaned.append(True)
    assert (caught.value.status, cleaned) == (143, [True])
    assert signal.getsignal(signal.SIGTERM) is before
