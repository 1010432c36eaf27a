"""Runs in an MLflow store. Every write may be repeated without adding anything."""

import getpass
import json
import math
import os
import re
import shutil
import tempfile
import time
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import mlflow
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, LoggedModelOutput, Metric, Param, RunTag
from mlflow.exceptions import MlflowException
from mlflow.models import Model
from mlflow.store.db import utils as database_utils

from bsmmr.storage.files import PARTIAL
from bsmmr.storage.store import PROGRESS
from bsmmr.storage.versions import versions
from bsmmr.tracking.database import ARTIFACTS, EXPERIMENT_TAG, follow_move
from bsmmr.tracking.mlflow.model import schema_of, write_model
from bsmmr.tracking.settings import sqlite_path, sqlite_uri

_KEY, _CHILD, _PARENT = "bsmmr.key", "bsmmr.child", "mlflow.parentRunId"
_GIVEN_NAME, _NOTE = "bsmmr.name", "mlflow.note.content"
_LONGEST_NAME, _LONGEST_VALUE = 250, 5000


def _origin() -> dict[str, str]:
    tags = {"mlflow.source.name": "bsmmr", "mlflow.source.type": "LOCAL"}
    with suppress(KeyError, OSError):  # a container's user may have no name
        tags["mlflow.user"] = os.environ.get("MLFLOW_TRACKING_USERNAME") or getpass.getuser()
    return tags


class Store:
    def __init__(self, uri: str, experiment: str) -> None:
        database_utils.MAX_RETRY_COUNT = 3  # the default waits for minutes on a database that is down
        database = sqlite_path(uri)
        # Processes that open a fresh database together crash in its migrations.
        with FileLock(f"{database}.lock") if database else nullcontext():
            if database and not (database.exists() and database.stat().st_size):
                _create_database(database)
            mlflow.set_tracking_uri(uri)  # artifacts behind a server are found through the global address
            self.client = MlflowClient(uri)
            if database:
                follow_move(database)
            artifacts = (database.parent / ARTIFACTS).as_uri() if database else None
            self.experiment = self._experiment(experiment, artifacts)

    def _experiment(self, name: str, artifacts: str | None) -> str:
        found = self.client.get_experiment_by_name(name)
        if found is None:
            try:
                return self.client.create_experiment(name, artifacts, dict([EXPERIMENT_TAG]))
            except MlflowException:
                if (found := self.client.get_experiment_by_name(name)) is None:  # else another fit was first
                    raise
        if found.lifecycle_stage != "active":
            raise ValueError(f"the experiment {name!r} was deleted; restore it or set tracking.experiment")
        return found.experiment_id

    def find(self, condition: str = "") -> list[Any]:
        runs, token = [], None
        while True:
            page = self.client.search_runs([self.experiment], condition, page_token=token)
            runs += page
            if not (token := page.token):
                return runs

    def begin(
        self, key: str, name: str, parent: str | None, when: float, extends: bool = False
    ) -> "RunWriter":
        name = name[:_LONGEST_NAME]
        tags = {_KEY: key, _GIVEN_NAME: name} | ({_PARENT: parent} if parent else {})
        if not (earlier := self.find(f"tags.`{_KEY}` = '{key}'")):
            run = self.client.create_run(self.experiment, _milliseconds(when), _origin() | tags, name)
            writer = RunWriter(self, run, resumed=False, began=when)
        else:
            run = earlier[0]
            if run.info.run_name == run.data.tags.get(_GIVEN_NAME) != name:  # else the user has renamed it
                self.client.update_run(run.info.run_id, name=name)
            if run.info.status == "FINISHED" and not extends:
                writer = RunWriter(self, run, resumed=True, began=None)
                writer.set_tags(tags)
                return writer
            self.client.update_run(run.info.run_id, status="RUNNING")
            if "bsmmr.error" in run.data.tags:
                self.client.delete_tag(run.info.run_id, "bsmmr.error")
            writer = RunWriter(self, run, resumed=True, began=when)
        writer.set_tags(tags | {f"version.{package}": number for package, number in versions().items()})
        return writer

    def search(self, tags: dict[str, str]) -> list[dict[str, Any]]:
        # MLflow's filters cannot quote every text, so only simple values narrow the search there.
        simple = [f"tags.`{_name(k)}` = '{v}'" for k, v in tags.items() if re.fullmatch(r"[\w .=/-]+", v)]
        return [
            {
                "id": run.info.run_id,
                "name": run.info.run_name,
                "status": run.info.status,
                "params": run.data.params,
                "metrics": run.data.metrics,
                "tags": run.data.tags,
                "seconds": run.info.end_time and (run.info.end_time - run.info.start_time) / 1000,
            }
            for run in self.find(" and ".join(simple))
            if _CHILD not in run.data.tags and all(run.data.tags.get(_name(k)) == v for k, v in tags.items())
        ]


def _create_database(path: Path) -> None:
    """Build the tables under another name: a database killed half-way through cannot be repaired."""
    with tempfile.TemporaryDirectory() as scratch:
        built = Path(scratch) / "mlflow.db"
        MlflowClient(sqlite_uri(built)).search_experiments()
        partial = path.with_name(path.name + PARTIAL)
        shutil.copyfile(built, partial)
        partial.replace(path)


