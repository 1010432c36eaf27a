"""Runs the jobs of a study that have not yet run, records them, and sums them up."""

import logging
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from bsmmr.errors import InputError
from bsmmr.execution.executors import Executor
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.inputs.files.writing import write_csv
from bsmmr.recording import log_evaluation, log_summary
from bsmmr.storage import store
from bsmmr.storage.files import read_json, writing
from bsmmr.storage.locks import locked
from bsmmr.studies.folders import FIGURE, LOCK, REPLICATES, SUMMARY, JobFolders
from bsmmr.studies.replicate import Replicate
from bsmmr.studies.run import OUTPUTS, SCORES, TRACEBACKS, Attempt, Outcome
from bsmmr.studies.session import Session, Sweep
from bsmmr.studies.side_by_side import run_side_by_side
from bsmmr.studies.summary import MEASURES, as_text, replicate_table, summarise
from bsmmr.tracking.tracker import Run, Tracker

logger = logging.getLogger("bsmmr")


def find_folders(replicates: Sequence[Replicate], home: Path) -> dict[str, Path]:
    """The folder of each job, by its key."""
    folders = JobFolders(home)
    folders.adopt({replicate.planned.key: replicate.planned.identity for replicate in replicates})
    return {one.planned.key: folders.of(one.planned.key, one.setting) for one in replicates}


def run_alone(replicate: Replicate, out: Path, executor: Executor, tracker: Tracker) -> None:
    """One job on all cores, with its progress shown and its run kept up as that of any fit."""
    _say(f"{replicate.name} ({replicate.planned.title})")
    _tell_notices([replicate])
    with locked(out, LOCK):
        attempt = Attempt(replicate, replicate.case(), executor, out, progress=True)
        changed = attempt.earlier.code is not None and not attempt.repeats
        with (
            suppress(_Failed),
            attempt.opened() as folder,
            tracker.run(replicate.name, folder, extends=changed) as run,
        ):
            attempt.carry_out(folder, run)
            outcome = attempt.earlier if attempt.repeats else attempt.outcome
            _log_outcome(run, replicate, outcome, out)
            if outcome.errors:
                raise _Failed(_verdict(outcome))
    if "bsmmr" in outcome.errors:
        raise InputError(f"The fit failed, and {out / TRACEBACKS} says where: {outcome.errors['bsmmr']}")
    _show_scores(replicate, outcome, out)


def run_in_turn(replicate: Replicate, out: Path, executor: Executor) -> bool:
    """One job of a sweep on all cores. Returns whether there was anything to do."""
    with locked(out, LOCK):
        attempt = Attempt(replicate, replicate.case(), executor, out, progress=True)
        if not attempt.repeats:
            _say(replicate.name)
            with attempt.opened() as folder:
                attempt.carry_out(folder)
    return not attempt.repeats


def _show_scores(replicate: Replicate, outcome: Outcome, out: Path) -> None:
    scores = pd.read_csv(out / SCORES, dtype={"region": str})
    scores = scores if outcome.regions else scores[scores["region"] == "(all)"]
    shown = [
        name for name in scores if name in ("method", "region", "sse", "sd", "extrapolated_mae", *MEASURES)
    ]
    table = scores[shown].to_string(index=False, float_format="{:.4f}".format, na_rep="")
    print(f"{replicate.name} ({replicate.planned.title})\n{table}\nSaved in {out}\n", flush=True)
    for method, error in outcome.errors.items():
        logger.warning(f"{method} failed, and {out / TRACEBACKS} says where: {error}")


def run_sweep(
    sweep: Sweep,
    replicates: Sequence[Replicate],
    folders: Mapping[str, Path],
    session: Session,
    executor: ExecutorSettings | None,
    worked: bool = False,
) -> None:
    """Without an executor the jobs have had their turn elsewhere, where some may have `worked`."""
    jobs = {folders[replicate.planned.key]: replicate for replicate in replicates}
    earlier = {out: Outcome.read(out, one) for out, one in jobs.items()}
    new = {out: one for out, one in jobs.items() if executor and not earlier[out].complete(one, out)}
    _tell_notices(replicates)
    with session.parent(sweep, replicates[0].tracking, extends=bool(new) or worked) as parent:
        if executor:
            _say(f"{len(jobs) - len(new)} of {len(jobs)} jobs are finished; running {len(new)}.")
        recorder = _Recorder(session, parent)
        for number, out in enumerate(_run(new, session, executor) if executor and new else (), start=1):
            outcome = Outcome.read(out, jobs[out])
            _say(f"[{number}/{len(new)}] {jobs[out].name}: {_verdict(outcome)}")
            recorded = earlier[out].seconds if earlier[out].code else 0.0  # when it failed, or had other code
            recorder.record(jobs[out], outcome, out, outcome.seconds - recorded, extends=recorded > 0)
        recorder.catch_up({out: one for out, one in jobs.items() if out not in new})
        _sum_up(sweep, replicates, folders, parent)


def _run(jobs: Mapping[Path, Replicate], session: Session, settings: ExecutorSettings) -> Iterator[Path]:
    """Side by side, unless the jobs are so few that each in turn keeps more cores busy."""
    executor, fit = session.executor(settings), next(iter(jobs.values())).fit
    tasks = fit["tuning"].folds * fit["tuning"].repetitions * fit["tuning"].batch * (fit["omega"] == "auto")
    if settings.kind != "serial" and len(jobs) >= min(executor.workers, max(tasks, fit["sampler"].chains)):
        yield from run_side_by_side(jobs, executor)
        return
    for out, replicate in jobs.items():
        run_in_turn(replicate, out, executor)
        yield out


