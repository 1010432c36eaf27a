"""Poisson counts, among which some rows could only ever be 0."""

from bsmmr.families.inflation import InflatedFamily
from bsmmr.families.poisson import Poisson


class ZeroInflatedPoisson(InflatedFamily):
    name = "zero-inflated-poisson"
    count = Poisson()
    wider = "zero-inflated-negative-binomial"
    noise_names = ("zero_share",)
    first_shared = (-1.0,)
