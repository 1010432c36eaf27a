"""The parts that columns can play, each declared once.

A field of `Columns` is a flag of `bsmmr fit` and an argument of `Model` and `MonotoneRegressor`. Its checks,
its reading and its storage follow from its `Part`. A role in the `context` also needs its terms, in the file
of `model/terms` that has its name.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import MISSING, asdict, dataclass, field, fields
from functools import cached_property
from typing import Any

from bsmmr.families import FAMILIES
from bsmmr.inputs.arguments import to_event, to_flag, to_intervals, to_lags, to_names, to_order
from bsmmr.inputs.labels import name_key

_ALWAYS_STORED = ("response", "region", "increasing", "decreasing", "linear", "family", "trials", "exposure")


@dataclass(frozen=True, kw_only=True)
class Part:
    help: str  # "{families}" stands for those that take it
    metavar: str | None = "COL"  # None for a switch
    several: bool = False  # whether the flag may be repeated
    read: Callable[[str, Any], Any] | None = None  # of its name and what the user gave; else it names columns
    array: str = ""  # of a `Dataset`, that holds its columns: "x", "z" or "context"
    holds: str = "numbers"  # or "labels", "either", or "marks", which COL=VALUE may pick out
    sign: int = 1  # of a covariate: -1 if it falls or, where it `turns`, has a peak
    turns: bool = False
    amount: bool = False  # it says how much a row counts, and may be a covariate too
    beside: tuple[str, ...] = ()  # other roles that its columns may have
    for_prediction: bool = True  # whether new rows need it
    in_paper: bool = False  # whether model=paper takes it

    def column(self, given: str) -> str:
        return given.partition("=")[0] if self.holds == "marks" and isinstance(given, str) else given


def part(help: str, default: Any = None, **traits: Any) -> Any:
    default = () if traits.get("several") else default
    return field(default=default, metadata={"part": Part(help=help, **traits)})


def covariates(help: str, **traits: Any) -> Any:
    return part(help, several=True, array="x", **traits)


def flag_of(role: str) -> str:
    return "--" + role.replace("_", "-")


@dataclass(frozen=True)
class Columns:
    """The part that each column plays. New fields go last: their order is that of the stored arrays."""

    response: str = part("The column to explain.", MISSING, for_prediction=False, in_paper=True)
    region: str | None = part(
        "The column of region labels; without it, one region.", holds="labels", in_paper=True
    )
    increasing: tuple[str, ...] = covariates("A covariate that the response rises with.", in_paper=True)
    decreasing: tuple[str, ...] = covariates(
        "A covariate that the response falls with.", sign=-1, in_paper=True
    )
    linear: tuple[str, ...] = part(
        "A linear term, numeric or categorical.", several=True, array="z", holds="either", in_paper=True
    )
    family: str = part(
        f"One of {', '.join(FAMILIES)}; gaussian unless given.",
        "gaussian",
        metavar="NAME",
        read=lambda _, name: name,
        in_paper=True,
    )
    trials: str | None = part("The trials of a count, for {families}.", amount=True, in_paper=True)
    exposure: str | None = part("The exposure, for {families}.", amount=True, in_paper=True)
    weight: str | None = part(
        "The number of observations that each row is the mean of.", amount=True, for_prediction=False
    )
    smooth: tuple[str, ...] = part("A numeric covariate with no direction.", several=True, array="context")
    group: tuple[str, ...] = part(
        "Categories that each get a random effect.", several=True, array="context", holds="labels"
    )
    time: str | None = part("Dates or numbers, for a trend, a season and shared shocks.", array="context")
    order: tuple[tuple[str, tuple[str, ...]], ...] = part(
        "A column's labels from low to high.", metavar="COL=A,B,C", several=True, read=to_order, in_paper=True
    )
    event: str | None = part(
        "The label of a binary response that counts as 1.", metavar="VALUE", read=to_event, in_paper=True
    )
    offset: str | None = part("Added to the linear predictor as it is.", array="context", amount=True)
    frequency: str | None = part(
        "For how many equal rows each row stands.", for_prediction=False, in_paper=True
    )
    u_shaped: tuple[str, ...] = covariates(
        "A covariate with which the response falls, then rises.", turns=True
    )
    peaked: tuple[str, ...] = covariates(
        "A covariate with which the response rises, then falls.", sign=-1, turns=True
    )
    lags: tuple[tuple[str, int], ...] = part(
        "A covariate that acts over N earlier periods of --time too.",
        metavar="COL=N",
        several=True,
        read=to_lags,
    )
    modifier: tuple[str, ...] = part(
        "A number or category that changes the curves' heights and shifts.",
        several=True,
        array="context",
        holds="either",
        beside=("linear", "smooth", "group", "time"),
    )
    keep_missing: bool = part(
        "Fit and predict rows in which a covariate is missing.", False, metavar=None, read=to_flag
    )
    censored: str | None = part(
        "True, or this VALUE, where the response is only a lower limit.",
        metavar="COL[=VALUE]",
        holds="marks",
        for_prediction=False,
    )
    interval_code: tuple[tuple[str, str], ...] = part(
        "The interval that a word in the response stands for, as in Suppressed=0-9.",
        metavar="WORD=LOW-HIGH",
        several=True,
        read=to_intervals,
    )
    survey_weight: str | None = part(
        "Sampling weights: they count in estimates and totals, but add no information.",
        amount=True,
        for_prediction=False,
    )

    @classmethod
    def given(cls, **arguments: Any) -> Columns:
        """From the arguments of a call or the flags of a command, in any form that those allow."""
        for name, value in arguments.items():
            read = PARTS[name].read or (to_names if PARTS[name].several else None)
            arguments[name] = read(name, value) if read else value
        return cls(**arguments)

    def described(self) -> dict[str, Any]:
        """The fields as they are stored and compared. Later parts appear only where they are used."""
        return {name: value for name, value in asdict(self).items() if value or name in _ALWAYS_STORED}

    def named(self, **traits: Any) -> Iterator[tuple[str, str]]:
        """The role and name of each column in use, or of those whose `Part` has these traits."""
        for role, declared in PARTS.items():
            if declared.read is None and all(getattr(declared, key) == v for key, v in traits.items()):
                given = getattr(self, role)
                names = given if declared.several else () if given is None else (given,)
                yield from ((role, declared.column(name)) for name in names)

    def names(self, **traits: Any) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for _, name in self.named(**traits)))

    @cached_property
    def explanatory(self) -> tuple[str, ...]:
        """The columns whose effect is learned."""
        context = (name for role, name in self.context_roles if not PARTS[role].amount)
        return tuple(dict.fromkeys((*self.covariates, *self.linear, *context)))

    @cached_property
    def covariate_roles(self) -> tuple[tuple[str, str], ...]:
        """In the order of every `x` array, in which the `plain` ones come first."""
        return tuple(sorted(self.named(array="x"), key=lambda each: not self._is_plain(*each)))

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        return tuple(name for _, name in self.covariate_roles)

    @property
    def plain(self) -> int:
        """How many covariates are monotone and act at once. Only those have steps and interactions."""
        return sum(self._is_plain(*each) for each in self.covariate_roles)

    def _is_plain(self, role: str, name: str) -> bool:
        return not PARTS[role].turns and not self.lags_of(name)

    @property
    def signs(self) -> list[float]:
        """-1 for each covariate that the response falls with, and otherwise 1."""
        return [1.0 if PARTS[role].turns else float(PARTS[role].sign) for role, _ in self.covariate_roles]

    @property
    def turns(self) -> list[int]:
        """For each covariate, 1 if it is U-shaped, -1 if it is peaked, and otherwise 0."""
        return [PARTS[role].sign * PARTS[role].turns for role, _ in self.covariate_roles]

    def lags_of(self, name: str) -> int:
        return next((lags for column, lags in self.lags if name_key(column) == name_key(name)), 0)

    @property
    def offset_is_exposure(self) -> bool:
        """Where an exposure does nothing but scale the mean, the offset joins it, and equal rows merge."""
        family = FAMILIES[self.family]
        return family.size_role == "exposure" and family.whole

    @cached_property
    def context_roles(self) -> tuple[tuple[str, str], ...]:
        """The columns that lead every `context` array. The `histories` and then the `gaps` follow."""
        named = self.named(array="context")
        return tuple(each for each in named if each[0] != "offset" or not self.offset_is_exposure)

    @cached_property
    def context(self) -> tuple[str, ...]:
        return tuple(name for _, name in self.context_roles)

    @cached_property
    def labelled(self) -> tuple[int, ...]:
        """Which columns of the context may hold categories."""
        return tuple(j for j, (role, _) in enumerate(self.context_roles) if PARTS[role].holds != "numbers")

    @cached_property
    def histories(self) -> dict[str, slice]:
        """Where the context has a lagged covariate's values 1, 2, ... periods earlier."""
        found, first = {}, len(self.context)
        for name in filter(self.lags_of, self.covariates):
            found[name] = slice(first, first := first + self.lags_of(name))
        return found

    @cached_property
    def gaps(self) -> dict[str, int]:
        """With `keep_missing`, where the context is 1 for each column's missing cells."""
        needed = (self.time, *self.histories, *self.names(holds="labels"), *self.names(amount=True))
        first = len(self.context) + sum(map(self.lags_of, self.histories))
        names = [name for name in self.explanatory if name not in needed and self.keep_missing]
        return {name: first + place for place, name in enumerate(names)}

    @property
    def context_width(self) -> int:
        return len(self.context) + sum(map(self.lags_of, self.histories)) + len(self.gaps)


PARTS: dict[str, Part] = {each.name: each.metadata["part"] for each in fields(Columns)}
