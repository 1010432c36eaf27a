"""Settings from conf/ and KEY=VALUE overrides, through Hydra."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_type_hints

import hydra
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from bsmmr.errors import InputError
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.model.settings import ModelSettings, SamplerSettings
from bsmmr.storage.secrets import redact
from bsmmr.tracking.settings import TrackingSettings
from bsmmr.tuning.settings import TuningSettings

_WANTED = {
    "converted to Float": "a number",
    "converted to Integer": "a whole number, in plain digits",
    "not a valid bool": "true or false",
    "not a ListConfig": "a list in brackets, such as [a,b]",
    "not Optional": "given a value, not null",
}


@dataclass(kw_only=True)
class Config:
    """The schema of conf/: Hydra refuses other keys and types, and each part checks its own values."""

    model: ModelSettings = field(default_factory=ModelSettings)
    sampler: SamplerSettings = field(default_factory=SamplerSettings)
    tuning: TuningSettings = field(default_factory=TuningSettings)
    executor: ExecutorSettings = field(default_factory=ExecutorSettings)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)
    omega: Any = "auto"
    seed: int = 1
    report: bool = True

    def of_job(self) -> dict[str, Any]:
        """The settings that fix a result, as the arguments of a `Job`."""
        return {key: getattr(self, key) for key in ("model", "sampler", "tuning", "omega", "seed")}


def conf_dir() -> Path:
    """conf/ lies inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def register(name: str, schema: type) -> None:
    ConfigStore.instance().store(name=name, node=schema)


def compose(
    overrides: list[str], config_name: str = "fit", schema: type = Config, with_hydra: bool = False
) -> DictConfig:
    """`schema` supplies the keys to suggest for a misspelt one. `with_hydra` adds Hydra's own settings."""
    register("fit_schema", Config)
    for override in overrides:
        key, sign, _ = override.partition("=")
        if not (key and sign):
            raise InputError(
                f"{redact(override)!r} is neither a flag nor a KEY=VALUE setting. "
                "Repeat a flag for each column (--increasing a --increasing b), and quote names with spaces."
            )
    with readable_errors(schema), hydra.initialize_config_dir(str(conf_dir()), version_base="1.3"):
        return hydra.compose(config_name, overrides, return_hydra_config=with_hydra)


def to_object(config: DictConfig) -> Any:
    """An instance of the config's schema, with every value checked."""
    schema = OmegaConf.get_type(config) or Config
    with readable_errors(schema):
        _refuse_extra_keys(config, schema)
        return OmegaConf.to_object(config)


@contextmanager
def readable_errors(schema: type = Config) -> Iterator[None]:
    """Turn Hydra's and OmegaConf's errors, which speak of their own workings, into `InputError`."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(redact(_explain(error, schema))) from None
    except ValueError as error:
        if not str(error).startswith("Config group override"):  # the one that Hydra does not wrap
            raise
        raise InputError(
            "A group of settings is chosen by name, as in model=paper or tuning=quick."
        ) from None


def _explain(error: Exception, schema: type) -> str:
    text = str(error)
    if isinstance(error, OverrideParseException):
        return (
            f"The setting {error.override!r} cannot be read. Write KEY=VALUE, and put a value with spaces, "
            """accents or signs in inner quotes: "KEY='VALUE'"."""
        )
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = str(error.missing_cfg_file).rpartition("/")
        return f"{group} is {choice!r}; choose from {', '.join(error.options)}."
    if unknown := re.match(r"Could not override '([^']*)'", text):
        return _unknown_key(unknown[1], schema)
    if several := re.match(r"Ambiguous value for argument '([^=]*)=(.*)'", text):
        return f"{several[1]} is given several values. Write a list as [{several[2]}], or sweep with -m."
    cause = error.__cause__ if isinstance(error.__cause__, OmegaConfBaseException) else error
    if not isinstance(cause, OmegaConfBaseException):
        return text.strip().split("\n\n")[0]
    problem = str(cause).splitlines()[0].rstrip(".")
    for phrase, wanted in _WANTED.items():
        if phrase in problem:
            given = re.match(r"Value ('.*?') ", problem)
            return f"{cause.full_key}{f' is {given[1]}; it' if given else ''} must be {wanted}."
    return f"{cause.full_key}: {problem}." if cause.full_key else f"{problem}."


def _unknown_key(key: str, schema: type) -> str:
    keys = _keys(schema)
    same_leaf = [known for known in keys if known.rpartition(".")[2] == key.rpartition(".")[2]]
    near = same_leaf or difflib.get_close_matches(key, keys, n=1, cutoff=0.8)
    if near:
        return f"There is no setting {key!r}. Did you mean {' or '.join(near)}?"
    group = key.rpartition(".")[0] if key.rpartition(".")[0] in keys else ""
    beside = [known for known in keys if known.rpartition(".")[0] == group]
    return f"There is no setting {key!r}; choose from {', '.join(beside)}."


def _keys(schema: Any, prefix: str = "") -> list[str]:
    keys = []
    for name, kind in get_type_hints(schema).items():
        keys.append(prefix + name)
        for part in filter(is_dataclass, (kind, *get_args(kind))):
            keys += _keys(part, f"{prefix}{name}.")
    return keys


def _refuse_extra_keys(config: DictConfig, root: type, prefix: str = "") -> None:
    """Hydra lets `+KEY=VALUE` past the schema, where it would do nothing."""
    schema = OmegaConf.get_type(config)
    if schema is None or not is_dataclass(schema):
        return
    known = {part.name for part in fields(schema)}
    for key in map(str, config):
        if key not in known:
            raise InputError(_unknown_key(prefix + key, root))
        if not OmegaConf.is_missing(config, key) and isinstance(config[key], DictConfig):
            _refuse_extra_keys(config[key], root, f"{prefix}{key}.")