class RunWriter:
    """`began` is when this attempt did, or `None` if it only repeats a run that has finished."""

    def __init__(self, store: Store, run: Any, *, resumed: bool, began: float | None) -> None:
        self._store, self._client = store, store.client
        self.id: str = run.info.run_id
        self._params = set(run.data.params)
        self._earlier_metrics = set(run.data.metrics)
        children = store.find(f"tags.`{_PARENT}` = '{self.id}'") if resumed else []
        self._children = {child.data.tags.get(_CHILD): child.info for child in children}
        self._resumed, self._began = resumed, began
        self._earlier_end: int = run.info.end_time or run.info.start_time

    def log_params(self, params: dict[str, str]) -> None:
        # A parameter cannot change, but a resumed job may have another executor: the first value stands.
        new = [param for param in _params(params) if param.key not in self._params]
        self._client.log_batch(self.id, params=new)
        self._params |= {param.key for param in new}

    def set_tags(self, tags: dict[str, str]) -> None:
        self._client.log_batch(self.id, tags=[RunTag(_name(k), v[:_LONGEST_VALUE]) for k, v in tags.items()])

    def describe(self, text: str) -> None:
        if self._began is not None and _NOTE not in self._client.get_run(self.id).data.tags:
            self.set_tags({_NOTE: text})

    def log_metrics(self, metrics: dict[str, float | None], step: int, when: float) -> None:
        new = [metric for metric in _metrics(metrics, step, when) if not self._has(metric)]
        self._client.log_batch(self.id, metrics=new)

    def _has(self, metric: Metric) -> bool:
        if metric.key not in self._earlier_metrics:
            return False
        history = [
            one for one in self._client.get_metric_history(self.id, metric.key) if one.step == metric.step
        ]
        return bool(history) and max(history, key=lambda one: one.timestamp).value == metric.value

    def log_child(self, name: str, params: dict[str, str], metrics: dict[str, Any], when: float) -> None:
        if name not in self._children:
            tags = _origin() | {_PARENT: self.id, _CHILD: name}
            created = self._client.create_run(self._store.experiment, _milliseconds(when), tags, name)
            self._children[name] = created.info
        child = self._children[name]
        if child.status != "FINISHED":
            self._client.log_batch(child.run_id, _metrics(metrics, 0, when), _params(params))
            self._client.set_terminated(child.run_id, "FINISHED", _milliseconds(when))
            self._children[name] = self._client.get_run(child.run_id).info

    def log_artifacts(self, path: str, into: str | None) -> None:
        source = Path(path)
        for entry in sorted(source.iterdir()) if source.is_dir() else [source]:
            if entry.name == PROGRESS or entry.name.endswith(PARTIAL):
                continue
            if entry.is_dir():
                self._client.log_artifacts(
                    self.id, str(entry), f"{into}/{entry.name}" if into else entry.name
                )
            else:
                self._client.log_artifact(self.id, str(entry), into)

    def log_data(self, name: str, digest: str, path: str | None, rows: int, example: dict[str, list]) -> None:
        source_type, source = ("local", {"uri": path}) if path else ("code", {"tags": _origin()})
        schema = {"mlflow_colspec": schema_of(example).to_dict()}
        described = map(json.dumps, (source, schema, {"num_rows": rows}))
        dataset = Dataset(name[:_LONGEST_NAME], digest, source_type, *described)
        self._client.log_inputs(
            self.id, [DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])]
        )

    def log_model(self, fit_dir: str, example: dict[str, list], optional: list[str]) -> None:
        experiment = self._store.experiment
        if self._resumed:
            earlier = self._client.search_logged_models([experiment], f"source_run_id = '{self.id}'")
            if any(str(model.status) == "READY" for model in earlier):
                return
        logged = self._client.create_logged_model(experiment, "model", source_run_id=self.id)
        with tempfile.TemporaryDirectory() as scratch:
            model = Model(run_id=self.id, model_id=logged.model_id)
            write_model(Path(scratch), Path(fit_dir), example, optional, model)
            self._client.log_model_artifacts(logged.model_id, scratch)
        self._client.log_outputs(self.id, [LoggedModelOutput(logged.model_id, 0)])
        self._client.finalize_logged_model(logged.model_id, "READY")

    def end(self, status: str) -> None:
        if self._began is not None:  # the dashboard shows end less start, which must not count the pauses
            end = self._earlier_end + _milliseconds(time.time() - self._began)
            self._client.set_terminated(self.id, status, end)


def _name(key: str) -> str:
    return re.sub(r"[^\w ./-]", "_", key)[:_LONGEST_NAME]


def _params(params: dict[str, str]) -> list[Param]:
    return [Param(_name(key), value[:_LONGEST_VALUE]) for key, value in params.items()]


def _metrics(metrics: dict[str, float | None], step: int, when: float) -> list[Metric]:
    # MLflow would store infinity as 1.8e308, which ruins every chart.
    finite = {key: value for key, value in metrics.items() if value is not None and math.isfinite(value)}
    return [Metric(_name(key), float(value), _milliseconds(when), step) for key, value in finite.items()]


def _milliseconds(when: float) -> int:
    return int(when * 1000)
