"""What a study file may say."""

import re
from dataclasses import dataclass, field
from typing import Any

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES
from bsmmr.families.pareto import LOWEST_SHAPE
from bsmmr.model.settings import check_choice, check_number, check_whole

RIVALS = ("omega_zero", "gvc", "average")
MOST_ROWS = 10_000_000
MOST_GRID_REGIONS = 10_000
MOST_CENSORED = 0.6
USUAL_NOISE = {
    "dispersion": 5.0,
    "shape": 5.0,
    "degrees_of_freedom": 4.0,
    "power": 1.5,
    "relative_variance": 0.5,
    "zero_share": 0.3,
    "tail_shape": 0.2,
    **dict.fromkeys(FAMILIES["ordinal"].noise_names, 1.0),
}


def _check_target(key: str, node: Any) -> None:
    if not (isinstance(node, dict) and isinstance(node.get("_target_"), str)):
        raise InputError(
            f"{key} is {node!r}; name a function of your own, as in {{_target_: module.function}}."
        )


@dataclass(kw_only=True)
class RegionSettings:
    """With `focus_rows`, that many rows lie where the formula `focus` is true, and the others elsewhere."""

    surface: str
    rows: int
    noise_sd: float | None = None
    x1: list[float] = field(default_factory=lambda: [0.0, 1.0])
    x2: list[float] = field(default_factory=lambda: [0.0, 1.0])
    focus: str | None = None
    focus_rows: int | None = None

    def check(self, key: str, family: str, shared_sd: bool) -> None:
        check_whole(f"{key}.rows", self.rows, 0, MOST_ROWS)
        check_number(f"{key}.noise_sd", self.noise_sd, above=0)
        needed = "noise_sd" in FAMILIES[family].noise_names
        if (needed and not shared_sd) if self.noise_sd is None else not needed:
            raise InputError(
                f"{key}.noise_sd is {self.noise_sd}, and the family is {family}. "
                "Give it for the gaussian and student-t families, and for no other."
            )
        for name, span in (("x1", self.x1), ("x2", self.x2)):
            if len(span) != 2 or not 0 <= span[0] < span[1] <= 1:
                raise InputError(f"{key}.{name} is {span}; it must be [low,high] within 0 and 1.")
        check_whole(f"{key}.focus_rows", self.focus_rows, 0, self.rows)
        if self.focus_rows is not None and self.focus is None:
            raise InputError(f"{key}.focus_rows is {self.focus_rows}; say where they lie in {key}.focus.")


