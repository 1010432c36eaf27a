"""Settings of the model and the final chains. `None` leaves a value to the preset or the data."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from bsmmr.errors import InputError
from bsmmr.model.presets import PRESETS, Preset

MOST_POINTS = 5000


def check_choice(key: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{key} is {value!r}; choose from {', '.join(choices)}.")


def check_whole(key: str, value: object, least: int, most: float = math.inf) -> None:
    """Refuse anything but `None` or a whole number from `least` to `most`."""
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{key} is {value!r}; it must be a whole number {span}.")


def check_number(key: str, value: object, above: float = -math.inf, least: float = -math.inf) -> None:
    """Refuse anything but `None` or a finite number that is over `above` and at least `least`."""
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{key} is {value!r}; it must be a finite number.")
    if float(value) <= above:
        raise InputError(f"{key} is {value!r}; it must be above {above:g}.")
    if float(value) < least:
        raise InputError(f"{key} is {value!r}; it must be at least {least:g}.")


@dataclass(kw_only=True)
class ModelSettings:
    """The prior. docs/models.md gives the densities of both presets."""

    preset: str = "default"
    eta: float | None = None
    p: float = 1.0
    q: float = 1.0
    max_points: int | None = None
    levels: list[float] | None = None
    baseline: str = "car"
    domain: str = "common"
    noise_shape: float | None = None
    noise_scale: float | None = None

    def __post_init__(self) -> None:
        check_choice("model.preset", self.preset, tuple(PRESETS))
        check_choice("model.baseline", self.baseline, ("car", "none"))
        check_choice("model.domain", self.domain, ("common", "intersection", "union"))
        check_number("model.eta", self.eta, above=1)
        check_number("model.p", self.p)
        check_number("model.q", self.q, least=0)
        check_whole("model.max_points", self.max_points, 1, MOST_POINTS)
        check_number("model.noise_shape", self.noise_shape, above=0)
        check_number("model.noise_scale", self.noise_scale, above=0)
        if self.levels is not None:
            self.levels = list(self.levels)
            for level in self.levels:
                check_number("model.levels", level)
            if len(self.levels) != 2 or not self.levels[0] < self.levels[1]:
                raise InputError(f"model.levels is {self.levels}; it must be [low,high] with low below high.")

    @property
    def traits(self) -> Preset:
        return PRESETS[self.preset]

    @property
    def point_cap(self) -> int:
        """The most points that one layer of a surface may hold."""
        return self.max_points or self.traits.point_cap


@dataclass(kw_only=True)
class SamplerSettings:
    """The final run. `iterations` counts those after burn-in, in each chain."""

    iterations: int | None = None
    burn_in: int | None = None
    thin: int | None = None
    chains: int = 4

    def __post_init__(self) -> None:
        check_whole("sampler.iterations", self.iterations, 1)
        check_whole("sampler.burn_in", self.burn_in, 0)
        check_whole("sampler.thin", self.thin, 1)
        check_whole("sampler.chains", self.chains, 1, 1000)
        if self.iterations is not None and self.thin is not None and self.thin > self.iterations:
            raise InputError(
                f"sampler.thin is {self.thin}, but sampler.iterations is {self.iterations}: "
                "no draw would be kept. Lower sampler.thin."
            )
