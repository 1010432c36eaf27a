"""Several fits of one real table, ranked by how well each predicts the rows that it leaves out."""

import logging
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bsmmr.errors import InputError
from bsmmr.execution.ray.code import ClusterError
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.inputs.files.writing import write_csv
from bsmmr.job import Job, check_job, job_context, run_job
from bsmmr.recording import log_verdict, quality
from bsmmr.storage.files import StorageError, writing
from bsmmr.storage.folder import open_folder
from bsmmr.storage.store import MANIFEST
from bsmmr.studies.folders import FIGURE, SUMMARY, JobFolders, key_of, words
from bsmmr.studies.session import Session, Sweep
from bsmmr.tracking.settings import TrackingSettings
from bsmmr.tracking.tracker import Run

logger = logging.getLogger("bsmmr")

_COLUMNS = {"loo_log_density": "log_density", "loo_standard_error": "standard_error"}


@dataclass(frozen=True, kw_only=True)
class Candidate:
    job: Job
    setting: dict[str, str]  # the values of the swept keys
    executor: ExecutorSettings
    tracking: TrackingSettings
    report: bool

    @property
    def name(self) -> str:
        return " ".join([self.job.dataset.columns.response, *words(self.setting)])


def rank(sweep: Sweep, candidates: Sequence[Candidate], sources: dict[str, str]) -> None:
    """Fit each in turn on all cores. One that fails is shown, and the others go on."""
    for candidate in candidates:
        check_job(candidate.job)
    for notice in dict.fromkeys(text for one in candidates for text in one.job.dataset.notices):
        logger.warning(notice)
    folders = JobFolders(sweep.folder)
    jobs = {folders.of(key_of(one.job.identity()), one.setting): one for one in candidates}
    extends = not all((out / MANIFEST).exists() for out in jobs)
    with Session() as session, session.parent(sweep, candidates[0].tracking, extends) as parent:
        rows = []
        for number, (out, candidate) in enumerate(jobs.items(), start=1):
            print(f"[{number}/{len(jobs)}] {candidate.name}", file=sys.stderr, flush=True)
            try:
                found = _fit(candidate, out, session, parent, sources)
            except (StorageError, ClusterError):  # which every other fit would meet too
                raise
            except Exception as error:
                found = {"error": f"{type(error).__name__}: {error}".removeprefix("InputError: ")}
                logger.warning(f"{candidate.name} failed: {found['error']}")
            rows.append({"fit": out.name, **candidate.setting} | found)
        _sum_up(sweep, _ranked(rows, list(candidates[0].setting)), list(candidates[0].setting), parent)
    if len({one.job.dataset.family.whole for one in candidates}) > 1:
        logger.warning(
            "Some of these families give a probability where others give a density, so their log_density "
            "may not compare. Look at the coverage in `bsmmr score` too."
        )


def _fit(
    candidate: Candidate, out: Path, session: Session, parent: Run, sources: dict[str, str]
) -> dict[str, Any]:
    job, report = candidate.job, candidate.report
    context = job_context(candidate.executor, candidate.tracking, report, sources)
    tracker, executor = session.tracker(candidate.tracking), session.executor(candidate.executor)
    with open_folder(out, job.identity()) as folder, tracker.run(candidate.name, folder, parent) as run:
        fit = run_job(job, executor, run=run, folder=folder, report=report, progress=True, context=context)
        found = quality(fit)
        log_verdict(run, fit, job.dataset, found, report)
    for warning in [*fit.warnings(), *found.doubts]:
        logger.warning(f"{candidate.name}: {warning}")
    chosen = {} if "omega" in candidate.setting else {"omega": fit.omega}
    return {_COLUMNS.get(name, name): value for name, value in found.metrics.items()} | chosen


def _ranked(rows: list[dict[str, Any]], keys: list[str]) -> pd.DataFrame:
    columns = ["fit", *keys, *_COLUMNS.values(), "best", "converged", "worst_r_hat", "omega", "error"]
    table = pd.DataFrame(rows).reindex(columns=list(dict.fromkeys(columns)))
    table = table.sort_values(["log_density", "fit"], ascending=[False, True], ignore_index=True)
    best = (table.index == 0) & table["log_density"].notna()
    return table.assign(best=best, converged=table["converged"] == 1)


def _sum_up(sweep: Sweep, table: pd.DataFrame, keys: list[str], parent: Run) -> None:
    from bsmmr.studies.pictures import save_ranking

    home, scored = sweep.folder, table.dropna(subset="log_density")
    with writing(home):
        write_csv(table, home / SUMMARY)
    parent.log_artifacts(home / SUMMARY)
    if scored.empty:
        raise InputError(
            f"No fit could be scored, so none is best. The notes above and {home / SUMMARY} say why."
        )
    with writing(home):
        save_ranking(scored, keys, home / FIGURE, title=sweep.name)
    parent.log_artifacts(home / FIGURE)
    parent.set_tags({"best": " ".join(words(scored.iloc[0][keys].to_dict()))})

    shown = table.drop(columns=["fit", "error"]).assign(best=table["best"].map({True: "best", False: ""}))
    print(f"{sweep.name}\nBy leave-one-out log density per row, the highest first:")
    print(shown.to_string(index=False, float_format="{:.5g}".format, na_rep="-"))
    leaders = [str(home / name) for name in scored["fit"][:2]]
    print(f"  Summary  {home / SUMMARY}\n  Figure   {home / FIGURE}\n  Best     {leaders[0]}")
    if len(leaders) > 1:
        print(f"  Its lead, with a paired standard error: {shlex.join(['bsmmr', 'score', *leaders])}")
