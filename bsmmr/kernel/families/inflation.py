"""Extra zeros beside a family of counts. `log_odds` is of a row being such a zero."""

from bsmmr.kernel.families.functions import logistic
from bsmmr.kernel.families.tails import log1pexp
from bsmmr.kernel.jit import fused, inline
from bsmmr.kernel.special import softplus

PRIOR = (-1.0, 1.5)


@fused
def zero(log_zero: float, log_odds: float) -> tuple[float, float]:
    """log(odds + the count's own probability of 0), and the share of the zeros that are the count's."""
    return log_odds + softplus(log_zero - log_odds), logistic(log_zero - log_odds)


@inline
def inflated_tail(value: float, alone: bool, log_odds: float) -> tuple[float, float, float]:
    """From the count's log tail, with the derivatives in that and in the log odds.

    A tail that holds no extra zeros is the count's `alone`.
    """
    extra = logistic(log_odds)
    if alone:
        return value - log1pexp(log_odds), 1.0, -extra
    value, share = zero(value, log_odds)
    return value - log1pexp(log_odds), share, 1.0 - share - extra
