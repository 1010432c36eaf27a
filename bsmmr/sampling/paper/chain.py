"""One Markov chain, run in chunks so that Python stays in charge."""

import functools
import time

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Columns, Dataset, Graph
from bsmmr.kernel.cache import compiling_alone
from bsmmr.kernel.jit import CACHE_FOLDER
from bsmmr.kernel.paper import structures as kernel
from bsmmr.kernel.paper.sweep import sweep
from bsmmr.model.scaling import Scaling, fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.paper.draws import MOVES, Draws
from bsmmr.sampling.paper.posterior import LayersPosterior
from bsmmr.sampling.paper.problem import build_problem
from bsmmr.sampling.paper.state import State, capture, reinstate
from bsmmr.sampling.schedule import Schedule

CHUNK_SECONDS = 0.05
MOST_STORED_POINTS = 200_000_000


def _by_stored_move(counts: np.ndarray) -> np.ndarray:
    row = np.zeros((1, len(MOVES)), np.int64)
    row[0, [MOVES.index(move) for move in kernel.MOVES]] = counts
    return row


class _Chain:
    def __init__(
        self,
        dataset: Dataset,
        scaling: Scaling,
        model: ModelSettings,
        omega: float,
        schedule: Schedule,
        seed: tuple[int, ...],
        start: State | None = None,
    ) -> None:
        self.schedule = schedule
        self.problem = build_problem(dataset, scaling, model, omega, schedule, seed)
        engine, draws = self.problem.engine, schedule.draws
        regions, gaussian = len(engine.points.number), engine.cells.family == kernel.GAUSSIAN
        self._record = kernel.Record(
            counts=np.zeros((draws, regions), np.int16),
            at=np.zeros((0, engine.prior.covariates), np.float32),
            mark=np.zeros(0, np.float32),
            baseline=np.zeros((draws, regions)),
            precision=np.zeros((draws, regions if gaussian else 0)),
            coefficient=np.zeros((draws, len(dataset.terms))),
            scalars=np.zeros((draws, len(kernel.SCALARS))),
        )
        self._counters = engine.progress.counters
        self._chunk = 1  # iterations; `advance` fits it to the clock
        if start is not None:
            self.restore(start)

    @property
    def iteration(self) -> int:
        return int(self._counters[kernel.ITERATION])

    @property
    def done(self) -> bool:
        return self.iteration >= self.schedule.total

    def run_to(self, iteration: int) -> None:
        """One chunk, which nothing interrupts."""
        while not sweep(*self.problem, self._record, int(min(iteration, self.schedule.total))):
            stored, left = (
                self._counters[kernel.STORED_POINTS],
                self.schedule.draws - self._counters[kernel.DRAWS],
            )
            needed = int(stored + left * self.problem.engine.points.number.sum())
            if needed > MOST_STORED_POINTS:
                raise InputError(
                    f"One chain's draws would hold about {needed:,} points; the limit is "
                    f"{MOST_STORED_POINTS:,}. Raise sampler.thin."
                )
            self._make_room(needed + needed // 4)

    def advance(self, seconds: float = 0.2) -> None:
        """Run for about this long. How a run is split makes no difference to it."""
        deadline = time.perf_counter() + seconds
        while not self.done:
            began = time.perf_counter()
            self.run_to(self.iteration + self._chunk)
            now = time.perf_counter()
            growth = min(4.0, min(seconds, CHUNK_SECONDS) / max(now - began, 1e-6))
            self._chunk = max(1, int(self._chunk * growth))
            if now >= deadline:
                return

    def run(self) -> None:
        self.advance(np.inf)

    def _make_room(self, points: int) -> None:
        stored = min(self._counters[kernel.STORED_POINTS], len(self._record.mark))
        at, mark = np.zeros((points, self._record.at.shape[1]), np.float32), np.zeros(points, np.float32)
        at[:stored], mark[:stored] = self._record.at[:stored], self._record.mark[:stored]
        self._record = self._record._replace(at=at, mark=mark)

    def _kept(self) -> dict[str, np.ndarray]:
        """The filled part of the record."""
        draws, points = self._counters[kernel.DRAWS], self._counters[kernel.STORED_POINTS]
        return {
            name: array[: points if name in ("at", "mark") else draws]
            for name, array in self._record._asdict().items()
        }

    def snapshot(self) -> State:
        kept = {f"kept_{name}": array.copy() for name, array in self._kept().items()}
        return capture(self.problem.engine) | kept

    def restore(self, snapshot: State) -> None:
        """Carry on from the snapshot of a chain with the same arguments. This chain must not have run."""
        reinstate(self.problem.engine, snapshot)
        self._make_room(len(snapshot["kept_mark"]))
        for name, array in self._kept().items():
            array[...] = snapshot[f"kept_{name}"]

    def draws(self) -> Draws:
        kept, progress = self._kept(), self.problem.engine.progress
        return Draws(
            counts=kept["counts"][:, :, None],
            locations=kept["at"],
            marks=kept["mark"],
            baseline=kept["baseline"],
            noise_precision=kept["precision"],
            coefficients=kept["coefficient"],
            loadings=np.zeros((len(kept["counts"]), 0), np.float32),
            dispersion=kept["scalars"][:, kernel.COUNT_SIZE].copy(),
            baseline_precision=kept["scalars"][:, kernel.BASELINE_PRECISION].copy(),
            log_likelihood=kept["scalars"][:, kernel.LOG_LIKELIHOOD].copy(),
            proposed=_by_stored_move(progress.proposed),
            accepted=_by_stored_move(progress.accepted),
            capped=self._counters[[kernel.CAPPED]],
        )


class Chain(_Chain):
    """A chain whose course depends on its arguments alone."""

    def run_to(self, iteration: int) -> None:
        warm_up()
        super().run_to(iteration)


@functools.cache
def warm_up() -> None:
    """Compile or load the kernel."""
    graph = Graph(("all",), np.zeros((0, 2), np.int64), np.zeros(0))
    two = np.array([0.0, 1.0])
    dataset = Dataset(
        Columns("y", increasing=("x",)),
        graph,
        np.zeros(2, np.int64),
        two[:, None],
        two,
        two + 1,
        np.zeros((2, 0)),
    )
    model = ModelSettings(preset="paper")
    scaling = fit_scaling(dataset, model)
    with compiling_alone(CACHE_FOLDER / "compiling.lock"):
        chain = _Chain(dataset, scaling, model, 0.0, Schedule(1, 0, 1), (0,))
        chain.run()
        LayersPosterior(dataset, scaling, model, 0.0, chain.draws()).expected(0, dataset.x)
