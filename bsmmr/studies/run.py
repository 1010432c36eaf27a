"""One job of a study: fit BSMMR and its rivals to the same data, and record how far off each is."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from bsmmr.execution.executors import Executor
from bsmmr.inputs.files.writing import write_csv
from bsmmr.job import Job, run_job
from bsmmr.storage.files import writing
from bsmmr.storage.folder import Folder, open_folder
from bsmmr.studies.claims import Claims
from bsmmr.studies.estimates import Average, Estimate, PosteriorMean
from bsmmr.studies.gvc import check_gvc, fit_gvc
from bsmmr.studies.pictures import save_surfaces
from bsmmr.studies.scoring import Assessment
from bsmmr.studies.settings import StudySettings
from bsmmr.studies.simulation import Simulation
from bsmmr.tracking.tracker import Run, Tracker

logger = logging.getLogger("bsmmr")

Case = Simulation | Claims
CAPTIONS = {"bsmmr": "BSMMR", "omega_zero": "BSMMR, omega = 0", "gvc": "GVC"}


def make_case(study: StudySettings, seed: int) -> Case:
    """A study's data, and the means to score an estimate on it."""
    case: Case
    if study.simulation is not None:
        case = Simulation(study.simulation, seed)
    else:
        assert study.claims is not None
        case = Claims(study.claims, seed)
    if "gvc" in study.compare:
        check_gvc(case.dataset)
    return case


def run_study(
    study: StudySettings,
    case: Case,
    job: Job,
    executor: Executor,
    tracker: Tracker,
    out: Path,
    *,
    name: str,
    params: Mapping[str, Any],
    tags: Mapping[str, Any],
    report: bool = False,
) -> pd.DataFrame:
    """Write the fits, scores.csv and surfaces.png into `out`, and return the scores. A repeat resumes."""
    for notice in job.dataset.notices:
        logger.warning(notice)
    tags = {"study": study.name, "data": case.title, **tags}
    with open_folder(out / "fit", job.identity()) as folder, tracker.run(name, folder, tags=tags) as run:
        started = processor_seconds()
        run.log_params({"study": study, **params})
        estimates = fit_all(study, job, executor, run, folder, report)
        assessments = {method: case.assess(estimate) for method, estimate in estimates}
        scores = score_table(assessments)
        rows = {"Truth": case.truth} if case.truth else {}
        rows |= {CAPTIONS[method]: a.images for method, a in assessments.items() if method in CAPTIONS}
        with writing(out):
            write_csv(scores, out / "scores.csv")
            title = f"{study.name}: {case.title}"
            save_surfaces(rows, out / "surfaces.png", title=title, axes=case.axes, extent=case.extent)
        for method, assessment in assessments.items():
            run.log_metrics(assessment.metrics(method))
        run.set_tags(
            {f"region_{k}": label for k, label in enumerate(job.dataset.graph.labels[:100], start=1)}
        )
        run.log_artifacts(out / "scores.csv")
        run.log_artifacts(out / "surfaces.png")
        run.log_metrics({"processor_seconds": processor_seconds() - started})
    return scores


def fit_all(
    study: StudySettings, job: Job, executor: Executor, run: Run, folder: Folder, report: bool
) -> Iterator[tuple[str, Estimate]]:
    fit = run_job(job, executor, run=run, folder=folder, report=report, progress=True)
    yield "bsmmr", PosteriorMean(fit._posterior)
    if "omega_zero" in study.compare:
        if fit.omega != 0 or job.tuning.also:  # otherwise it is the fit above, draw for draw
            alone = replace(job, omega=0.0, tuning=replace(job.tuning, also=[]))
            with open_folder(folder.path.with_name("omega_zero"), alone.identity()) as other:
                fit = run_job(alone, executor, folder=other, progress=True)
        yield "omega_zero", PosteriorMean(fit._posterior)
    if "gvc" in study.compare:
        yield "gvc", PosteriorMean(fit_gvc(job.dataset, iterations=study.gvc_iterations, seed=job.seed))
    if "average" in study.compare:
        yield "average", Average(job.dataset)


def score_table(assessments: Mapping[str, Assessment]) -> pd.DataFrame:
    return pd.DataFrame(
        {"method": method, "region": region, **scores}
        for method, assessment in assessments.items()
        for region, scores in [*assessment.scores.items(), ("(all)", assessment.overall())]
    )


def processor_seconds() -> float:
    """Of this process and those that it started, a local Ray included and a remote cluster not."""
    own, total = psutil.Process(), 0.0
    for process in [own, *own.children(recursive=True)]:
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total
