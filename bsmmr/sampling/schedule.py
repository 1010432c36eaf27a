"""The length of a chain."""

from dataclasses import dataclass

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Dataset

MOST_DRAWS = 1_000_000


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


def checked_schedule(iterations: int, burn_in: int, thin: int) -> Schedule:
    if thin > iterations:
        raise InputError(f"A thinning of {thin} keeps no draw of {iterations} iterations. Lower thin.")
    return Schedule(int(iterations), int(burn_in), int(thin))


def check_storage(dataset: Dataset, draws: int, most: int, advice: str) -> None:
    most = min(most, MOST_DRAWS)
    if draws > most:
        raise InputError(
            f"These settings would store {draws:,} draws; the limit for {len(dataset.graph.labels):,} "
            f"regions is {most:,}. {advice}"
        )
