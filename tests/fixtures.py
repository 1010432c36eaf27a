"""Fixtures for the tests that run real processes, or need a small finished fit."""

from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from bsmmr.cli.main import main
from bsmmr.execution.chains import run_chains
from bsmmr.execution.executors import SerialExecutor
from bsmmr.inputs.dataset import Columns, Dataset, Graph
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.schedule import Schedule
from bsmmr.tracking.settings import quiet_mlflow, sqlite_uri
from tests.harness import (
    BSMMR,
    Process,
    budget,
    journal,
    need,
    predictions,
    summary_of,
    write_inputs,
    write_study,
)


@pytest.fixture
def bsmmr_command(capsys):
    """Runs a command in this process, which spares the seconds that a new one spends on imports."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def mlflow():
    quiet_mlflow()
    import mlflow.pyfunc

    return mlflow


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory, mlflow):
    """A database to copy, which spares MLflow's migrations."""
    database = tmp_path_factory.mktemp("empty") / "mlflow.db"
    mlflow.MlflowClient(sqlite_uri(database)).search_experiments()
    return database


@contextmanager
def _starter():
    need()
    started = []

    def start(command, folder, env=None):
        started.append(Process(command, folder, env))
        return started[-1]

    try:
        yield start
    finally:
        for process in reversed(started):
            process.kill()


@pytest.fixture
def start():
    """Starts processes, and ends what is left of them after the test."""
    with _starter() as starter:
        yield starter


@pytest.fixture(scope="module")
def start_for_module():
    with _starter() as starter:
        yield starter


@pytest.fixture(scope="session")
def problem(request):
    """Two short chains on two regions, with their undisturbed result. A parameter names another preset."""
    random = np.random.default_rng(2)
    x = random.random((60, 2))
    dataset = Dataset(
        Columns("y", "region", ("x1", "x2")),
        Graph(("007", "Bærum"), np.array([[0, 1]]), np.ones(1)),
        np.repeat([0, 1], 30),
        x,
        x.sum(axis=1) + (x[:, 0] > 0.5) + random.normal(0, 0.1, 60),
        np.ones(60),
        np.zeros((60, 0)),
    )
    model, schedule = ModelSettings(preset=getattr(request, "param", "default")), Schedule(6000, 3000, 200)
    scaling = fit_scaling(dataset, model)
    arguments = (dataset, scaling, model, 1.0, [schedule], [(1, 0), (1, 1)])
    return SimpleNamespace(arguments=arguments, posterior=run_chains(SerialExecutor(), *arguments)[0])


@pytest.fixture
def same_draws(problem):
    def check(draws):
        for name, expected in problem.posterior.draws.to_arrays().items():
            np.testing.assert_array_equal(draws.to_arrays()[name], expected, err_msg=name)

    return check


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """A fit's inputs and settings, with the result of the serial executor on this machine."""
    folder = tmp_path_factory.mktemp("reference")
    command = [*write_inputs(folder), *budget("paper", fold=100_000, final=1_500_000), "report=false"]
    with _starter() as start:
        start([*BSMMR, *command, "--out", "out", "executor=serial", "tracking=none"], folder).finish()

    def check(out):
        np.testing.assert_array_equal(predictions(out), predictions(folder / "out"))
        assert sorted(journal(out)) == sorted(journal(folder / "out"))  # each task once

    return SimpleNamespace(folder=folder, command=command, check=check)


@pytest.fixture(scope="session")
def reference_sweep(tmp_path_factory):
    """The summary of `write_study`'s sweep, undisturbed and in series."""
    folder = tmp_path_factory.mktemp("reference_sweep")
    with _starter() as start:
        start([*BSMMR, *write_study(folder), "executor=serial", "tracking=none"], folder).finish()
    assert "level,failed,0.0,0.0,6" in summary_of(folder / "multirun" / "own")
    return summary_of(folder / "multirun" / "own")
