"""`bsmmr study`: a Hydra application whose jobs share one Ray and one MLflow parent run."""

from __future__ import annotations

import argparse
import os
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig, OmegaConf
from yaml import YAMLError

from bsmmr.cli.config import Config, compose, conf_dir, readable_errors, register, to_object
from bsmmr.errors import InputError
from bsmmr.execution.executors import Executor, open_executor
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.job import Job
from bsmmr.model.settings import check_choice, check_whole
from bsmmr.storage.secrets import redact
from bsmmr.studies.run import Case, make_case, run_study
from bsmmr.studies.settings import StudySettings
from bsmmr.tracking.settings import TrackingSettings
from bsmmr.tracking.tracker import Tracker, open_tracker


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


def _register() -> None:
    register("study_schema", StudyConfig)
    OmegaConf.register_new_resolver("if_paper", _if_paper, replace=True)


def compose_study(overrides: Sequence[str], config_dir: str | None = None) -> StudyConfig:
    _register()
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise InputError(
                f"--config-dir is {config_dir}, which is no folder. Name the one that holds study/."
            )
        folder = QuotedString(f"file://{Path(config_dir).absolute()}", Quote.single).with_quotes()
        overrides = [*overrides, f"hydra.searchpath=[{folder}]"]
    for override in overrides:
        if "=" not in override:
            raise InputError(f"{override!r} is no KEY=VALUE setting. Choose a study with study=NAME.")
    try:
        return _checked(compose(list(overrides), "study", schema=StudyConfig))
    except YAMLError as error:
        raise InputError(f"A study file is not valid YAML: {' '.join(str(error).split())}") from None
    except InputError as error:
        if "full_key: study.study" in str(error):
            raise InputError("A study file must begin with the line '# @package _global_'.") from None
        raise


def _checked(config: DictConfig) -> StudyConfig:
    for key in ("pair", "design"):
        choices = tuple(map(str, config.vars.get(f"{key}s", ())))
        if choices:
            check_choice(key, config[key], choices)
        elif config[key] is not None:
            raise InputError(
                f"{key} is {config[key]}, but study={config.study.name} has no {key}s. Leave it out."
            )
    return to_object(config)


def _plan(config: StudyConfig) -> tuple[Case, Job]:
    check_whole("seed", config.seed, 0)
    case = make_case(config.study, config.seed)
    parts: dict[str, Any] = {
        key: getattr(config, key) for key in ("model", "sampler", "tuning", "omega", "seed")
    }
    return case, Job(dataset=case.dataset, credit=case.title, **parts)


class Session(ExitStack):
    """Keeps the executor and the tracking stores open from one job to the next."""

    def __init__(self) -> None:
        super().__init__()
        self._trackers: dict[str, Tracker] = {}
        self._executor: tuple[ExecutorSettings, Executor] | None = None
        self._executor_stack = self.enter_context(ExitStack())

    def tracker(self, settings: TrackingSettings) -> Tracker:
        key = f"{settings.kind} {settings.uri} {settings.experiment}"
        if key not in self._trackers:
            self._trackers[key] = self.enter_context(open_tracker(settings))
        return self._trackers[key]

    def executor(self, settings: ExecutorSettings) -> Executor:
        if self._executor is None or self._executor[0] != settings:
            self._executor_stack.close()  # a process can hold one Ray at a time
            self._executor = settings, self._executor_stack.enter_context(open_executor(settings))
        return self._executor[1]

    @contextmanager
    def group(self, settings: TrackingSettings, name: str) -> Iterator[dict[str, str]]:
        """A parent run, and the tags that put a run under it from any process."""
        tracker, tags = self.tracker(settings), {"sweep": uuid.uuid4().hex}
        with tracker.run(name, tags=tags):
            with suppress(InputError):  # a store that is down has been warned of, and must not stop the work
                for parent in tracker.search(tags):
                    tags = tags | {"mlflow.parentRunId": parent.id}
            yield tags

    def run(self, config: StudyConfig, name: str, out: Path, tags: Mapping[str, str]) -> None:
        case, job = _plan(config)
        print(f"{name} ({case.title})", file=sys.stderr)
        knobs = {"pair": config.pair, "design": config.design, "vars": config.vars}
        scores = run_study(
            config.study,
            case,
            job,
            self.executor(config.executor),
            self.tracker(config.tracking),
            out,
            name=name,
            params={key: value for key, value in knobs.items() if value is not None},
            tags=tags,
            report=config.report,
        )
        table = scores.to_string(index=False, float_format="{:.4f}".format, na_rep="")
        print(f"{name} ({case.title})\n{table}\nSaved in {out}\n", flush=True)


