"""Where runs are recorded, which never changes a result."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from bsmmr.errors import InputError
from bsmmr.model.settings import check_choice
from bsmmr.storage.secrets import redact

SQLITE = "sqlite:///"


@dataclass(kw_only=True)
class TrackingSettings:
    """`uri` defaults to MLFLOW_TRACKING_URI, or else to mlflow.db in the working directory.

    `experiment` defaults to MLFLOW_EXPERIMENT_NAME, or else to bsmmr.
    """

    kind: str = "mlflow"
    uri: str | None = None
    experiment: str | None = None

    def __post_init__(self) -> None:
        check_choice("tracking.kind", self.kind, ("mlflow", "none"))
        if self.experiment is not None and not (isinstance(self.experiment, str) and self.experiment.strip()):
            raise InputError(f"tracking.experiment is {self.experiment!r}; give it a name.")
        if self.kind == "mlflow" and self.uri is not None:
            _check_uri("tracking.uri", self.uri)


def _check_uri(key: str, uri: str) -> None:
    if not re.match(r"(?!file:)[a-zA-Z][\w+.-]*://.|databricks$|arn:", str(uri)):
        raise InputError(
            f"{key} is {redact(uri)!r}; it must be a database such as sqlite:///runs/mlflow.db "
            "or a server such as http://localhost:5000."
        )


def tracking_uri(settings: TrackingSettings) -> str:
    """The address to hand to MLflow. A SQLite path is made absolute."""
    uri = settings.uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}mlflow.db"
    _check_uri("MLFLOW_TRACKING_URI", uri)
    path = sqlite_path(uri)
    if path is None:
        return uri
    _, mark, options = uri.partition("?")
    return sqlite_uri(path) + mark + options


def experiment_name(settings: TrackingSettings) -> str:
    return settings.experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME", "").strip() or "bsmmr"


def sqlite_path(uri: str) -> Path | None:
    """The file behind a SQLite address, or `None` for any other kind."""
    if not uri.startswith(SQLITE):
        return None
    return Path(unquote(uri.removeprefix(SQLITE).partition("?")[0])).expanduser().absolute()


def sqlite_uri(path: Path) -> str:
    # Left as they are, these two characters would send the database to another file.
    return SQLITE + str(path).replace("%", "%25").replace("?", "%3F")


def quiet_mlflow() -> None:
    """Keep MLflow, once imported here or in a child process, from contacting its makers."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""
