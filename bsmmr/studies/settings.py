"""What a study file may say."""

from dataclasses import dataclass, field

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES
from bsmmr.model.settings import check_choice, check_number, check_whole

RIVALS = ("omega_zero", "gvc", "average")
MOST_ROWS = 10_000_000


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

    def check(self, key: str, family: str) -> None:
        check_whole(f"{key}.rows", self.rows, 0, MOST_ROWS)
        check_number(f"{key}.noise_sd", self.noise_sd, above=0)
        if (self.noise_sd is None) == ("noise_sd" in FAMILIES[family].noise_names):
            raise InputError(
                f"{key}.noise_sd is {self.noise_sd}, and the family is {family}. "
                "Give it for the gaussian family, and for no other."
            )
        for name, span in (("x1", self.x1), ("x2", self.x2)):
            if len(span) != 2 or not 0 <= span[0] < span[1] <= 1:
                raise InputError(f"{key}.{name} is {span}; it must be [low,high] within 0 and 1.")
        check_whole(f"{key}.focus_rows", self.focus_rows, 0, self.rows)
        if self.focus_rows is not None and self.focus is None:
            raise InputError(f"{key}.focus_rows is {self.focus_rows}; say where they lie in {key}.focus.")


@dataclass(kw_only=True)
class SimulationSettings:
    """Regions are numbered from 1 in the order listed."""

    regions: list[RegionSettings] = field(default_factory=list)
    neighbours: list[list[int]] = field(default_factory=list)
    family: str = "gaussian"
    trials: int = 1

    def __post_init__(self) -> None:
        check_choice("study.simulation.family", self.family, ("gaussian", "binomial", "poisson"))
        check_whole("study.simulation.trials", self.trials, 1)
        for index, region in enumerate(self.regions):
            region.check(f"study.simulation.regions.{index}", self.family)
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
    gvc_iterations: int = 4000
    simulation: SimulationSettings | None = None
    claims: ClaimsSettings | None = None

    def __post_init__(self) -> None:
        for rival in self.compare:
            check_choice("An entry of study.compare", rival, RIVALS)
        check_whole("study.gvc_iterations", self.gvc_iterations, 1, 1_000_000)
        if (self.simulation is None) == (self.claims is None):
            raise InputError("A study needs either study.simulation or study.claims. Give exactly one.")
