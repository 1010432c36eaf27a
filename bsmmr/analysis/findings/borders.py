"""Borders: links across which the surface changes its shape far more than between other neighbours."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bsmmr.sampling.posterior import Posterior

DRAWS, PROBES = 100, 48
BROKEN = 3.0  # times the typical difference between neighbours
USUAL = 0.1  # a difference, as a share of the predictor's spread; it stands in where links are few


def borders(posterior: Posterior) -> pd.DataFrame:
    """A row for each link, with the share of the draws in which it is a border."""
    graph = posterior.dataset.graph
    probability = _broken(posterior.thinned(DRAWS)) if len(graph.pairs) else np.zeros(0)
    labels = np.array(graph.labels, object)[graph.pairs]
    return pd.DataFrame(labels, columns=["region", "neighbour"], dtype=str).assign(probability=probability)


def _broken(posterior: Posterior) -> np.ndarray:
    """Two surfaces differ by the standard deviation of their gap over the rows, so levels do not count."""
    dataset, scaling = posterior.dataset, posterior.scaling
    unit = scaling.to_unit(dataset.x[np.random.default_rng(0).permutation(len(dataset.x))[:PROBES]])
    surfaces = [posterior.surface(k, unit).astype(np.float32) for k in range(len(dataset.graph.labels))]
    gaps = np.array([(surfaces[one] - surfaces[two]).std(axis=1) for one, two in dataset.graph.pairs])
    usual = np.full((2, gaps.shape[1]), USUAL * scaling.spread * scaling.unit)
    return (gaps > BROKEN * np.median(np.vstack([gaps, usual]), axis=0)).mean(axis=1)
