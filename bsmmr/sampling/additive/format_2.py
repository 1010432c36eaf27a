"""Draws of format 2, which stored no layout: the rules that chose it then, and what the draws lacked."""

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.layout import Layout
from bsmmr.model.settings import ModelSettings


def _layout(dataset: Dataset, model: ModelSettings, pairs: np.ndarray) -> Layout:
    regions = len(dataset.graph.labels)
    rows_each, few = len(dataset.y) / regions, regions <= 4
    segments, pair_modes = (24, 8) if dataset.x.shape[1] <= 2 else (12, 5)
    rich = regions > 1 and rows_each >= 50
    shaped = rich and (few or rows_each >= len(pairs) * segments**2)
    return Layout(
        baselines=regions > 1 and model.baseline == "car",
        segments=segments,
        own_modes=shaped * (segments // 2 if few else 2),
        shifts=False,
        end_share=0.0,
        bends=0,
        warp=False,
        pairs=tuple((int(one), int(two)) for one, two in pairs),
        pair_modes=pair_modes,
        own_pair_modes=(shaped and few) * (pair_modes - 2),
        scaled_pairs=not shaped,
        step_factors=rich,
        step_offsets=False,
        context=_context(dataset),
        shock_stretch=_shock_stretch(dataset.times) if dataset.columns.time else 0.0,
    )


def _context(dataset: Dataset) -> tuple[tuple[str, int], ...]:
    terms = [(role, column) for column, (role, _) in enumerate(dataset.columns.context_roles)]
    if dataset.columns.time is not None:
        column, times = terms.pop()[1], dataset.times
        has = {"trend": True, "season": dataset.dated and np.ptp(times) > 550, "shocks": len({*times}) > 9}
        terms += [(kind, column) for kind in has if has[kind]]
    return tuple(terms)


def _shock_stretch(times: np.ndarray) -> float:
    most = max(2, min(6000, len(times) // 4))
    return float(np.ptp(times) / most) if len(np.unique(times)) > most else 0.0


def upgraded(dataset: Dataset, model: ModelSettings, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Raises KeyError or ValueError if the arrays are not of that format."""
    pairs, draws = arrays["pairs"], len(arrays["x"])
    if pairs.shape[2:] != (2,) or (pairs != pairs[:1]).any():
        raise ValueError("the arrays of the draws do not fit together")
    return arrays | {
        "layout": np.array([_layout(dataset, model, pairs[0]).to_json()] * len(pairs)),
        "bends": np.zeros((draws, dataset.x.shape[1], 0, 2)),
        "offsets": np.zeros((draws, 0, len(dataset.graph.labels) + 1), np.float32),
    }
