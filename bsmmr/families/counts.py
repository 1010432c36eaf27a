"""What the families of counts share."""

import numpy as np
from numpy import ndarray as Array
from scipy.special import gammaln, rel_entr

from bsmmr.families.base import Family, Fault, Noise
from bsmmr.families.links import LOG, LOGIT


class CountFamily(Family):
    """Counts over an exposure."""

    link = LOG
    size_role = "exposure"
    whole = True

    def _rules(self, y: Array, size: Array | None) -> list[Fault]:
        return [
            Fault(y < 0, f"A {self.name} count cannot be negative; check --response and --family."),
            Fault(
                y % 1 > 0,
                f"A {self.name} count must be a whole number. "
                f"For a rate, give the count and --{self.size_role}; or change --family.",
            ),
        ]

    def standardise(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        """Half a count keeps the centre finite."""
        return float(np.log((y.sum() + 0.5) / (size.sum() or 1.0))), 1.0


class TrialsFamily(CountFamily):
    """Successes in a number of trials."""

    link = LOGIT
    size_role = "trials"

    def highest(self, size: Array) -> Array:
        return size

    def _rules(self, y: Array, size: Array | None) -> list[Fault]:
        if size is None:
            reason = f"Without --trials a {self.name} response must be 0 or 1; name the column of trials."
            return [*super()._rules(y, size), Fault(y > 1, reason)]
        reason = f"A {self.name} count cannot exceed its trials; check --trials."
        return [*super()._rules(y, size), Fault(y > size, reason, against_size=True)]

    def standardise(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        return float(self.link.of((y.sum() + 0.5) / (size.sum() + 1))), 1.0

    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return 2 * (rel_entr(y, size * rate) + rel_entr(size - y, size * np.maximum(1 - rate, 1e-16)))


def log_choose(size: Array, y: Array) -> Array:
    return gammaln(size + 1) - gammaln(y + 1) - gammaln(size - y + 1)
