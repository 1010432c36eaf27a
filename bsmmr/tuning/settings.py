"""The budget and the criterion of the search for omega."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from bsmmr.errors import InputError
from bsmmr.model.settings import SamplerSettings, check_choice, check_number, check_whole

CRITERIA = ("mse", "log_density", "deviance")
BUDGETS: dict[str, dict[str, Any]] = {
    "quick": {"folds": 4, "repetitions": 1, "max_evaluations": 6, "effort": 0.3},
    "default": {},
    "paper": {
        "folds": 10,
        "repetitions": 5,
        "max_evaluations": 30,
        "iterations": 50_000,
        "burn_in": 25_000,
        "thin": 100,
    },
}


@dataclass(kw_only=True)
class TuningSettings:
    """How omega is chosen. docs/tuning.md explains each setting."""

    folds: int = 6
    repetitions: int = 1
    max_evaluations: int = 8
    iterations: int | None = None
    burn_in: int | None = None
    thin: int | None = None
    effort: float = 1.0
    criterion: str | None = None
    batch: int = 1
    upper: float | None = None
    also: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for key in ("folds", "repetitions", "max_evaluations", "effort", "batch", "also"):
            if getattr(self, key) is None:
                raise InputError(f"tuning.{key} is None; give it a value or leave it out.")
        check_whole("tuning.folds", self.folds, 2, 1000)
        check_whole("tuning.repetitions", self.repetitions, 1, 1000)
        check_whole("tuning.max_evaluations", self.max_evaluations, 3, 200)
        check_whole("tuning.batch", self.batch, 1, 200)
        check_number("tuning.effort", self.effort, above=0)
        check_number("tuning.upper", self.upper, above=0)
        if self.criterion is not None:
            check_choice("tuning.criterion", self.criterion, CRITERIA)
        self.also = list(dict.fromkeys([self.also] if isinstance(self.also, str) else self.also))
        for name in self.also:
            check_choice("An entry of tuning.also", name, ("p", "q", "eta"))
        try:  # A fold's chain obeys the rules of a final chain.
            SamplerSettings(iterations=self.iterations, burn_in=self.burn_in, thin=self.thin)
        except InputError as error:
            raise InputError(str(error).replace("sampler.", "tuning.")) from None

    @classmethod
    def named(cls, budget: str, **changes: Any) -> TuningSettings:
        """The budget `quick`, `default` or `paper`, with any settings changed."""
        check_choice("tuning", budget, tuple(BUDGETS))
        return cls(**BUDGETS[budget] | changes)
