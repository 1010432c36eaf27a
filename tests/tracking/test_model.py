"""The logged model, as MLflow loads and serves it."""

import io
import json
import os
import shutil
import socket
import sqlite3
import sys
import urllib.request
from contextlib import closing
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import bsmmr
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.prepare import prepare
from bsmmr.tracking.description import example_rows
from bsmmr.tracking.settings import sqlite_uri
from tests.harness import RELEASED, wait_for

RESULTS = ["prediction", "lower", "upper"]
# The fit has the regions 01 and 1, and rain in whole numbers.
ROWS = pd.DataFrame({"id": [7, 8, 9], "zone": ["01", "1", "Bærum"], "rain": [5, 50, 95], "slope": 2.5})


@pytest.fixture(scope="module")
def logged(tmp_path_factory, empty_store, mlflow):
    project = tmp_path_factory.mktemp("project")
    shutil.copy(empty_store, project)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_EXPERIMENT_NAME", "floods")
        fit = fit_in(project)
    (folder,) = project.glob("mlartifacts/models/*/artifacts")
    return SimpleNamespace(project=project, fit=fit, folder=folder)


def fit_in(project, name="out", **tracking):
    model = bsmmr.Model(response="loss", region="zone", increasing="rain", decreasing="slope")
    return model.fit(
        RELEASED / "data.csv",
        RELEASED / "links.csv",
        omega=1,
        sampler=bsmmr.SamplerSettings(iterations=400, burn_in=200, thin=10, chains=2),
        executor="serial",
        tracking=bsmmr.TrackingSettings(uri=sqlite_uri(project / "mlflow.db"), **tracking),
        out=project / name,
        report=False,
        progress=False,
    )


@pytest.fixture
def load(mlflow, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))  # MLflow puts a model's code first
    return lambda folder: mlflow.pyfunc.load_model(str(folder))


def check_requests(post, fit):
    """`post` sends a body of a content type, and returns the answer's JSON."""

    def same(answer, **options):
        found, expected = pd.DataFrame(answer["predictions"]), fit.predict(ROWS, **options)
        assert list(found.zone) == list(ROWS.zone)
        np.testing.assert_array_equal(found[RESULTS], expected[RESULTS])

    same(post(ROWS.to_csv(index=False), "text/csv"))
    forms = {
        "dataframe_split": ROWS.to_dict("split", index=False),
        "dataframe_records": ROWS.to_dict("records"),
        "inputs": ROWS.to_dict("list"),
        "instances": ROWS.to_dict("records"),
    }
    for form, rows in forms.items():
        same(post(json.dumps({form: rows, "params": {"interval": 0.5}}), "application/json"), interval=0.5)


def test_params_and_columns_reach_the_fit(logged, load):
    model = load(logged.folder)
    pd.testing.assert_frame_equal(model.predict(ROWS), logged.fit.predict(ROWS))
    params = {"interval": 0.5, "observation": True, "exceed": 1, "quantiles": [0.25]}
    pd.testing.assert_frame_equal(model.predict(ROWS, params), logged.fit.predict(ROWS, **params))
    inputs = model.metadata.get_input_schema()
    assert [(c.name, c.type.name) for c in inputs] == [
        ("zone", "string"),
        ("rain", "double"),
        ("slope", "double"),
    ]
    assert model.predict(model.input_example).prediction.notna().all()


def test_other_models_are_still_checked_by_mlflow(logged, load, mlflow):
    model = load(logged.folder)
    model.metadata.flavors["python_function"]["loader_module"] = "another.loader"
    with pytest.raises(mlflow.MlflowException, match="Can not safely convert int64"):
        model.predict(ROWS)


def test_requests_keep_their_labels_and_get_the_band_that_they_ask_for(logged, load):
    from mlflow.pyfunc.scoring_server import invocations

    model = load(logged.folder)
    schema = model.metadata.get_input_schema()
    check_requests(lambda body, kind: json.loads(invocations(body, kind, model, schema).response), logged.fit)


