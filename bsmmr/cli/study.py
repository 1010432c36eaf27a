"""`bsmmr study`: a Hydra application. Hydra composes the jobs, and `bsmmr.studies.sweep` runs them."""

from __future__ import annotations

import argparse
import os
import sys
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from bsmmr.cli.config import conf_dir, readable_errors
from bsmmr.cli.overrides import combinations, deciding, key_of, question, quoted, setting_of, swept_keys
from bsmmr.cli.study_config import (
    StudyConfig,
    checked,
    compose_study,
    only_composes,
    own_code,
    register_study,
    replicate_of,
)
from bsmmr.errors import InputError
from bsmmr.execution.executors import open_executor
from bsmmr.execution.ray.variables import environment
from bsmmr.storage.files import read_json, write_json
from bsmmr.storage.secrets import redact
from bsmmr.studies.files import named_files
from bsmmr.studies.folders import short, words
from bsmmr.studies.own_code import on_path
from bsmmr.studies.replicate import Replicate
from bsmmr.studies.session import Session, Sweep
from bsmmr.studies.sweep import find_folders, run_alone, run_in_turn, run_sweep


@dataclass
class _Composed:
    """A job as Hydra hands it over, with Hydra's folder for it. A sweep's jobs usually have none."""

    config: StudyConfig
    overrides: list[str]
    folder: Path | None
    worked: bool = False  # in a launcher's process


@dataclass
class _Command:
    """The command line, and what Hydra makes of it. A launcher takes a copy to each of its jobs."""

    overrides: list[str]
    config_dir: str | None
    imports: list[Path]
    uploads: Mapping[str, str]
    jobs: list[_Composed] = field(default_factory=list)
    home: Path | None = None  # the folder of a sweep
    variables: dict[str, str] = field(default_factory=dict)
    further_seeds: list[str] = field(default_factory=list)  # as overrides; Hydra sees only the first
    began: float = field(default_factory=time.monotonic)
    notes: str = field(default_factory=lambda: f".launched-{uuid.uuid4().hex}")

    def compose(self) -> None:
        def task(config: DictConfig) -> None:
            self._take(config)  # a launcher would pickle this function's globals along with it

        _composing.append(self)
        try:
            hydra.main(str(conf_dir()), "study", version_base="1.3")(task)()
        finally:
            _composing.pop()

    def _take(self, config: DictConfig) -> None:
        context = HydraConfig.get()
        named = self.home is None or context.sweep.subdir != "."
        folder = Path(context.runtime.output_dir) if named else None
        job = _Composed(checked(config), list(context.overrides.task), folder)
        if not _composing:
            self._run_launched(job, context.job.num)
            return
        self.jobs.append(job)
        self.variables = dict(context.job.env_set)
        for seed in self.further_seeds:
            config.seed = seed.partition("=")[2]
            overrides = [seed if key_of(text) == "seed" else text for text in job.overrides]
            self.jobs.append(_Composed(checked(config), overrides, job.folder))

    def _run_launched(self, job: _Composed, number: int) -> None:
        """Run one job of a sweep, and leave a note from which the command will record it and sum it up."""
        assert self.home is not None
        with on_path(self.imports), open_executor(job.config.executor) as executor:
            replicate = self.replicate(job, swept_keys(self.overrides))
            out = job.folder or find_folders([replicate], self.home)[replicate.planned.key]
            worked = run_in_turn(replicate, out, executor)
        write_json(
            self.home / f"{self.notes}-{number}",
            {"overrides": job.overrides, "folder": out, "worked": worked},
        )

    def launched(self, home: Path) -> Iterator[_Composed]:
        for file in sorted(home.glob(f"{self.notes}-*")):
            note = read_json(file)
            file.unlink()
            yield _Composed(
                compose_study(note["overrides"], self.config_dir),
                note["overrides"],
                Path(note["folder"]),
                note["worked"],
            )

    def replicate(self, job: _Composed, keys: Sequence[str]) -> Replicate:
        setting = setting_of(job.overrides, keys)
        return replicate_of(job.config, _name(job.config, words(setting)), setting, self.uploads)


# Has an entry while Hydra composes the jobs. A launcher's jobs in other processes find it empty.
_composing: list[_Command] = []


class SweepWatcher(Callback):
    """Learns a sweep's folder, even if no job runs in this process. conf/study.yaml names it."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        _composing[-1].home = Path(os.path.abspath(config.hydra.sweep.dir))


def _name(config: StudyConfig, parts: Iterable[str]) -> str:
    return " ".join([config.study.name, *(part for part in parts if key_of(part) != "study")])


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


def _read_flags(arguments: list[str]) -> argparse.Namespace:
    """The flags of Hydra's manual, which we must know before Hydra runs. Its own parser is private."""
    parser = argparse.ArgumentParser("bsmmr study", add_help=False)
    parser.add_argument("overrides", nargs="*")
    switches = ("--help -h", "--hydra-help", "--version", "--resolve", "--run -r", "--multirun -m")
    for names in (*switches, "--shell-completion -sc"):
        parser.add_argument(*names.split(), action="store_true")
    valued = ("--cfg -c", "--package -p", "--config-path -cp", "--config-name -cn", "--config-dir -cd")
    for names in (*valued, "--experimental-rerun"):
        parser.add_argument(*names.split())
    parser.add_argument("--out")  # ours alone
    parser.add_argument("--info", "-i", nargs="?", const="all")
    return parser.parse_intermixed_args(arguments)


def _import_folders(config_dir: str | None) -> list[Path]:
    """Where a study's own functions are looked for."""
    return [Path(folder).absolute() for folder in (".", config_dir) if folder]


