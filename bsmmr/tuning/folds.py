"""Which rows are held out together, and what one such fold scores."""

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.paper.chain import Chain
from bsmmr.sampling.posterior import Posterior
from bsmmr.sampling.schedule import Schedule


def chain_seed(seed: int, *, repetition: int = 0, fold: int = 0, chain: int = 0) -> tuple[int, ...]:
    """The seed of one random stream. Repetitions and folds count from 1; 0 marks the final run."""
    return (seed, repetition, fold, chain)


def assign_folds(region: np.ndarray, folds: int, seed: int, repetition: int) -> np.ndarray:
    """Each row's fold, from 1. Fold sizes differ by at most one, within each region and overall."""
    rng = np.random.default_rng(chain_seed(seed, repetition=repetition))
    rows = rng.permutation(len(region))
    turn = rng.permutation(int(region.max()) + 1)
    rows = rows[np.argsort(turn[region[rows]], kind="stable")]
    # Dealing on from one region to the next spreads the regions with fewer rows than folds.
    fold = np.empty(len(region), dtype=np.int64)
    fold[rows] = np.arange(len(region)) % folds + 1
    return fold


def score_fold(
    dataset: Dataset,
    scaling: Scaling,
    model: ModelSettings,
    omega: float,
    schedule: Schedule,
    seed: int,
    repetition: int,
    fold: int,
    folds: int,
) -> tuple[float, float, int]:
    """One task: fit without a fold; return its summed squared error, summed log density and row count."""
    held = assign_folds(dataset.region, folds, seed, repetition) == fold
    train = dataset.take(np.flatnonzero(~held))
    chain = Chain(train, scaling, model, omega, schedule, chain_seed(seed, repetition=repetition, fold=fold))
    chain.run()
    posterior = Posterior(train, scaling, model, omega, chain.draws())
    squared_error, log_density = posterior.score(dataset.take(np.flatnonzero(held)))
    return float(squared_error), float(log_density), int(held.sum())
