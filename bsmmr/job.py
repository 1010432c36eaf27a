"""One whole job: choose omega, run the final chains, save, report and record."""

from __future__ import annotations

import logging
import time
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bsmmr.analysis.checks.diagnostics import has_converged
from bsmmr.errors import InputError
from bsmmr.execution.chains import run_chains
from bsmmr.execution.executors import Executor, open_executor
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.fit import Fit
from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.storage import fingerprint
from bsmmr.model.limits import check_preset
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.settings import ModelSettings, SamplerSettings, check_number, check_whole
from bsmmr.progress import Display
from bsmmr.recording import log_evaluation, log_evaluation_run, log_summary, log_verdict, quality
from bsmmr.sampling.compiling import on_compiling
from bsmmr.sampling.engines import engine_of
from bsmmr.sampling.posterior import Posterior
from bsmmr.storage.files import plain
from bsmmr.storage.folder import Folder, open_folder
from bsmmr.storage.secrets import redact
from bsmmr.storage.store import FORMAT_VERSION, SavedFit
from bsmmr.tracking.settings import TrackingSettings
from bsmmr.tracking.tracker import Run, open_tracker
from bsmmr.tuning.egocv import CrossValidation, criterion_of, model_with, search_space
from bsmmr.tuning.folds import chain_seed
from bsmmr.tuning.loading import load_controller
from bsmmr.tuning.settings import TuningSettings
from bsmmr.tuning.space import Setting, describe
from bsmmr.tuning.wording import progress_line

logger = logging.getLogger("bsmmr")


@dataclass(frozen=True, kw_only=True)
class Job:
    """All that fixes a result. Where it runs and where it is recorded do not."""

    dataset: Dataset
    model: ModelSettings = field(default_factory=ModelSettings)
    sampler: SamplerSettings = field(default_factory=SamplerSettings)
    tuning: TuningSettings = field(default_factory=TuningSettings)
    omega: float | str = "auto"
    seed: int = 1
    credit: str | None = None  # the source of the data, for the report

    def __post_init__(self) -> None:
        object.__setattr__(self, "omega", checked_omega(self.omega))
        if self.seed is None:
            raise InputError("seed is None; give a whole number, so that the fit can be repeated.")
        check_whole("seed", self.seed, 0, 2**32 - 1)
        object.__setattr__(self, "seed", int(self.seed))
        check_preset(self.dataset, self.model)
        criterion = criterion_of(self.dataset, self.model, self.tuning)
        object.__setattr__(self, "tuning", replace(self.tuning, criterion=criterion))

    def settings(self) -> dict[str, Any]:
        parts = {"model": self.model, "sampler": self.sampler, "tuning": self.tuning}
        columns = self.dataset.columns.described()
        return plain({"columns": columns, **parts, "omega": self.omega, "seed": self.seed})

    def identity(self) -> dict[str, Any]:
        """What a result folder compares, to tell a repeated job from another."""
        return {**self.settings(), "data": fingerprint(self.dataset)}


def checked_omega(omega: object) -> float | str:
    if omega == "auto":
        return "auto"
    if omega is None or isinstance(omega, str):
        try:
            omega = float(str(omega))
        except ValueError:
            raise InputError(f"omega is {omega!r}; it must be 'auto' or a number of at least 0.") from None
    check_number("omega", omega, least=0)
    return float(omega)  # type: ignore[arg-type]


@dataclass
class _Observer:
    """Passes the search's news on to the display and the tracked run."""

    display: Display
    run: Run | None

    def task_done(self, iterations: int, replayed: bool) -> None:
        self.display.advance(iterations, replayed)

    def evaluated(self, step: int, setting: Setting, record: dict[str, Any]) -> None:
        self.display.say(f"  {describe(setting)}: {progress_line(record)}")
        if self.run is not None:
            log_evaluation_run(self.run, setting, record)
            log_evaluation(self.run, step, setting, record)


