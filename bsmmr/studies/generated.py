"""Data from a generator of the user's own, and the errors of estimates against the truth that it states."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.prepare import prepare
from bsmmr.studies.own_code import call, check_call
from bsmmr.studies.scoring import Assessment, Estimate, Points, against_truth

KEY = "study.simulation.generator"
PARTS = ("data", "truth", "neighbours", "decreasing")


class Generated:
    """The truth may lie anywhere, so there is no picture."""

    title = "generated data"

    def __init__(self, generator: Callable[..., Any], family: str, seed: int) -> None:
        check_call(KEY, generator, (), ("seed", "family"))
        try:
            made = call(generator, seed=seed, family=family)
        except Exception as error:
            raise InputError(f"{KEY} failed with the seed {seed}: {type(error).__name__}: {error}") from error
        if not (isinstance(made, Mapping) and {*PARTS[:2]} <= made.keys() <= {*PARTS}):
            found = f"the keys {list(made)}" if isinstance(made, Mapping) else f"a {type(made).__name__}"
            raise InputError(
                f"{KEY} returned {found}. It must return a dict with the tables data and truth, "
                "and may add neighbours and decreasing."
            )
        try:
            self._read(made, family)
        except ValueError as error:
            raise InputError(f"In what {KEY} returned with the seed {seed}: {error}") from None

    def _read(self, made: Mapping[str, Any], family: str) -> None:
        data, truth = pd.DataFrame(made["data"]), pd.DataFrame(made["truth"])
        for name, table, needed in (("data", data, "y"), ("truth", truth, "truth")):
            if not {"region", needed} <= set(table) or table.empty:
                raise InputError(
                    f"{name} needs rows with the columns region and {needed}; it has {list(table)}."
                )
        role, falling = FAMILIES[family].size_role, tuple(made.get("decreasing", ()))
        size: dict[str, Any] = {role: role} if role and role in data else {}
        rising = tuple(name for name in truth if name not in ("region", "truth", role, *falling))
        marks = "censored" if "censored" in data else None
        columns = Columns("y", "region", rising, falling, family=family, censored=marks, **size)
        self.dataset = prepare(data, made.get("neighbours"), columns)
        rows = prepare_new(truth.assign(**dict.fromkeys(size, 1)), self.dataset)
        self._region, self._x, self._truth = rows.region, rows.x, truth["truth"].to_numpy(float)
        if (bad := ~(rows.valid & np.isfinite(self._truth))).any():
            row = int(bad.argmax())
            raise InputError(
                f"row {row + 1:,} of truth cannot be scored: {rows.reason[row] or 'it is not finite'}."
            )

    def answers(self) -> Any:
        return hashlib.sha256(np.column_stack([self._region, self._x, self._truth]).tobytes()).hexdigest()

    def assess(self, estimate: Estimate) -> Assessment:
        rows = {int(region): self._region == region for region in np.unique(self._region)}
        found = estimate([Points(region, self._x[own]) for region, own in rows.items()])
        result = Assessment({label: {} for label in self.dataset.graph.labels})
        for (region, own), values in zip(rows.items(), found, strict=True):
            result.scores[self.dataset.graph.labels[region]] = against_truth(values, self._truth[own])
        return result
