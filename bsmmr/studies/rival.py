"""A rival method of the user's own, which is handed tables and whose answer is checked."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Dataset
from bsmmr.studies.estimates import frame_of
from bsmmr.studies.own_code import call
from bsmmr.studies.scoring import Points, Values

ARGUMENTS, OFFERED = ("data", "new"), ("neighbours", "family", "seed")


class Rival:
    """An estimate that fits when it is asked, so that the function is called once."""

    def __init__(self, function: Callable[..., Any], dataset: Dataset, seed: int) -> None:
        self._function, self._dataset, self._seed = function, dataset, seed
        self.converged = True

    def __call__(self, wanted: Sequence[Points]) -> list[Values]:
        dataset, columns, counts = self._dataset, self._dataset.columns, [len(points.x) for points in wanted]
        data = frame_of(dataset, dataset.region, dataset.x).assign(**{columns.response: dataset.y})
        if size := columns.trials or columns.exposure:
            data[size] = dataset.size
        if dataset.bounds is not None:
            data[f"{columns.response}_lower"], data[f"{columns.response}_upper"] = dataset.ends
        regions = np.repeat([points.region for points in wanted], counts)
        new = frame_of(dataset, regions, np.concatenate([points.x for points in wanted]))
        links = [(dataset.graph.labels[a], dataset.graph.labels[b]) for a, b in dataset.graph.pairs]
        answer = call(self._function, data, new, neighbours=links, family=columns.family, seed=self._seed)

        named = answer if isinstance(answer, Mapping | pd.DataFrame) else {"prediction": answer}
        self.converged = bool(np.all(named.get("converged", True)))
        names = ("prediction", "lower", "upper") if "lower" in named or "upper" in named else ("prediction",)
        found = np.array([_numbers(named, name, sum(counts)) for name in names])
        return [
            Values(
                part[0],
                partial(np.multiply, dataset.family.link.inverse(part[0])),
                part[1:] if len(part) > 1 else None,
            )
            for part in np.split(found, np.cumsum(counts)[:-1], axis=1)
        ]


def _numbers(answer: Any, name: str, rows: int) -> np.ndarray:
    if answer.get(name) is None:
        raise InputError(
            f"The function returned no {name}. Return the linear predictor for each row of `new`, or a "
            "table with the columns prediction, lower and upper."
        )
    values = np.asarray(answer[name], dtype=float).ravel()
    if len(values) != rows:
        raise InputError(f"The function's {name} has {len(values):,} values, but `new` has {rows:,} rows.")
    if not np.isfinite(values).all():
        raise InputError(
            f"The function's {name} is not finite in {(~np.isfinite(values)).sum():,} of {rows:,} rows."
        )
    return values
