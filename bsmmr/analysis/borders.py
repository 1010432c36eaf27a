"""Borders: links across which the neighbours' shapes break."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import gammainc

from bsmmr.analysis.thresholds import DRAWS
from bsmmr.kernel.constants import TAIL
from bsmmr.sampling.additive.posterior import AdditivePosterior
from bsmmr.sampling.posterior import Posterior

BROKEN = 0.5  # the weight below which a link is a border; a whole link has 1 or more


def borders(posterior: Posterior) -> pd.DataFrame:
    """A row for each link. A model whose ties cannot break has none."""
    graph = posterior.dataset.graph
    probability = np.zeros(0)
    if isinstance(posterior, AdditivePosterior) and posterior.additive.layout.heavy_ties and len(graph.pairs):
        probability = _broken(posterior.thinned(DRAWS))
    labels = np.array(graph.labels, object)[graph.pairs[: len(probability)]]
    return pd.DataFrame(labels, columns=["region", "neighbour"], dtype=str).assign(probability=probability)


def _broken(posterior: AdditivePosterior) -> np.ndarray:
    """A Student-t tie is a normal one whose weight, given the fields, has a gamma distribution."""
    graph, sample = posterior.dataset.graph, posterior.sample
    fields = [block for block in posterior.additive.parameters.blocks if block.pooled]
    squares = np.zeros((len(graph.pairs), len(sample)))
    for block in fields:
        standard = sample.x[block.span] / (block.sd * sample.scales[block.scale])
        squares += (standard[graph.pairs[:, 0]] - standard[graph.pairs[:, 1]]) ** 2
    squares *= (graph.weights / graph.weights.mean())[:, None]
    return gammainc((TAIL + len(fields)) / 2, BROKEN * (TAIL + squares) / 2).mean(axis=1)
