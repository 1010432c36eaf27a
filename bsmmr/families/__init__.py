"""The response families. A new one is a file here, a file in kernel/families, and an entry below."""

from bsmmr.families.base import Family, Fault, Noise
from bsmmr.families.beta_binomial import BetaBinomial
from bsmmr.families.binomial import Binomial
from bsmmr.families.gamma import Gamma
from bsmmr.families.gaussian import Gaussian
from bsmmr.families.negative_binomial import NegativeBinomial
from bsmmr.families.ordinal import Ordinal
from bsmmr.families.pareto import Pareto
from bsmmr.families.poisson import Poisson
from bsmmr.families.student_t import StudentT
from bsmmr.families.tweedie import Tweedie
from bsmmr.families.weibull import Weibull
from bsmmr.families.zero_inflated_negative_binomial import ZeroInflatedNegativeBinomial
from bsmmr.families.zero_inflated_poisson import ZeroInflatedPoisson

__all__ = ["FAMILIES", "Family", "Fault", "Noise"]

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Gaussian(),
        Binomial(),
        Poisson(),
        NegativeBinomial(),
        Gamma(),
        StudentT(),
        Tweedie(),
        BetaBinomial(),
        ZeroInflatedPoisson(),
        ZeroInflatedNegativeBinomial(),
        Ordinal(),
        Weibull(),
        Pareto(),
    )
}
