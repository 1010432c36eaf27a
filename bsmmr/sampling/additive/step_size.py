"""The length of a leapfrog step, tuned by dual averaging (Hoffman and Gelman, 2014)."""

import math
from dataclasses import dataclass

ACCEPTANCE = 0.88


@dataclass
class StepSize:
    """All are logarithms of lengths, which never exceed 1: the metric's standard deviation."""

    centre: float = -1.0  # towards which the trials are shrunk
    trial: float = -1.0
    tuned: float = -1.0  # a weighted mean of the trials
    shortfall: float = 0.0  # of the acceptance probabilities, summed
    trials: float = 0.0

    def restart(self) -> None:
        """For a new metric."""
        self.centre = self.trial = max(self.tuned, -3.0)
        self.shortfall = self.trials = 0.0

    def learn(self, energy_error: float) -> None:
        self.trials += 1
        self.shortfall += ACCEPTANCE - math.exp(-max(energy_error, 0.0))
        pull = 5 * math.sqrt(self.trials) / (self.trials + 10)
        self.trial = min(0.0, max(-7.0, self.centre - pull * self.shortfall))
        self.tuned += self.trials**-0.75 * (self.trial - self.tuned)
