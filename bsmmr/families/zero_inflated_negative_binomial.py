"""Negative-binomial counts, among which some rows could only ever be 0."""

from bsmmr.families.inflation import InflatedFamily
from bsmmr.families.negative_binomial import NegativeBinomial


class ZeroInflatedNegativeBinomial(InflatedFamily):
    name = "zero-inflated-negative-binomial"
    count = NegativeBinomial()
    noise_names = ("dispersion", "zero_share")
    first_shared = (1.0, -1.0)
