"""How long the paper's chains run, where the settings leave it open."""

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.settings import ModelSettings, SamplerSettings
from bsmmr.sampling.schedule import Schedule, check_storage, checked_schedule

FINAL_DRAWS, FOLD_DRAWS = 250, 100
SHORTEST = 5000
MOST_STORED_SURFACES = 100_000_000


def _length(dataset: Dataset, alone: float, power: float) -> float:
    """Regions on a large map have less to learn each, and an iteration costs more."""
    return max(SHORTEST, alone / len(dataset.graph.labels) ** power) * max(1.0, dataset.x.shape[1] / 2)


def _schedule(
    length: float, draws: int, iterations: int | None, burn_in: int | None, thin: int | None
) -> Schedule:
    if iterations is None:
        iterations = max(draws, int(length) // draws * draws, 10 * (thin or 0))
    burn_in = max(iterations // 2, min(iterations, int(length))) if burn_in is None else burn_in
    return checked_schedule(iterations, burn_in, thin or max(1, iterations // draws))


def _most_draws(dataset: Dataset) -> int:
    return MOST_STORED_SURFACES // len(dataset.graph.labels)


def final_schedules(dataset: Dataset, model: ModelSettings, sampler: SamplerSettings) -> list[Schedule]:
    draws = min(FINAL_DRAWS, max(20, _most_draws(dataset) // (4 * sampler.chains)))
    schedule = _schedule(
        _length(dataset, 350_000, 0.25), draws, sampler.iterations, sampler.burn_in, sampler.thin
    )
    advice = "Raise sampler.thin or lower sampler.chains."
    check_storage(dataset, schedule.draws * sampler.chains, _most_draws(dataset), advice)
    return [schedule]


def fold_schedule(
    dataset: Dataset,
    model: ModelSettings,
    iterations: int | None = None,
    burn_in: int | None = None,
    thin: int | None = None,
    effort: float = 1.0,
) -> Schedule:
    schedule = _schedule(effort * _length(dataset, 140_000, 0.5), FOLD_DRAWS, iterations, burn_in, thin)
    check_storage(dataset, schedule.draws, _most_draws(dataset), "Raise tuning.thin.")
    return schedule