@dataclass(kw_only=True)
class SimulationSettings:
    """The data comes from `regions`, numbered from 1, from a `surface` over a map, or from a `generator`."""

    regions: list[RegionSettings] = field(default_factory=list)
    neighbours: list[list[int]] = field(default_factory=list)
    grid: list[int] | None = None
    neighbour_file: str | None = None
    neighbour_id: str | None = None
    surface: str | None = None
    rows: int | None = None
    generator: Any = None
    covariates: int = 2
    family: str = "gaussian"
    trials: int = 1
    censored: float = 0.0  # the share of the rows whose response is only a lower limit
    noise: dict[str, float] = field(default_factory=lambda: dict(USUAL_NOISE))

    def __post_init__(self) -> None:
        check_choice("study.simulation.family", self.family, tuple(FAMILIES))
        check_whole("study.simulation.trials", self.trials, 1)
        check_whole("study.simulation.covariates", self.covariates, 1)
        check_number("study.simulation.censored", self.censored, least=0)
        if self.censored > (0 if self.generator else MOST_CENSORED):
            raise InputError(
                f"study.simulation.censored is {self.censored}; it is a share of at most {MOST_CENSORED}. "
                "A generator marks its own rows, in a column called censored."
            )
        sources = [name for name in ("regions", "grid", "neighbour_file", "generator") if getattr(self, name)]
        if len(sources) != 1:
            raise InputError(
                f"study.simulation has {' and '.join(sources) or 'no source of data'}. Give one of regions, "
                "grid, neighbour_file and generator; study.simulation.grid=null takes a grid away."
            )
        if self.generator is not None:
            _check_target("study.simulation.generator", self.generator)
            return
        if self.regions:
            self._check_regions()
        else:
            self._check_map()
        self._check_noise()

    def _check_noise(self) -> None:
        known = tuple(dict.fromkeys(name for family in FAMILIES.values() for name in family.noise_names))
        for name, value in self.noise.items():
            check_choice("A key of study.simulation.noise", name, known)
            check_number(
                f"study.simulation.noise.{name}", value, above=LOWEST_SHAPE * (name == "tail_shape") or 0
            )
        if self.noise.get("zero_share", 0) >= 1:
            raise InputError(
                f"study.simulation.noise.zero_share is {self.noise['zero_share']}; it must be below 1."
            )
        if not 1 < self.noise.get("power", 1.5) < 2:
            raise InputError(
                f"study.simulation.noise.power is {self.noise['power']}; it must lie between 1 and 2."
            )
        for name in FAMILIES[self.family].noise_names:
            if name not in self.noise and not (name == "noise_sd" and self.regions):
                raise InputError(f"The {self.family} family needs study.simulation.noise.{name}. Give it.")

    def _check_map(self) -> None:
        if self.surface is None or self.rows is None or self.neighbours:
            raise InputError(
                "A grid or neighbour_file needs study.simulation.surface and study.simulation.rows, and "
                "takes no study.simulation.neighbours."
            )
        check_whole("study.simulation.rows", self.rows, 1, MOST_ROWS)
        grid = self.grid
        if grid is not None and (len(grid) != 2 or min(grid) < 1 or grid[0] * grid[1] > MOST_GRID_REGIONS):
            raise InputError(
                f"study.simulation.grid is {grid}; it must be [ROWS,COLUMNS], "
                f"with 1 to {MOST_GRID_REGIONS:,} regions."
            )

    def _check_regions(self) -> None:
        if self.surface is not None or self.rows is not None:
            raise InputError(
                "study.simulation.surface and study.simulation.rows belong to a grid or neighbour_file. "
                "Each entry of study.simulation.regions has its own."
            )
        for index, region in enumerate(self.regions):
            region.check(f"study.simulation.regions.{index}", self.family, "noise_sd" in self.noise)
        if not any(region.rows for region in self.regions):
            raise InputError("study.simulation.regions has no rows. List a region with a surface and rows.")
        for pair in self.neighbours:
            if len(pair) != 2 or pair[0] == pair[1] or not all(1 <= k <= len(self.regions) for k in pair):
                raise InputError(
                    f"study.simulation.neighbours holds {pair}; "
                    f"each entry must be two different region numbers from 1 to {len(self.regions)}."
                )


@dataclass(kw_only=True)
class ClaimsSettings:
    """A table with a row for each region and day, and the names of its columns. No `data`: a simulation."""

    data: str | None = None
    neighbours: str | None = None
    region: str = "region"
    date: str = "date"
    response: str = "claims"
    trials: str = "policies"
    rain: list[str] = field(default_factory=lambda: ["rain_today", "rain_yesterday"])
    test_years: list[int] = field(default_factory=lambda: [2001, 2003])

    def __post_init__(self) -> None:
        if len(set(self.rain)) != 2 or len(self.rain) != 2:
            raise InputError(f"study.claims.rain is {self.rain}; name two columns, today's and yesterday's.")
        if not self.test_years:
            raise InputError("study.claims.test_years is empty; list the years to hold out.")
        if (self.data is None) != (self.neighbours is None):
            raise InputError(
                f"study.claims.data is {self.data}, but study.claims.neighbours is {self.neighbours}. "
                "Give both files, or neither for the simulation."
            )


@dataclass(kw_only=True)
class StudySettings:
    name: str = "study"
    compare: list[str] = field(default_factory=lambda: ["omega_zero"])
    rivals: dict[str, Any] = field(default_factory=dict)
    gvc_iterations: int = 4000
    simulation: SimulationSettings | None = None
    claims: ClaimsSettings | None = None

    def __post_init__(self) -> None:
        for rival in self.compare:
            check_choice("An entry of study.compare", rival, RIVALS)
        for name, node in self.rivals.items():
            if name in ("bsmmr", *RIVALS) or not re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII):
                raise InputError(
                    f"study.rivals has the name {name!r}. Use letters, digits, _ and -, and none of "
                    f"bsmmr, {', '.join(RIVALS)}."
                )
            _check_target(f"study.rivals.{name}", node)
        check_whole("study.gvc_iterations", self.gvc_iterations, 1, 1_000_000)
        if (self.simulation is None) == (self.claims is None):
            raise InputError("A study needs either study.simulation or study.claims. Give exactly one.")

    @property
    def lists_regions(self) -> bool:
        """Whether single regions matter to the study, as they do not on a map."""
        return self.simulation is None or bool(self.simulation.regions)