class _Plan:
    """A job's scaling, schedules and search space. Making it refuses impossible jobs before any work."""

    def __init__(self, job: Job) -> None:
        self.job, self.engine = job, engine_of(job.model)
        self.scaling = fit_scaling(job.dataset, job.model)
        self.schedules = self.engine.final_schedules(job.dataset, job.model, job.sampler)
        self.space = search_space(job.dataset, self.scaling, job.model, job.tuning, job.omega)
        self.validation = (
            CrossValidation(job.dataset, self.scaling, job.model, job.tuning, job.seed)
            if self.space.axes
            else None
        )

    def warm_up(self, display: Display) -> None:
        with on_compiling(lambda: display.stage("Compiling the sampler, which happens once on a machine")):
            self.engine.warm_up()

    def sample(
        self, executor: Executor, run: Run | None, folder: Folder | None, display: Display
    ) -> tuple[Posterior, dict[str, Any]]:
        job, final_work = self.job, self.job.sampler.chains * self.schedules[0].total
        display.stage("Loading the sampler")
        self.warm_up(display)

        chosen, evaluations, outcome = self.space.start, [], None
        if self.validation is not None:
            names = ", ".join(axis.name for axis in self.space.axes)
            display.stage(f"Choosing {names}", self.validation.most_iterations(self.space) + final_work)
            search = self.validation.search(self.space, executor, folder, _Observer(display, run))
            chosen, evaluations, outcome = search.best, search.evaluations(), search.outcome()

        display.stage(f"Sampling with {describe(chosen)}", final_work)
        reached = 0

        def on_progress(done: int, total: int) -> None:
            nonlocal reached, final_work
            if total > final_work:
                display.stage("Sampling on, until the chains converge", total - reached)
                final_work = total
            display.advance(done - reached, replayed=not reached and folder is not None and folder.resumed)
            reached = done

        model, omega = model_with(job.model, chosen), chosen["omega"]
        seeds = [chain_seed(job.seed, chain=chain) for chain in range(job.sampler.chains)]
        problem = job.dataset, self.scaling, model, omega
        posterior, schedule = run_chains(
            executor, *problem, self.schedules, seeds, folder, on_progress, has_converged
        )
        counts = posterior.point_counts.mean(axis=0).tolist()
        summary = {
            "format_version": FORMAT_VERSION,
            "omega": omega,
            "chosen": {axis.name: chosen[axis.name] for axis in self.space.axes},
            "seed": job.seed,
            "rows": len(job.dataset.y),
            "sampler": plain(schedule) | {"chains": len(seeds)},
            "mean_points": dict(zip(job.dataset.graph.labels, counts, strict=True)),
            "evaluations": evaluations,
            "tuning": outcome,
            "notices": list(job.dataset.notices),
        }
        return posterior, summary | ({"credit": job.credit} if job.credit else {})


def run_job(
    job: Job,
    executor: Executor,
    *,
    run: Run | None = None,
    folder: Folder | None = None,
    report: bool = False,
    progress: bool = False,
    context: dict[str, Any] | None = None,
) -> Fit:
    """Run a job on an executor, tracked run and folder that the caller has opened and will close."""
    if folder is not None and folder.kept is not None:
        return _kept_fit(folder.kept, folder.path, report)
    return _carry_out(_Plan(job), executor, run, folder, report, progress, context or {})


def check_job(job: Job) -> None:
    """Refuse an impossible job, without running any of it."""
    _Plan(job)


def load_sampler(job: Job, progress: bool) -> None:
    """Load what the job will need, so that a clock started afterwards counts its work alone."""
    plan = _Plan(job)
    with Display(progress) as display:
        plan.warm_up(display)
    if plan.validation is not None:
        load_controller()


def job_context(
    executor: ExecutorSettings, tracking: TrackingSettings, report: bool, sources: dict[str, str] | None
) -> dict[str, Any]:
    """What config.json holds besides the job's own settings."""
    parts = {"executor": executor, "tracking": tracking, "report": report, "sources": sources or {}}
    return redact(plain(parts))


def launch(
    job: Job,
    executor: ExecutorSettings,
    tracking: TrackingSettings,
    out: Path | None,
    *,
    report: bool,
    progress: bool,
    sources: dict[str, str] | None = None,
) -> tuple[Fit, str | None]:
    """Open all that a lone job needs, and run it. Returns the fit, and its MLflow run if it has one."""
    plan = _Plan(job)
    for notice in job.dataset.notices:
        logger.warning(notice)
    context = job_context(executor, tracking, report, sources)
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(open_folder(out, job.identity()))
        if folder is not None and folder.kept is not None:
            return _kept_fit(folder.kept, folder.path, report), None
        tracker = stack.enter_context(open_tracker(tracking))
        name = job.dataset.columns.response + ("" if folder is None else f" ({folder.path.name})")
        run = stack.enter_context(tracker.run(name, folder=folder))
        with open_executor(executor) as workers:
            fit = _carry_out(plan, workers, run, folder, report, progress, context)
        if run.tracked:
            log_verdict(run, fit, job.dataset, quality(fit), report and folder is not None)
    return fit, run.id if run.recorded else None


def _kept_fit(saved: SavedFit, folder: Path, report: bool) -> Fit:
    """Another version's result. Nothing of it is replaced, in the folder or in MLflow."""
    fit = Fit(saved.posterior, saved.summary, saved.config | {"report": report})
    if report and not (folder / "report.html").exists():
        fit._write_report(folder)
    return fit


def _carry_out(
    plan: _Plan,
    executor: Executor,
    run: Run | None,
    folder: Folder | None,
    report: bool,
    progress: bool,
    context: dict[str, Any],
) -> Fit:
    started = time.monotonic()
    repeated = folder is not None and folder.finished
    if run is not None:
        run.log_params(plan.job.identity())
        run.log_data(plan.job.dataset, context.get("sources", {}).get("data"))
    with Display(progress) as display:
        if folder is not None and repeated:
            display.say(f"{folder.path} already holds this fit; nothing is sampled again.")
        elif folder is not None and folder.resumed:
            display.say(f"Resuming the job in {folder.path}.")
        posterior, summary = plan.sample(executor, run, folder, display)
        fit = Fit(posterior, summary, plan.job.settings() | context)
        if run is not None:
            log_summary(run, summary)
            run.log_metrics({"seconds": None if repeated else time.monotonic() - started})
        if folder is None:
            return fit
        folder.save(posterior, summary, fit.config)
        if report:
            display.stage("Writing the report")
            fit._write_report(folder.path)
        if run is not None:
            run.log_artifacts(folder.path)
            run.log_model(folder.path, posterior.dataset)
    return fit
