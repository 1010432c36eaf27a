"""What every family answers. docs/families.md gives the densities and priors."""

from __future__ import annotations

import importlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from bsmmr.families.links import Link

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed

Noise = dict[str, Array]
"""What the distribution of an observation needs besides its mean. Entries broadcast to draws by rows."""

LEAST_HALF_RANGE = 3.0  # on a link scale; single counts say little about the range


class Fault(NamedTuple):
    """Rows whose response the family cannot have."""

    rows: Array  # (rows,) bool
    reason: str  # whole sentences, with the way out
    against_size: bool = False  # whether a message should show the trials or exposure too


class Cells(NamedTuple):
    """Rows on their way into cells."""

    y: Array
    size: Array
    weight: Array
    cell: Array
    start: Array  # each region's first cell, and last the number of cells
    centre: float
    spread: float
    noise_shape: float | None
    noise_scale: float | None
    power: Array  # to which each row's likelihood is raised

    @property
    def number(self) -> int:
        return int(self.start[-1])

    def total(self, values: Array | None = None) -> Array:
        """Each cell's sum of the values, or its number of rows. A row counts as much as its power."""
        counted = self.power if values is None else self.power * values
        return np.bincount(self.cell, counted, self.number).astype(float)

    def shared(self, values: Array) -> Array:
        """Each cell's value of a merge key."""
        result = np.zeros(self.number)
        result[self.cell] = values
        return result

    def tally(self, values: Array, among: Array | bool = True) -> Array:
        """The distinct values or rows of values, column by column, followed by how much each counts."""
        among = among & (self.power > 0)
        axis = 0 if values.ndim > 1 else None
        distinct, index = np.unique(values[among], axis=axis, return_inverse=True)
        return np.append(distinct.T, np.bincount(index.ravel(), self.power[among], len(distinct)))


