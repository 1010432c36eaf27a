"""A family's compiled functions, called as the sampler calls them."""

import numpy as np

from bsmmr.kernel.families.interface import call_cells, call_rest
from bsmmr.kernel.jit import _OPTIONS, Sealed, numba


@numba.njit(pipeline_class=Sealed, **_OPTIONS)
def _both(addresses, observed, h, theta, slope, theta_slope):
    total = call_rest(addresses[1], observed, theta, theta_slope)
    for first, end in ((0, 1), (1, len(observed.start) - 1)):
        total += call_cells(addresses[0], observed, first, end, h, theta, slope, theta_slope)
    return total


def log_posterior(family, observed, h, theta):
    """The value, and its gradients in h and theta."""
    slope, theta_slope = np.full(len(h), np.nan), np.zeros(len(theta))
    return _both(family.kernel(), observed, h, theta, slope, theta_slope), slope, theta_slope


def merge(family, y, size, weight, region, site, regions, centre=0.0, spread=1.0, **noise):
    """The rows as cells, and a row of each cell. Rows of one site share a predictor."""
    keys = family.merge_keys(y, size, weight)
    table = np.column_stack([region, site, *([] if keys is None else [keys])])
    _, first, cell = np.unique(table, axis=0, return_index=True, return_inverse=True)
    start = np.searchsorted(region[first], np.arange(regions + 1))
    return family.observe(y, size, weight, cell.ravel(), start, centre, spread, **noise), first