def local_needs(arguments: list[str]) -> tuple[list[str], dict[str, bytes]]:
    """The files and modules on this machine that a study names. What is not here may be on its cluster."""
    flags, files, code = _read_flags(arguments), list[str](), dict[str, bytes]()
    if flags.config_dir is not None and not os.path.isdir(flags.config_dir):
        return files, code
    with on_path(_import_folders(flags.config_dir)):
        for overrides in combinations(flags.overrides) if flags.multirun else [flags.overrides]:
            study = compose_study(overrides, flags.config_dir).study
            files += named_files(study)
            code |= own_code(study, strict=False).files
    return list(dict.fromkeys(files)), code


def _hydra_arguments(arguments: list[str], flags: argparse.Namespace) -> list[str]:
    """Hydra's parser takes no flag between two overrides, and knows no --out."""
    overrides = list(flags.overrides)
    if flags.config_name or flags.config_path or flags.experimental_rerun:
        raise InputError("The root config is fixed. Run a file of your own with --config-dir DIR study=NAME.")
    if redact(overrides) != overrides:
        raise InputError(
            "A setting holds a password or token, which Hydra would write to its files. "
            "Put the address in the environment instead, as MLFLOW_TRACKING_URI."
        )
    others = [word for word in arguments if word not in overrides and not word.startswith("--out=")]
    placed = any(key_of(text) in ("hydra.run.dir", "hydra.sweep.dir") for text in overrides)
    if flags.out is not None:
        if "--out" in others:
            del others[others.index("--out") : others.index("--out") + 2]
        if placed:
            raise InputError("The folder is given twice, as --out and as one of Hydra's keys. Drop one.")
        overrides += [f"hydra.{mode}.dir={quoted(Path(flags.out).expanduser())}" for mode in ("run", "sweep")]
    elif flags.multirun and not placed and "study" in swept_keys(overrides):
        overrides.append("hydra.sweep.dir=multirun/studies")
    return [*others, "--", *overrides]


def main(
    arguments: list[str], uploads: Mapping[str, str] | None = None, code: Sequence[Path] = ()
) -> Path | None:
    """Returns the folder of the results. A submitted study brings `uploads` and folders of `code`."""
    register_study()
    with _command_line(arguments), readable_errors(StudyConfig):
        flags = _read_flags(arguments)
        sys.argv[1:] = _hydra_arguments(arguments, flags)
        command = _Command(
            flags.overrides, flags.config_dir, [*code, *_import_folders(flags.config_dir)], uploads or {}
        )
        if any((flags.help, flags.hydra_help, flags.version, flags.cfg, flags.info, flags.shell_completion)):
            command.compose()
            return None
        with on_path(command.imports):
            return _run(command, flags.multirun)


def _run(command: _Command, multirun: bool) -> Path:
    # A mistake in the last job must not wait for the others, nor leave a folder behind.
    for overrides in combinations(command.overrides, one_seed=True) if multirun else [command.overrides]:
        config = compose_study(overrides, command.config_dir)
        replicate_of(config, config.study.name, {}, command.uploads).case()
    if multirun:
        _hold_back_seeds(command)
    command.compose()
    with environment(command.variables), Session() as session:
        if command.home is None:
            return _run_one(command, session)
        _run_all(command, command.home, session)
        return command.home


def _hold_back_seeds(command: _Command) -> None:
    """Hydra takes a third of a second to compose a job, which would keep a thousand replicates waiting.

    So it composes each setting once, unless it has more to do with each job than to hand it over.
    """
    given = [text for text in command.overrides if key_of(text) == "seed"]
    seeds = [seed for (seed,) in combinations(given)] if len(given) == 1 and all(combinations(given)) else []
    if len(seeds) > 1 and only_composes(
        combinations(command.overrides, one_seed=True)[0], command.config_dir
    ):
        sys.argv[sys.argv.index(given[0])], *command.further_seeds = seeds


def _run_one(command: _Command, session: Session) -> Path:
    (job,) = command.jobs
    replicate = command.replicate(
        job, [key for key in map(key_of, deciding(job.overrides)) if key != "study"]
    )
    assert job.folder is not None
    out = job.folder
    if out == Path.cwd() / "outputs" / job.config.study.name and not (out / "fit").exists():  # the default
        out = find_folders([replicate], out)[replicate.planned.key]
    run_alone(replicate, out, session.executor(job.config.executor), session.tracker(replicate.tracking))
    return out


def _run_all(command: _Command, home: Path, session: Session) -> None:
    jobs = command.jobs or list(command.launched(home))
    if not jobs:
        raise InputError("The sweep has no jobs. Check its ranges.")
    # A study's file can sweep too, through hydra.sweeper.params.
    given = [key_of(text) for text in deciding(jobs[0].overrides)]
    varied = [key for key in given if len({setting_of(job.overrides, [key])[key] for job in jobs}) > 1]
    keys = list(dict.fromkeys([*swept_keys(command.overrides), *varied]))
    replicates = [command.replicate(job, keys) for job in jobs]
    folders = find_folders(replicates, home)
    folders |= {one.planned.key: job.folder for one, job in zip(replicates, jobs, strict=True) if job.folder}
    studies = ", ".join(dict.fromkeys(job.config.study.name for job in jobs))
    name = f"sweep {studies}" + (f" over {', '.join(map(short, keys))}" if keys else "")
    sweep = Sweep(name, home, question(jobs[0].overrides, keys), command.began)
    executor = jobs[0].config.executor if command.jobs else None
    run_sweep(sweep, replicates, folders, session, executor, any(job.worked for job in jobs))
