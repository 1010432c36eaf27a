"""One job of a study: fit BSMMR and its rivals to the same data, and record how far off each is."""

import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from bsmmr.execution.executors import Executor
from bsmmr.execution.ray.code import ClusterError
from bsmmr.execution.threads import on_one_thread
from bsmmr.fit import Fit
from bsmmr.inputs.files.writing import write_csv
from bsmmr.job import Job, load_sampler, run_job
from bsmmr.recording import quality
from bsmmr.storage.files import StorageError, read_json, write_json, writing
from bsmmr.storage.folder import Folder, open_folder
from bsmmr.studies.estimates import Average, PosteriorMean, estimate_of
from bsmmr.studies.folders import RECORD
from bsmmr.studies.generated import Generated
from bsmmr.studies.gvc import fit_gvc
from bsmmr.studies.replicate import Case, Replicate
from bsmmr.studies.rival import Rival
from bsmmr.studies.scoring import Assessment, Estimate, Points, Values
from bsmmr.tracking.tracker import Run

CAPTIONS = {"bsmmr": "BSMMR", "omega_zero": "BSMMR, omega = 0", "gvc": "GVC"}
OUTPUTS = SCORES, SURFACES, TRACEBACKS = "scores.csv", "surfaces.png", "errors.txt"
FITS = ("fit", "omega_zero")  # the result folders within a job's


@dataclass
class Outcome:
    """What a job has come to so far, as replicate.json holds it. The dicts go by method."""

    key: str
    code: str | None = None  # the digest of the user's own modules, once every method has had its turn
    run: str | None = None  # the job's key in the tracking store
    measures: dict[str, dict[str, float]] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    sampling_seconds: dict[str, float] = field(default_factory=dict)  # over all attempts, as are the next two
    seconds: float = 0.0
    processor_seconds: float = 0.0
    metrics: dict[str, float] = field(default_factory=dict)  # for MLflow
    regions: list[str] = field(default_factory=list)  # the labels of those that have metrics

    @classmethod
    def read(cls, folder: Path, replicate: Replicate) -> "Outcome":
        with suppress(OSError, ValueError, TypeError):
            if (found := cls(**read_json(folder / RECORD))).key == replicate.planned.key:
                return found
        return cls(replicate.planned.key)

    def write(self, folder: Path) -> None:
        write_json(folder / RECORD, asdict(self))

    def complete(self, replicate: Replicate, folder: Path) -> bool:
        """Whether a repeat has nothing to do. What failed is tried again, as is code that has changed."""
        reported = not replicate.report or (folder / "fit" / "report.html").exists()
        return self.code == replicate.code.digest and not self.errors and reported


