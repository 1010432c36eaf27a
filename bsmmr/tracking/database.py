"""A SQLite store keeps its artifacts beside it, wherever the two are moved or mounted.

MLflow records absolute paths and has no call that changes them, so they are changed in its tables.
"""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import unquote, urlparse

ARTIFACTS = "mlartifacts"
# Without this, the dashboard opens on its pages for language models instead of the runs.
EXPERIMENT_TAG = ("mlflow.experimentKind", "custom_model_development")

_PLACES = (
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
    ("model_versions", "source"),
)


def follow_move(database: Path) -> None:
    """Point the experiments that we created, and all that they hold, to the artifacts beside `database`."""
    here = (database.parent / ARTIFACTS).as_uri()
    # What is wrong with a store that is read-only or damaged, MLflow says better.
    with suppress(sqlite3.Error), closing(sqlite3.connect(database, timeout=20)) as tables, tables:
        recorded = tables.execute(
            "select distinct artifact_location from experiments join experiment_tags using (experiment_id) "
            "where key = ? and value = ? and artifact_location like ?",
            (*EXPERIMENT_TAG, f"file://%/{ARTIFACTS}"),
        ).fetchall()
        for (there,) in recorded:
            if there != here:
                _relocate(tables, there, here)


def _relocate(tables: sqlite3.Connection, there: str, here: str) -> None:
    places = [
        (table, column, uri, here + uri.removeprefix(there))
        for table, column in _PLACES
        for (uri,) in tables.execute(f"select distinct {column} from {table}").fetchall()
        if uri and uri.startswith(f"{there}/")
    ]
    if _exists(there) and not any(_exists(new) for *_, new in places):
        return  # the database moved alone, or the user chose that folder
    for table, column, old, new in places:
        if _exists(new) or not _exists(old):
            tables.execute(f"update {table} set {column} = ? where {column} = ?", (new, old))
    tables.execute("update experiments set artifact_location = ? where artifact_location = ?", (here, there))


def _exists(uri: str) -> bool:
    return os.path.exists(unquote(urlparse(uri).path))