@pytest.mark.parametrize("form", ["csv", "dataframe_split", "dataframe_records", "inputs", "instances"])
def test_missing_cells_are_allowed_and_answered_with_null(logged, load, form):
    from mlflow.models.utils import _enforce_schema
    from mlflow.pyfunc.scoring_server import invocations

    model = load(logged.folder)
    cells = {"zone": ["01", None, "1"], "rain": [5.0, 50.0, None], "slope": [2.5] * 3}
    rows = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
    split = {"columns": list(cells), "data": [list(row.values()) for row in rows]}
    body = json.dumps({form: {"inputs": cells, "dataframe_split": split}.get(form, rows)})
    request = (
        (pd.DataFrame(cells).to_csv(index=False), "text/csv") if form == "csv" else (body, "application/json")
    )
    answer = invocations(*request, model, model.metadata.get_input_schema()).response
    found = json.loads(answer, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))["predictions"]
    assert [row["prediction"] for row in found] == [logged.fit.predict(ROWS).prediction[0], None, None]
    assert [row["note"] for row in found[1:]] == ["zone is missing", "rain is missing"]
    assert not model.metadata.get_input_schema().required_input_names()
    assert len(_enforce_schema(pd.DataFrame(cells), model.metadata.get_input_schema())) == 3
    assert model.predict(pd.DataFrame(cells)).prediction.dtype == float


def test_a_bad_request_is_answered_with_its_cause(logged, load, mlflow):
    from mlflow.pyfunc.scoring_server import invocations

    model = load(logged.folder)
    body = json.dumps({"inputs": ROWS.drop(columns="rain").to_dict("list")})
    with pytest.raises(mlflow.MlflowException) as caught:
        invocations(body, "application/json", model, model.metadata.get_input_schema())
    assert caught.value.get_http_status_code() == 400
    assert "no column 'rain'" in json.loads(caught.value.serialize_as_json())["message"]
    with pytest.raises(bsmmr.InputError, match="interval"):
        model.predict(ROWS, {"interval": 5.0})


@pytest.mark.slow
def test_mlflow_models_serve(logged, start, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = ["-m", logged.folder, "--env-manager=local", "--host=127.0.0.1", f"--port={port}"]
    quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
    server = start([sys.executable, "-m", "mlflow", "models", "serve", *options], tmp_path, quiet)
    wait_for(lambda: "running on" in server.output, "the server", process=server, every=0.2)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def post(body, kind):
        address = f"http://127.0.0.1:{port}/invocations"
        with direct.open(urllib.request.Request(address, body.encode(), {"Content-Type": kind})) as answer:
            return json.load(answer)

    check_requests(post, logged.fit)


def installed_by(requirements):
    """The distributions that pip would install for these, as far as they are here."""
    found, waiting = set(), list(map(Requirement, requirements))
    while waiting:
        needed = waiting.pop()
        name = canonicalize_name(needed.name)
        if name not in found and (needed.marker is None or needed.marker.evaluate({"extra": ""})):
            found.add(name)
            waiting += map(Requirement, metadata.requires(name) or ())
    return found


def test_the_model_needs_only_its_own_code_and_requirements(logged, start, tmp_path):
    allowed = installed_by((logged.folder / "requirements.txt").read_text().splitlines())
    assert not allowed & {"bsmmr", "ray", "torch", "hydra-core"}
    homes = metadata.packages_distributions()
    absent = [
        name for name in homes if name != "bsmmr" and not allowed & set(map(canonicalize_name, homes[name]))
    ]
    script = (
        "import sys; from importlib.machinery import PathFinder; find = PathFinder.find_spec\n"
        f"PathFinder.find_spec = lambda name, *rest: None if name in {absent} else find(name, *rest)\n"
        "import mlflow.pyfunc; model = mlflow.pyfunc.load_model(sys.argv[1])\n"
        "model.predict('rows.csv', {'observation': True, 'exceed': 1.0}).to_csv('found.csv')\n"
        "print(sys.modules['bsmmr'].__file__)"
    )
    ROWS.to_csv(tmp_path / "rows.csv", index=False)
    quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
    output = start([sys.executable, "-c", script, logged.folder], tmp_path, quiet).finish()
    assert str(logged.folder / "code" / "bsmmr") in output
    expected = logged.fit.predict(ROWS, observation=True)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "found.csv")[RESULTS], expected[RESULTS], rtol=1e-12)


def test_a_model_logged_by_the_first_release_gives_the_same_predictions(load):
    known = pd.read_csv(RELEASED / "predictions.csv", dtype={"zone": str})
    found = load(RELEASED / "model").predict(known[["zone", "rain", "slope"]])
    np.testing.assert_allclose(found[RESULTS], known[RESULTS], rtol=1e-6)


