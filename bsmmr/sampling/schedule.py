"""How long chains run, where the settings leave it open."""

from dataclasses import dataclass

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Dataset
from bsmmr.model.settings import ModelSettings, SamplerSettings
from bsmmr.sampling.paper.layout import Layout

FINAL_DRAWS, FOLD_DRAWS = 250, 100
SHORTEST = 5000
MOST_DRAWS = 1_000_000
MOST_STORED_LAYERS = 100_000_000


@dataclass(frozen=True)
class Schedule:
    iterations: int
    burn_in: int
    thin: int

    @property
    def total(self) -> int:
        return self.burn_in + self.iterations

    @property
    def draws(self) -> int:
        return self.iterations // self.thin


def _length(layout: Layout, alone: float, power: float) -> float:
    """Regions on a large map have less to learn each, and an iteration costs more."""
    return max(SHORTEST, alone / layout.regions**power) * max(1.0, layout.covariates / 2)


def _schedule(
    length: float, draws: int, iterations: int | None, burn_in: int | None, thin: int | None
) -> Schedule:
    if iterations is None:
        iterations = max(draws, int(length) // draws * draws, 10 * (thin or 0))
    if thin is not None and thin > iterations:
        raise InputError(f"A thinning of {thin} keeps no draw of {iterations} iterations. Lower thin.")
    burn_in = max(iterations // 2, min(iterations, int(length))) if burn_in is None else burn_in
    return Schedule(int(iterations), int(burn_in), int(thin or max(1, iterations // draws)))


def _check_storage(layout: Layout, draws: int, keys: str) -> None:
    most = min(MOST_DRAWS, MOST_STORED_LAYERS // layout.layers)
    if draws > most:
        raise InputError(
            f"These settings would store {draws:,} draws; the limit for {layout.regions:,} regions is "
            f"{most:,}. {keys}"
        )


def final_schedule(dataset: Dataset, model: ModelSettings, sampler: SamplerSettings) -> Schedule:
    layout = Layout.of(dataset, model)
    draws = min(FINAL_DRAWS, max(20, MOST_STORED_LAYERS // (4 * layout.layers * sampler.chains)))
    schedule = _schedule(
        _length(layout, 350_000, 0.25), draws, sampler.iterations, sampler.burn_in, sampler.thin
    )
    _check_storage(layout, schedule.draws * sampler.chains, "Raise sampler.thin or lower sampler.chains.")
    return schedule


def fold_schedule(
    dataset: Dataset,
    model: ModelSettings,
    iterations: int | None = None,
    burn_in: int | None = None,
    thin: int | None = None,
    effort: float = 1.0,
) -> Schedule:
    """The chain of one cross-validation task, which needs only a posterior mean."""
    layout = Layout.of(dataset, model)
    schedule = _schedule(effort * _length(layout, 140_000, 0.5), FOLD_DRAWS, iterations, burn_in, thin)
    _check_storage(layout, schedule.draws, "Raise tuning.thin.")
    return schedule
