"""From a study's files and overrides to its jobs."""

from __future__ import annotations

import os
import sys
import sysconfig
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf
from yaml import YAMLError

from bsmmr.cli.config import Config, compose, register, to_object
from bsmmr.cli.overrides import quoted
from bsmmr.errors import InputError
from bsmmr.model.settings import check_choice
from bsmmr.studies.files import with_files
from bsmmr.studies.generated import KEY
from bsmmr.studies.own_code import OwnCode, imported_from
from bsmmr.studies.replicate import Replicate
from bsmmr.studies.settings import StudySettings


@dataclass(kw_only=True)
class StudyConfig(Config):
    """`vars` is free for a study's own knobs. `pair` and `design` pick from its `pairs` and `designs`."""

    study: StudySettings
    vars: dict[str, Any] = field(default_factory=dict)
    pair: str | None = None
    design: str | None = None


def _if_paper(paper: Any, otherwise: Any, *, _root_: DictConfig) -> Any:
    """Lets a study fix the paper's prior, while `model=default` still means that model as users get it."""
    return paper if OmegaConf.select(_root_, "model.preset") == "paper" else otherwise


def register_study() -> None:
    register("study_schema", StudyConfig)
    OmegaConf.register_new_resolver("if_paper", _if_paper, replace=True)


def _searching(config_dir: str | None) -> list[str]:
    if config_dir is None:
        return []
    if not Path(config_dir).is_dir():
        raise InputError(f"--config-dir is {config_dir}, which is no folder. Name the one that holds study/.")
    return [f"hydra.searchpath=[{quoted(f'file://{Path(config_dir).absolute()}')}]"]


def only_composes(overrides: Sequence[str], config_dir: str | None) -> bool:
    """Whether Hydra neither launches these jobs elsewhere, nor names their folders, nor calls back."""
    own = compose([*overrides, *_searching(config_dir)], "study", StudyConfig, with_hydra=True).hydra
    basic = all("core_plugins" in own[part]._target_ for part in ("launcher", "sweeper"))
    plain = not OmegaConf.is_interpolation(own.sweep, "subdir") and own.sweep.subdir == "."
    return basic and plain and len(own.callbacks) == 1 and not own.sweeper.params


def compose_study(overrides: Sequence[str], config_dir: str | None = None) -> StudyConfig:
    register_study()
    overrides = [*overrides, *_searching(config_dir)]
    for override in overrides:
        if "=" not in override:
            raise InputError(f"{override!r} is no KEY=VALUE setting. Choose a study with study=NAME.")
    try:
        return checked(compose(list(overrides), "study", schema=StudyConfig))
    except YAMLError as error:
        raise InputError(f"A study file is not valid YAML: {' '.join(str(error).split())}") from None
    except InputError as error:
        if "full_key: study.study" in str(error):
            raise InputError("A study file must begin with the line '# @package _global_'.") from None
        raise


def checked(config: DictConfig) -> StudyConfig:
    for key in ("pair", "design"):
        choices = tuple(map(str, config.vars.get(f"{key}s", ())))
        if choices:
            check_choice(key, config[key], choices)
        elif config[key] is not None:
            raise InputError(
                f"{key} is {config[key]}, but study={config.study.name} has no {key}s. Leave it out."
            )
    return to_object(config)


def load_target(key: str, node: Mapping[str, Any]) -> Callable[..., Any]:
    """The function that a node names, with the node's other keys as its arguments."""
    try:
        return instantiate(dict(node), _partial_=True, _convert_="all")
    except InstantiationException as error:
        cause: BaseException = error
        while cause.__cause__ is not None:
            cause = cause.__cause__
        raise InputError(
            f"{key} names {node['_target_']}, which cannot be loaded: {type(cause).__name__}: "
            f"{str(cause).rstrip('.')}. Write it as module.function, and put the module in the "
            "working directory or in --config-dir, or install it."
        ) from None


def own_code(study: StudySettings, strict: bool = True) -> OwnCode:
    """Imports the study's functions, and gathers those of their modules that are not installed.

    Unless `strict`, one that cannot be imported is passed over.
    """
    nodes = {f"study.rivals.{name}": node for name, node in study.rivals.items()}
    if study.simulation is not None and study.simulation.generator is not None:
        nodes[KEY] = study.simulation.generator
    folders = []
    for key, node in nodes.items():
        with suppress(*([] if strict else [InputError])):
            load_target(key, node)
        module = sys.modules.get(node["_target_"].partition(".")[0])
        places = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
        folders += [Path(place).absolute().parent for place in places if place]
    installed = [sysconfig.get_path("stdlib")]
    own = [f for f in folders if f.name not in ("site-packages", "dist-packages") and str(f) not in installed]
    return OwnCode(load_target, imported_from(own))


def replicate_of(
    config: StudyConfig, name: str, setting: dict[str, str], uploads: Mapping[str, str] | None = None
) -> Replicate:
    """`uploads` says where the files of a submitted study lie."""
    study = with_files(config.study, lambda path: (uploads or {}).get(path, path))
    # Rivals run in workers, which have another working directory.
    study.rivals = with_files(
        study, lambda path: os.path.abspath(path) if os.path.isfile(path) else path
    ).rivals
    knobs = {"pair": config.pair, "design": config.design, "vars": config.vars}
    return Replicate(
        name=name,
        study=study,
        fit=config.of_job(),
        code=own_code(study),
        tracking=config.tracking,
        report=config.report,
        setting=setting,
        knobs={key: value for key, value in knobs.items() if value is not None},
    )