class Family(ABC):
    """A distribution of the response. The linear predictor is centre + spread * h.

    `rate` is the inverse link of the predictor, and a row's mean is `mean(rate, noise) * size`, which in most
    families is `rate * size`. `size` holds the trials or exposure and `weight` the number of observations
    that a row averages; both are ones unless given.
    `theta` holds the family's own parameters, unconstrained, on its last axis.
    """

    name: str
    link: Link
    size_role: str | None = None  # "trials" or "exposure"
    takes_weight = False
    paper_code: int | None = None  # None where model=paper cannot take the family
    whole = False  # whether responses are counts
    lowest = 0.0  # of a response
    wider: str | None = None  # the family for rows that vary more than this one can learn
    robust: str | None = None  # the family for the same response with gross outliers, which may be this one
    inflated: str | None = None  # the family for the same response with more zeros
    tempered = False  # whether the bulk sets its variance, so that a heavier tail must temper the likelihood
    coupled = False  # whether draws of the rate and the noise are so correlated that they must stay paired
    ordered = False  # whether responses are levels, which `with_levels` takes
    values, labels = np.zeros(0), tuple[str, ...]()  # of those levels
    rate_name: str | None = None  # what the rate is, with {} for the response, unless it is the mean
    criterion: str | None = None  # of cross-validation, where `loss` says too little
    noise_names: tuple[str, ...] = ()  # the keys of `noise`
    first_shared: tuple[float, ...] = ()  # where chains start the entries of theta that all regions share

    def with_levels(self, values: Sequence[float], labels: Sequence[str]) -> Family:
        return self

    def highest(self, size: Array) -> Array:
        """Of a response."""
        return np.full(np.shape(size), np.inf)

    def faults(self, y: Array, size: Array | None) -> list[Fault]:
        """Each rule that some rows break. `size` is None without such a column. Missing values pass."""
        return [fault for fault in self._rules(y, size) if fault.rows.any()]

    def _rules(self, y: Array, size: Array | None) -> list[Fault]:
        return []

    @abstractmethod
    def standardise(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        """The centre and the spread."""

    def level_range(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        """The lowest and highest linear predictor that single rows suggest."""
        centre = self.standardise(y, size, weight)[0]
        # Zeros show only that the level is low, not how low.
        seen = y > 0
        rates = y[seen] / (size[seen] + (0.5 if self.size_role == "trials" else 0.0))
        levels = np.append(self.link.of(rates), [centre - LEAST_HALF_RANGE, centre + LEAST_HALF_RANGE])
        return float(levels.min()), float(levels.max())

    # For the sampler.

    def merge_keys(self, y: Array, size: Array, weight: Array) -> Array | None:
        """(rows, keys): what rows must share, besides their predictor, to merge without loss."""
        return None

    def observe(
        self,
        y: Array,
        size: Array,
        weight: Array,
        cell: Array,
        start: Array,
        centre: float,
        spread: float,
        noise_shape: float | None = None,
        noise_scale: float | None = None,
        power: Array | None = None,
    ) -> Observed:
        """`cell` is each row's cell. `start` is each region's first cell, and last the number of cells."""
        from bsmmr.kernel.families.interface import Observed

        cell, start = np.asarray(cell, np.int64), np.asarray(start)
        power = np.ones(len(y)) if power is None else power
        rows = Cells(y, size, weight, cell, start, centre, spread, noise_shape, noise_scale, power)
        columns, constants = self._summarise(rows)
        return Observed(np.array(start, np.int64), np.array(columns, float), np.array(constants, float))

    @abstractmethod
    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        """The columns and constants that the family's kernel reads."""

    def kernel(self) -> tuple[int, int]:
        """The addresses of the compiled `cells` and `rest`."""
        from bsmmr.kernel.families.interface import CELLS, REST
        from bsmmr.kernel.jit import address_of

        return address_of(self.module().cells, CELLS), address_of(self.module().rest, REST)

    def module(self) -> ModuleType:
        return importlib.import_module(f"bsmmr.kernel.families.{self.name.replace('-', '_')}")

    def kernel_limit(self, y: Array, centre: float, spread: float) -> Array:
        """A response as the compiled `tail` takes it."""
        return y

    @property
    def shared_parameters(self) -> int:
        """How many entries lead theta. One for each region may follow."""
        return len(self.first_shared)

    def first_theta(self, regions: int, observed: Observed | None = None) -> Array:
        """Where a chain starts. `observed` gives a better start where weights are far from one."""
        return np.array(self.first_shared, float)

    @abstractmethod
    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        """The expected Fisher information about each cell's h."""

    # From draws of theta, (draws, entries), to the user's units.

    def parameters(self, theta: Array, spread: float) -> dict[str, Array]:
        """By name, each (draws,) or (draws, regions)."""
        return {}

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(self.parameters(self.first_theta(1), 1.0))

    def noise(self, theta: Array, region: int | Array, h: Array, spread: float) -> Noise:
        """For rows of one region, or with a region each. `h` is (draws, rows)."""
        return {name: values[..., None] for name, values in self.parameters(theta, spread).items()}

    # The distribution of an observation. All arguments broadcast.

    @abstractmethod
    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array: ...

    @abstractmethod
    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        """The probability of at most y."""

    @abstractmethod
    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        """The probability of more than y, which keeps its digits where `cdf` rounds to 1."""

    def log_tail(self, y: Array, upper: bool, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        with np.errstate(divide="ignore"):
            return np.log((self.survival if upper else self.cdf)(y, rate, size, weight, noise))

    def log_between(self, low: Array, high: Array, *given: Any) -> Array:
        """The log probability of more than `low` and at most `high`, from the smaller tails."""
        up_to, beyond = self.log_tail(high, False, *given), self.log_tail(low, True, *given)
        whole = np.minimum(up_to, beyond)
        part = np.where(up_to < beyond, self.log_tail(low, False, *given), self.log_tail(high, True, *given))
        with np.errstate(divide="ignore", invalid="ignore"):
            return whole + np.log(-np.expm1(np.fmin(part - whole, 0.0)))

    def quantile(self, share: float, rate: Array, noise: Noise) -> Array | None:
        """Where it has a closed form."""
        return None

    def mean(self, rate: Array, noise: Noise) -> Array:
        """Per unit of size."""
        return rate

    def gauge(self, y: Array, rate: Array, noise: Noise) -> Array:
        """What is worked out of a response so that its mean is `rate * size`."""
        return y

    def summaries(self, rate: Array, noise: Noise, level: float | None) -> dict[str, Array]:
        """What a prediction gives besides the mean, by the name of its column. `level` is --exceed."""
        return {}

    def caveats(self, parameters: dict[str, Array]) -> list[str]:
        """What a user must know of the mean under these draws of `parameters`."""
        return []

    def score(
        self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise
    ) -> tuple[Array, Array] | None:
        """The log density's derivative in the predictor and its variance, where moments do not give them."""
        return None

    def moved(self, rate: Array, noise: Noise, step: Array) -> tuple[Array, Noise]:
        """The rate and the noise a small step further along the predictor."""
        return self.link.inverse(self.link.of(rate) + step), noise

    @abstractmethod
    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        """One response for each entry of `rate`."""

    @abstractmethod
    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        """Each row's deviance, not divided by a dispersion."""

    def loss(self, y: Array, rate: Array, size: Array, weight: Array) -> Array:
        """A deviance that rests on nothing learned, so that cross-validation can compare fits by it."""
        return self.deviance(y, rate, size, weight, {})
