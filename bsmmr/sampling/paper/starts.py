"""The default preset's start: short trial runs, of which the best goes on.

Whichever layer takes up a feature of the data first tends to keep it, and the wrong layer fits it badly.
So burn-in begins with trials that open the layers in different orders.
"""

import numpy as np
from scipy.special import expit

from bsmmr.kernel.paper import structures as kernel
from bsmmr.sampling.paper.layout import Layout
from bsmmr.sampling.paper.state import State, capture, reinstate, with_prefix, without_prefix

# For each trial: when the layers of single covariates, the chain and the joint layer open, in trial lengths.
TRIALS = ((0.0, 0.2, 0.2), (0.3, 0.3, 0.0), (0.0, 0.0, 0.0))
REGIONS_WAIT = 0.1  # where there is a shared surface
SHARE_OF_BURN_IN = 0.7
PARAMETER_COST = 2.5  # in log likelihood; a short trial sees only part of the parameters vary
LOOKS = 32  # at the state in one trial; the second half of them count
SHORTEST_TRIAL = 10 * LOOKS


def trial_length(layout: Layout, burn_in: int) -> int:
    """Zero where there is no choice to make, or no time for it."""
    length = int(burn_in * SHARE_OF_BURN_IN / len(TRIALS)) // LOOKS * LOOKS
    return length if layout.depth > 1 and length >= SHORTEST_TRIAL else 0


def openings(layout: Layout, trial: int, length: int) -> np.ndarray:
    """The iteration at which each kind of layer opens. What regions have in common gets the first claim."""
    single, chain, joint = TRIALS[trial]
    opens = np.array([single] * layout.covariates + [chain, joint]) if layout.depth > 1 else np.zeros(1)
    if layout.shared:
        opens = np.append(np.full(layout.depth, REGIONS_WAIT), opens)
    return (opens * length).astype(np.int64)


def _information(engine: kernel.Engine, predictor: np.ndarray) -> np.ndarray:
    """Each cell's Fisher information about its linear predictor."""
    cells, size = engine.cells, engine.parameters.scalars[kernel.SIZE]
    if cells.family == kernel.GAUSSIAN:
        return cells.weight * engine.parameters.precision[cells.region]
    if cells.family == kernel.BINOMIAL:
        return cells.weight * expit(predictor) * expit(-predictor)
    if cells.family == kernel.POISSON:
        return cells.weight * np.exp(predictor)
    return cells.weight * size * expit(predictor - np.log(size))


class Trials:
    """Each trial counts its iterations from zero, and so does the winner when it goes on."""

    def __init__(self, engine: kernel.Engine, plan: kernel.Plan, layout: Layout, length: int) -> None:
        self.engine, self.plan, self.layout, self.length = engine, plan, layout, length
        self.finished = 0 if length else len(TRIALS)
        self._fresh = capture(engine) if length else {}
        self._best: State = {}
        self._scores = np.full(len(TRIALS), -np.inf)
        self._sums = np.zeros((2, len(engine.cells.total) if length else 0))

    @property
    def running(self) -> bool:
        return self.finished < len(TRIALS)

    @property
    def spent(self) -> int:
        """Iterations of burn-in that the kernel's counter does not show."""
        return min(self.finished, len(TRIALS) - 1) * self.length

    def next_look(self, iteration: int) -> int:
        step = self.length // LOOKS
        return max(iteration // step + 1, LOOKS // 2 + 1) * step

    def look(self, iteration: int) -> None:
        """Score the state, and at the end of a trial begin the next or bring back the best."""
        engine, first = self.engine, iteration == self.next_look(0)
        if first:
            self._sums[:], self._scores[self.finished] = 0.0, 0.0
        self._sums += np.stack([engine.cells.predictor, engine.cells.predictor**2]) / (LOOKS // 2)
        self._scores[self.finished] += engine.parameters.scalars[kernel.LOG_LIKELIHOOD] / (LOOKS // 2)
        if iteration < self.length:
            return
        # The mean log likelihood, less a cost for the effective number of parameters.
        mean, square = self._sums
        self._scores[self.finished] -= (
            PARAMETER_COST * (_information(engine, mean) * (square - mean**2)).sum()
        )
        if np.argmax(self._scores) == self.finished:
            self._best = capture(engine)
        self.finished += 1
        rng = engine.progress.rng.copy()
        reinstate(engine, (self._fresh if self.running else self._best) | {"rng": rng})
        self._settle()

    def _settle(self) -> None:
        if self.running:
            self.plan.opens[:] = openings(self.layout, self.finished, self.length)
        elif self.length:
            self._fresh, self._best, self._sums = {}, {}, self._sums[:, :0].copy()

    def snapshot(self) -> State:
        own = {"finished": np.array(self.finished), "scores": self._scores.copy(), "sums": self._sums.copy()}
        return own | with_prefix("best_", self._best)

    def restore(self, state: State) -> None:
        self.finished = int(state["finished"])
        self._scores, self._sums = state["scores"].copy(), state["sums"].copy()
        self._best = without_prefix("best_", state)
        self._settle()