class Attempt:
    """Writes the fits, scores.csv, surfaces.png and replicate.json into `out`. Another attempt carries on."""

    def __init__(
        self, replicate: Replicate, case: Case, executor: Executor, out: Path, *, progress: bool
    ) -> None:
        self._replicate, self._case, self._job = replicate, case, replicate.job(case)
        self._executor, self._out, self._progress = executor, out, progress
        self.earlier = Outcome.read(out, replicate)
        self.repeats = self.earlier.complete(replicate, out)
        self.outcome = replace(self.earlier, code=None, measures={}, errors={}, metrics={})
        self._tracebacks: list[str] = []
        self._began, self._used = time.monotonic(), processor_seconds()

    @contextmanager
    def opened(self) -> Iterator[Folder]:
        """The folder of the job's fit. The outcome is saved however the block ends."""
        with open_folder(self._out / "fit", self._job.identity()) as folder:
            self.outcome.run = folder.key
            try:
                yield folder
            finally:
                if self.outcome.code is None:
                    self._count_time()
                if not self.repeats:
                    self.outcome.write(self._out)

    def _count_time(self) -> None:
        self.outcome.seconds += time.monotonic() - self._began
        self.outcome.processor_seconds += processor_seconds() - self._used

    def carry_out(self, folder: Folder, run: Run | None = None) -> None:
        """A method that fails is noted, and the others go on."""
        fits, assessments, outcome = self._fits(folder, run), {}, self.outcome
        for method in self._replicate.methods:
            if method not in outcome.errors:
                with self._noting(method):
                    assessments[method], more = on_one_thread(self._assess, method, fits)
                    outcome.measures[method] = assessments[method].overall() | more
        labels = self._case.dataset.graph.labels
        outcome.regions = list(labels) if self._replicate.study.lists_regions else []
        for method, assessment in assessments.items():
            outcome.metrics |= assessment.metrics(method) if outcome.regions else {}
            outcome.metrics |= {f"{method}/{name}/all": v for name, v in outcome.measures[method].items()}
        with writing(self._out):
            self._write(assessments)
        self._count_time()
        outcome.code = self._replicate.code.digest

    @contextmanager
    def _noting(self, method: str) -> Iterator[None]:
        try:
            yield
        except (StorageError, ClusterError):  # which every other job would meet too
            raise
        except (Exception, SystemExit) as error:
            self.outcome.errors[method] = f"{type(error).__name__}: {error}".removeprefix("InputError: ")
            self._tracebacks.append(f"{method}\n{traceback.format_exc()}")

    def _fits(self, folder: Folder, run: Run | None) -> dict[str, Fit]:
        """All sampling comes first, because an attempt may be broken off during it."""
        job, fits, seconds = self._job, {}, self.outcome.sampling_seconds
        with self._noting("bsmmr"):
            fits["bsmmr"] = self._fit("bsmmr", job, folder, run, self._replicate.report)
        if "omega_zero" not in self._replicate.methods:
            return fits
        fit = fits.get("bsmmr")
        # At omega = 0 the two are the same, draw for draw. After a search the second is run to be timed.
        if fit and fit.omega == 0 and not job.tuning.also and not (fit.summary["evaluations"] and seconds):
            seconds |= {"omega_zero": seconds["bsmmr"]} if "bsmmr" in seconds else {}
            return fits | {"omega_zero": fit}
        alone = replace(job, omega=0.0, tuning=replace(job.tuning, also=[]))
        with self._noting("omega_zero"), open_folder(self._out / "omega_zero", alone.identity()) as other:
            fits["omega_zero"] = self._fit("omega_zero", alone, other, None, False)
        return fits

    def _fit(self, method: str, job: Job, folder: Folder, run: Run | None, report: bool) -> Fit:
        seconds, sampling = self.outcome.sampling_seconds, not folder.finished
        if sampling:
            load_sampler(job, self._progress)
        began = time.monotonic()
        try:
            return run_job(
                job, self._executor, run=run, folder=folder, report=report, progress=self._progress
            )
        finally:
            if sampling:
                seconds[method] = seconds.get(method, 0.0) + time.monotonic() - began

    def _assess(self, method: str, fits: dict[str, Fit]) -> tuple[Assessment, dict[str, float]]:
        """The method's errors, and the measures that belong to no region."""
        dataset, study, seed = self._case.dataset, self._replicate.study, self._job.seed
        if method in fits:
            found = quality(fits[method]).metrics
            if method == "bsmmr":
                self.outcome.metrics |= found
            if method in self.outcome.sampling_seconds:
                found["seconds"] = self.outcome.sampling_seconds[method]
            return self._case.assess(estimate_of(fits[method], dataset)), found | {
                "omega": fits[method].omega
            }
        if method == "gvc":
            began = time.monotonic()
            gvc = fit_gvc(dataset, iterations=study.gvc_iterations, seed=seed)
            found = {"converged": float(gvc.converged), "seconds": time.monotonic() - began}
            return self._case.assess(PosteriorMean(gvc.linear_predictor, dataset.family.link)), found
        if method == "average":
            timed = _Timed(Average(dataset))
            return self._case.assess(timed), {"converged": 1.0, "seconds": timed.seconds}
        rival = Rival(
            self._replicate.code.load(f"study.rivals.{method}", study.rivals[method]), dataset, seed
        )
        timed = _Timed(rival)
        return self._case.assess(timed), {"converged": float(rival.converged), "seconds": timed.seconds}

    def _write(self, assessments: dict[str, Assessment]) -> None:
        from bsmmr.studies.pictures import save_surfaces

        case, out = self._case, self._out
        rows: list[dict[str, Any]] = [
            {"method": method, "region": region, **scores}
            for method, assessment in assessments.items()
            for region, scores in [*assessment.scores.items(), ("(all)", self.outcome.measures[method])]
        ]
        write_csv(pd.DataFrame(rows, columns=None if rows else ["method", "region"]), out / SCORES)
        (out / TRACEBACKS).unlink(missing_ok=True)
        if self._tracebacks:
            (out / TRACEBACKS).write_text("\n".join(self._tracebacks), encoding="utf-8")
        if not isinstance(case, Generated):
            images = {"Truth": case.truth}
            images |= {
                CAPTIONS.get(name, name): a.images for name, a in assessments.items() if name != "average"
            }
            if images := {name: found for name, found in images.items() if found}:
                title = f"{self._replicate.study.name}: {case.title}"
                save_surfaces(images, out / SURFACES, title=title, axes=case.axes, extent=case.extent)


@dataclass
class _Timed:
    """For a method that does all its work when it is asked for values."""

    estimate: Estimate
    seconds: float = 0.0

    def __call__(self, wanted: Sequence[Points]) -> list[Values]:
        began = time.monotonic()
        found = self.estimate(wanted)
        self.seconds += time.monotonic() - began
        return found


def processor_seconds() -> float:
    """Of this process and those that it started, a local Ray included and a remote cluster not."""
    own, total = psutil.Process(), 0.0
    for process in [own, *own.children(recursive=True)]:
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total
