"""The families whose whole fits are left to the slow suite. Their densities and gradients never are."""

import pytest

from bsmmr.families import FAMILIES

SLOW = ("zero-inflated-poisson", "zero-inflated-negative-binomial", "ordinal", "weibull", "pareto")
EVERY_FAMILY = [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in FAMILIES]