def test_a_model_logged_by_the_second_release_gives_the_same_predictions_and_a_report(load, tmp_path):
    """Its copy of the code is left out, so that today's reads it."""
    model = RELEASED / "second_model"
    known = pd.read_csv(model / "predictions.csv", dtype={"zone": str})
    found = load(model).predict(known[["zone", "rain", "slope"]], params={"interval": 0.5})
    np.testing.assert_allclose(found[RESULTS], known[RESULTS], rtol=1e-6)
    bsmmr.load(model / "data" / "fit").save(tmp_path / "again")
    assert all((tmp_path / "again" / name).is_file() for name in ("report.html", "thresholds.csv"))


def test_the_example_holds_every_kind_of_column_as_the_fit_reads_it():
    lines = [
        f"0{i % 3},{i},{i * 1.5},{'ab'[i % 2]},{'yes' if i % 4 else 'no'},{i**2},00{i % 5},"
        f"2023-04-{i + 1:02},{i % 3 + 1},{i % 7},{i + 7}"
        for i in range(24)
    ]
    text = "\n".join(["zone,x,share,kind,wet,mass,firm,day,w,y,e", *lines])
    parts = {"smooth": ("mass",), "group": ("firm",), "time": "day", "weight": "w", "exposure": "e"}
    columns = Columns("y", "zone", ("x", "share"), ("wet",), ("kind",), "tweedie", **parts)
    dataset = prepare(pd.read_csv(io.StringIO(text), dtype=str), None, columns)
    example = example_rows(dataset)
    numbers = {name for name, cells in example.items() if isinstance(cells[0], float)}
    assert numbers >= {"x", "w", "e"} and not numbers & {"zone", "kind", "firm", "day"}
    rows, first = prepare_new(example, dataset), dataset.take(np.array([0, 11, 23]))
    for part in ("region", "x", "z", "size", "weight", "context"):
        np.testing.assert_allclose(getattr(rows, part), getattr(first, part), err_msg=part)


def test_the_run_has_its_experiment_user_and_data(logged, mlflow):
    client = mlflow.MlflowClient(sqlite_uri(logged.project / "mlflow.db"))
    (run,) = client.search_runs([client.get_experiment_by_name("floods").experiment_id])
    assert run.info.user_id == run.data.tags["mlflow.user"] != "unknown"
    (used,) = run.inputs.dataset_inputs
    assert json.loads(used.dataset.profile) == {"num_rows": 60}
    assert (used.dataset.name, used.tags[0].value) == ("loss", "training")


def test_a_moved_project_keeps_its_artifacts_and_never_makes_its_old_path_again(logged, mlflow, tmp_path):
    moved = tmp_path / "blå 50%"
    os.rename(logged.project, moved)
    try:
        fit_in(moved, "second", experiment="floods")
        assert not logged.project.exists()
        client = mlflow.MlflowClient(sqlite_uri(moved / "mlflow.db"))
        experiments = [client.get_experiment_by_name("floods").experiment_id]
        runs, models = client.search_runs(experiments), client.search_logged_models(experiments)
        assert len(runs) == len(models) == 2
        assert all(client.list_artifacts(run.info.run_id) for run in runs)
        assert all(client.list_logged_model_artifacts(model.model_id) for model in models)
    finally:
        os.rename(moved, logged.project)


def test_a_database_that_moves_alone_still_finds_its_artifacts(empty_store, mlflow, tmp_path, request):
    from bsmmr.tracking.database import follow_move
    from bsmmr.tracking.mlflow.runs import Store

    # A store sets MLflow's global address, as it usually has a process to itself.
    request.addfinalizer(lambda: mlflow.set_tracking_uri(None))
    (tmp_path / "apart").mkdir()
    store = Store(sqlite_uri(shutil.copy(empty_store, tmp_path / "mlflow.db")), "bsmmr")
    store.begin("key", "job", None, 0.0).log_artifacts(str(RELEASED / "links.csv"), None)
    database = shutil.copy(tmp_path / "mlflow.db", tmp_path / "apart" / "mlflow.db")
    follow_move(database)
    with closing(sqlite3.connect(database)) as tables:
        ((uri,),) = tables.execute("select artifact_uri from runs")
    assert uri.startswith((tmp_path / "mlartifacts").as_uri())