# Open while `main` runs. A launcher's jobs in other processes find it empty, and open their own.
_sessions: list[Session] = []


def _run_job(config: DictConfig, tags: Mapping[str, str]) -> None:
    context, checked = HydraConfig.get(), _checked(config)
    name = _name(checked, context.overrides.task)
    with ExitStack() as stack:
        session = _sessions[-1] if _sessions else stack.enter_context(Session())
        session.run(checked, name, Path(context.runtime.output_dir), tags)


def _name(config: StudyConfig, overrides: Sequence[str]) -> str:
    incidental = ("study=", "executor", "tracking", "hydra", "report")
    return " ".join([config.study.name, *(o for o in overrides if not o.lstrip("+~").startswith(incidental))])


def _combinations(overrides: Sequence[str]) -> Iterator[Sequence[str]]:
    """The overrides of each job in a sweep. Ranges that only a sweeper plugin can search are left out."""
    choices = []
    for text in overrides:
        with readable_errors():
            override = OverridesParser.create().parse_override(text) if "=" in text else None
        if override is None or not override.is_sweep_override():
            choices.append([text])
        elif override.is_discrete_sweep():
            choices.append([f"{override.get_key_element()}={v}" for v in override.sweep_string_iterator()])
    return product(*choices)


@contextmanager
def _command_line(arguments: list[str]) -> Iterator[None]:
    """Hydra reads `sys.argv`, and prints tracebacks itself unless it is told to pass errors on."""
    before, full_error = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["bsmmr study", *arguments], "1"
    try:
        yield
    finally:
        sys.argv = before
        if full_error is None:
            del os.environ["HYDRA_FULL_ERROR"]
        else:
            os.environ["HYDRA_FULL_ERROR"] = full_error


def _hydra_flags(arguments: list[str]) -> argparse.Namespace:
    """The flags of Hydra's manual, which we must know before Hydra runs. Its own parser is private."""
    parser = argparse.ArgumentParser("bsmmr study", add_help=False)
    parser.add_argument("overrides", nargs="*")
    switches = ("--help -h", "--hydra-help", "--version", "--resolve", "--run -r", "--multirun -m")
    for names in (*switches, "--shell-completion -sc"):
        parser.add_argument(*names.split(), action="store_true")
    valued = ("--cfg -c", "--package -p", "--config-path -cp", "--config-name -cn", "--config-dir -cd")
    for names in (*valued, "--experimental-rerun"):
        parser.add_argument(*names.split())
    parser.add_argument("--info", "-i", nargs="?", const="all")
    return parser.parse_intermixed_args(arguments)


def main(arguments: list[str]) -> None:
    _register()
    with _command_line(arguments), readable_errors(StudyConfig), Session() as session, ExitStack() as stack:
        flags = _hydra_flags(arguments)
        if flags.config_name or flags.config_path or flags.experimental_rerun:
            raise InputError(
                "The root config is fixed. Run a file of your own with --config-dir DIR study=NAME."
            )
        if redact(flags.overrides) != flags.overrides:
            raise InputError(
                "A setting holds a password or token, which Hydra would write to its files. "
                "Put the address in the environment instead, as MLFLOW_TRACKING_URI."
            )
        # Hydra's parser takes no flag between two overrides.
        sys.argv[1:] = [*(word for word in arguments if word not in flags.overrides), "--", *flags.overrides]

        tags: dict[str, str] = {}
        asks = (flags.help, flags.hydra_help, flags.version, flags.cfg, flags.info, flags.shell_completion)
        if not any(asks):
            jobs = _combinations(flags.overrides) if flags.multirun else [flags.overrides]
            configs = [compose_study(overrides, flags.config_dir) for overrides in jobs]
            for config in configs:  # a mistake in the last job must not wait for the others
                _plan(config)
            if flags.multirun and configs:
                name = f"sweep {_name(configs[0], flags.overrides)}"
                tags = stack.enter_context(session.group(configs[0].tracking, name))

        def task(config: DictConfig) -> None:
            _run_job(config, tags)

        _sessions.append(session)
        stack.callback(_sessions.pop)
        hydra.main(str(conf_dir()), "study", version_base="1.3")(task)()
