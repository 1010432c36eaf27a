"""The parameters that mean something apart from the surfaces."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bsmmr.analysis.findings.modifications import modifications
from bsmmr.analysis.lookup import check_share
from bsmmr.inputs.dataset import Term
from bsmmr.sampling.posterior import Posterior


def term_name(term: Term) -> str:
    return term.name if term.level is None else f"{term.name} against {term.reference}"


def scalar_draws(posterior: Posterior) -> Iterator[tuple[str, str, np.ndarray]]:
    """The name of each parameter, the term or region it belongs to, and its draws.

    Baselines are left out: a baseline trades off against the level of its surface, and only the sum is known.
    """
    found = posterior.parameters()
    for index, term in enumerate(posterior.dataset.terms):
        yield "coefficient", term_name(term), found["coefficient"][:, index]
    yield from ((each.kind, each.name, each.draws) for each in modifications(posterior))
    for name, draws in zip(posterior.dataset.columns.gaps, found.get("missing", np.zeros(0)).T, strict=True):
        yield "missing", name, draws
    own = [name for name in posterior.dataset.family.parameter_names if name in found]
    for name in sorted(own, key=lambda name: found[name].ndim):
        if found[name].ndim == 1:
            yield name, "", found[name]
        else:
            for label, draws in zip(posterior.dataset.graph.labels, found[name].T, strict=True):
                yield name, label, draws


def parameters(posterior: Posterior, *, interval: float = 0.9) -> pd.DataFrame:
    """Posterior means and intervals of coefficients, modifiers, missing cells and the family's parameters."""
    check_share("interval", interval)
    tail = (1 - interval) / 2
    rows = [
        (name, of, float(draws.mean()), *np.quantile(draws, [tail, 1 - tail]))
        for name, of, draws in scalar_draws(posterior)
    ]
    return pd.DataFrame(rows, columns=["parameter", "of", "mean", "lower", "upper"])
