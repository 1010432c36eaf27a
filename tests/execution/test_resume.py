"""Whole commands: an undisturbed run watched for connections, and one that is killed again and again."""

import ipaddress
import os
import re
import shutil
import signal
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bsmmr.tracking.settings import quiet_mlflow
from tests import harness
from tests.harness import BSMMR, BSMMR_SHORT_SEGMENTS, checkpointed, journal, predictions, wait_for


def runs(folder):
    """The (id, status) of each parent run, and the number of child runs."""
    with closing(sqlite3.connect(folder / "mlflow.db")) as store:
        children = "select run_uuid from tags where key = 'mlflow.parentRunId'"
        parents = store.execute(f"select run_uuid, status from runs where run_uuid not in ({children})")
        return parents.fetchall(), len(store.execute(children).fetchall())


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, start_for_module):
    """A fit with the default executor, store and report; under strace and cut off, where that is possible."""
    folder = tmp_path_factory.mktemp("undisturbed")
    command = [*harness.write_inputs(folder), "--out", "out", *harness.budget()]
    try:
        harness.need("strace", namespaces=True)
    except pytest.skip.Exception as reason:
        start_for_module([*BSMMR, *command], folder).finish()
        return SimpleNamespace(folder=folder, command=command, unwatched=str(reason))
    calls = "trace=connect,sendto,sendmsg,sendmmsg,bind"
    # MLflow keeps its telemetry to itself under pytest and CI, which a user's run is not.
    as_a_user = ["env", "-u", "CI", "-u", "PYTEST_CURRENT_TEST", "-u", "GITHUB_ACTIONS"]
    watch = ["strace", "-f", "--seccomp-bpf", "-e", calls, "-e", "signal=none", "-o", "trace"]
    harness.Host(start_for_module, folder).run([*as_a_user, *watch, *BSMMR, *command])
    return SimpleNamespace(folder=folder, command=command, unwatched=None)


def test_a_default_run_opens_no_connection_beyond_loopback(undisturbed):
    if undisturbed.unwatched:
        pytest.skip(undisturbed.unwatched)
    pattern = r'(\w+)\(\d+, .*?port=htons\((\d+)\).*?(?:inet_addr\(|AF_INET6, )"([^"]+)"'
    used = set(re.findall(pattern, (undisturbed.folder / "trace").read_text()))
    assert {"bind", "connect"} <= {call for call, _, _ in used}  # Ray's own traffic, so the watch works
    for call, port, text in used:
        address = ipaddress.ip_address(text.removeprefix("::ffff:"))
        # Connecting to the unspecified address means this machine; binding it would mean every network.
        assert address.is_loopback or (address.is_unspecified and call == "connect"), (call, text, port)
        assert port != "53", "a name was looked up"


def test_the_logged_model_loads_and_predicts(undisturbed, monkeypatch):
    quiet_mlflow()
    import mlflow.pyfunc

    import bsmmr

    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{undisturbed.folder}/mlflow.db")
    [(run, _)], _ = runs(undisturbed.folder)
    rows = pd.read_csv(undisturbed.folder / "data.csv")
    predicted = mlflow.pyfunc.load_model(f"runs:/{run}/model").predict(rows)
    expected = bsmmr.load(undisturbed.folder / "out").predict(rows)
    np.testing.assert_array_equal(predicted["prediction"], expected["prediction"])


def signalled(fit, send, number, status):
    """Signal a fit, and see every process that it started go."""
    fit.family()
    send(fit.pid, number)
    output = fit.finish(status)
    wait_for(lambda: not fit.family(), "the end of every process", seconds=45, every=0.1)
    return output


KILL, CTRL_C, TERM = (os.kill, signal.SIGKILL), (os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)


@pytest.mark.parametrize(
    "stops",
    [
        pytest.param([("serial", *KILL)], id="killed"),
        pytest.param(
            [("serial", *KILL), ("ray", *CTRL_C), ("ray", *TERM)], id="every signal", marks=pytest.mark.slow
        ),
    ],
)
def test_a_fit_that_is_killed_again_and_again_ends_as_an_undisturbed_one(
    undisturbed, empty_store, start, tmp_path, stops
):
    shutil.copy(empty_store, tmp_path)
    out = tmp_path / "out"

    def begin(executor):
        return start([*BSMMR_SHORT_SEGMENTS, *undisturbed.command, executor, "report=false"], tmp_path)

    def next_checkpoint(fit):
        last = checkpointed(out)
        now = wait_for(lambda: {checkpointed(out)} - {0, last}, "a checkpoint", process=fit).pop()
        assert now > last  # a chain that began again would be behind

    # During tuning: first a worker, then the driver.
    fit = begin("executor=ray")
    wait_for(lambda: journal(out), "a finished task", process=fit)
    os.kill(wait_for(lambda: fit.titled("ray::call"), "a busy worker", process=fit)[0], signal.SIGKILL)
    done = len(journal(out))
    wait_for(lambda: len(journal(out)) >= done + 3, "more tasks", process=fit)
    signalled(fit, os.kill, signal.SIGKILL, -signal.SIGKILL)
    early = journal(out)
    assert len(early) < len(journal(undisturbed.folder / "out"))

    # During the final chains. A terminal sends Ctrl-C to the whole group.
    for executor, send, number in stops:
        fit = begin(f"executor={executor}")
        next_checkpoint(fit)
        if number == signal.SIGKILL:
            next_checkpoint(fit)
            signalled(fit, send, number, -number)
            [(run, status)], _ = runs(tmp_path)
            assert status == "KILLED"
        else:
            assert "repeat the same command" in signalled(fit, send, number, 128 + number)
    assert not (out / "fit.json").exists()

    begin("executor=serial").finish()
    np.testing.assert_array_equal(predictions(out), predictions(undisturbed.folder / "out"))
    assert journal(out)[: len(early)] == early
    assert sorted(journal(out)) == sorted(journal(undisturbed.folder / "out"))
    assert runs(tmp_path) == ([(run, "FINISHED")], runs(undisturbed.folder)[1])


def test_a_signal_while_ray_starts_leaves_no_process(start, tmp_path):
    command = [*BSMMR, *harness.write_inputs(tmp_path), "--omega=1", "--out=out", "tracking=none"]
    fit = start(command, tmp_path)
    wait_for(lambda: fit.titled("ray::"), "one of Ray's agents or workers", process=fit, every=0.05)
    assert "repeat the same command" in signalled(fit, os.kill, signal.SIGTERM, 143)