def _verdict(outcome: Outcome) -> str:
    faults = [f"{method} failed ({error})" for method, error in outcome.errors.items()]
    faults += [
        f"{name} did not converge" for name, found in outcome.measures.items() if not found["converged"]
    ]
    return "; ".join(faults) or "done"


class _Failed(Exception):
    """Marks a job's run as failed."""


class _Recorder:
    """Gives each finished job a run under the sweep's."""

    def __init__(self, session: Session, parent: Run) -> None:
        self._session, self._parent = session, parent
        self._reachable = True  # after one failure, every further run would wait for the store in vain

    def record(
        self, replicate: Replicate, outcome: Outcome, out: Path, seconds: float, extends: bool
    ) -> None:
        if not self._reachable:
            return
        tracker, key = (
            self._session.tracker(replicate.tracking),
            outcome.run or self._parent.key + outcome.key,
        )
        with (
            suppress(_Failed),
            tracker.run(
                replicate.name, parent=self._parent, key=key, seconds=seconds, extends=extends
            ) as run,
        ):
            run.log_params(replicate.planned.identity)
            if run.tracked and "bsmmr" in outcome.measures:
                summary = read_json(out / "fit" / store.SUMMARY)
                log_summary(run, summary)
                for step, record in enumerate(summary["evaluations"]):
                    setting = {name: record[name] for name in ("omega", *summary["chosen"])}
                    log_evaluation(run, step, setting, record)
                run.log_metrics({"seconds": outcome.measures["bsmmr"].get("seconds")})
                run.log_artifacts(out / "fit")
            _log_outcome(run, replicate, outcome, out)
            run.set_tags({"sweep": self._parent.key})  # last, as the sign that nothing is missing
            if outcome.errors:
                raise _Failed(_verdict(outcome))
        self._reachable = not run.tracked or run.id is not None

    def catch_up(self, jobs: Mapping[Path, Replicate]) -> None:
        """Record those of the jobs that finished earlier which the sweep's run lacks."""
        if not jobs or not self._parent.tracked or not self._reachable:
            return
        with suppress(InputError):  # a store that is down has been warned of, and must not stop the work
            runs = self._session.tracker(next(iter(jobs.values())).tracking).search(
                {"sweep": self._parent.key}
            )
            known = {run.tags["bsmmr.key"] for run in runs if run.status == "FINISHED"}
            for out, replicate in jobs.items():
                if (outcome := Outcome.read(out, replicate)).run not in known:
                    self.record(replicate, outcome, out, outcome.seconds, extends=False)


def _log_outcome(run: Run, replicate: Replicate, outcome: Outcome, out: Path) -> None:
    run.log_params({"study": replicate.study, **replicate.knobs})
    run.set_tags({"study": replicate.study.name, "data": replicate.planned.title})
    run.set_tags({f"region_{k}": label for k, label in enumerate(outcome.regions[:100], start=1)})
    run.log_metrics(outcome.metrics | {"processor_seconds": outcome.processor_seconds})
    for name in OUTPUTS:
        if (out / name).exists():
            run.log_artifacts(out / name)


def _sum_up(sweep: Sweep, replicates: Sequence[Replicate], folders: Mapping[str, Path], parent: Run) -> None:
    from bsmmr.studies.pictures import save_summary

    home = sweep.folder
    keys = [key for key in dict.fromkeys(key for one in replicates for key in one.setting) if key != "seed"]
    table = replicate_table(replicates, folders, home, keys)
    summary = summarise(table, keys)
    with writing(home):
        write_csv(table, home / REPLICATES)
        write_csv(summary, home / SUMMARY)
        save_summary(summary, keys, home / FIGURE, title=sweep.name)
    for name in (SUMMARY, FIGURE, REPLICATES):
        parent.log_artifacts(home / name)
    jobs = table["folder"].nunique()
    failed, unconverged = (
        table["folder"][rows].nunique() for rows in (table["failed"] == 1, table["converged"] == 0)
    )
    parent.log_metrics({"jobs": jobs, "jobs_failed": failed, "jobs_unconverged": unconverged})

    print(f"{sweep.name}\nMeans over the seeds, with Monte Carlo standard errors in brackets:")
    print(as_text(summary, keys))
    print(
        f"  Summary     {home / SUMMARY}\n  Figure      {home / FIGURE}\n  Replicates  {home / REPLICATES}",
        flush=True,
    )
    if unconverged:
        logger.warning(f"In {unconverged} of {jobs} jobs a method did not converge. The means include them.")
    if failed:
        first = table[table["failed"] == 1].iloc[0]
        count = f"In {failed} of {jobs} jobs a method failed, and repeating the command tries them again."
        cause = f"The first is {first['method']} in {home / first['folder']}: {first['error']}"
        if table["failed"].all():
            raise InputError(f"Every method failed in every job. {cause}")
        logger.warning(f"{count} {cause}")


def _tell_notices(replicates: Sequence[Replicate]) -> None:
    for notice in dict.fromkeys(notice for replicate in replicates for notice in replicate.planned.notices):
        logger.warning(notice)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
