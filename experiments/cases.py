"""A real case: a folder with data.csv, neighbours.csv, case.json and, if known, rivals.json.

data.csv has the columns `region` and `split` (train or test). case.json gives the `family` and the columns
that are `response`, `increasing`, `decreasing`, `linear`, `exposure`, `trials`, `smooth` and `time`.
rivals.json gives the `loss` and `seconds` of each rival.
"""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import kl_div

from bsmmr import Fit, Model

ROLES = ("family", "response", "increasing", "decreasing", "linear", "exposure", "trials")
FURTHER_ROLES = ("smooth", "time")


class Case:
    def __init__(self, folder: Path) -> None:
        self.folder, self.name = folder.resolve(), folder.name
        self.neighbours = self.folder / "neighbours.csv"
        self._roles = json.loads((folder / "case.json").read_text())
        rivals = folder / "rivals.json"
        self.rivals: dict[str, dict[str, float]] = json.loads(rivals.read_text()) if rivals.exists() else {}

    def roles(self, full: bool = False) -> dict[str, Any]:
        """The arguments of `Model`; with `full`, the smooth and time columns too."""
        names = ROLES + FURTHER_ROLES if full else ROLES
        return {"region": "region"} | {name: self._roles[name] for name in names if self._roles.get(name)}

    @cached_property
    def table(self) -> pd.DataFrame:
        return pd.read_csv(self.folder / "data.csv", dtype={"region": str})

    def rows(self, split: str) -> pd.DataFrame:
        return self.table[self.table["split"] == split]

    def fit(self, **settings: Any) -> Fit:
        model = Model(**self.roles())
        return model.fit(self.rows("train"), self.neighbours, executor="serial", progress=False, **settings)

    def arguments(self, work: Path, full: bool = False) -> list[object]:
        """The arguments of `bsmmr fit` for the training rows, which are written into `work`."""
        self.rows("train").to_csv(work / "train.csv", index=False)
        arguments: list[object] = [work / "train.csv", "--neighbours", self.neighbours]
        for role, columns in self.roles(full).items():
            for column in [columns] if isinstance(columns, str) else columns:
                arguments += [f"--{role}", column]
        return arguments

    def loss(self, predicted: Any) -> float:
        """Mean deviance on the test rows. Both count families get Poisson's, so that rivals compare."""
        test, roles = self.rows("test"), self.roles()
        y, mean = test[roles["response"]].to_numpy(float), np.asarray(predicted, float)
        if roles["family"] == "gaussian":
            return float(np.square(y - mean).mean())
        mean = mean.clip(min=1e-9)
        if roles["family"] == "gamma":
            return float(2 * (y / mean - 1 - np.log(y / mean)).mean())
        halves = kl_div(y, mean)
        if roles["family"] == "binomial":
            trials = test[roles["trials"]].to_numpy(float) if "trials" in roles else 1.0
            halves += kl_div(trials - y, (trials - mean).clip(min=1e-9))
        return float(2 * halves.mean())


def find_cases(folder: Path, names: Sequence[str] = ()) -> list[Case]:
    """The cases in `folder`, or those whose name contains one of `names`."""
    found = sorted(path.parent for path in folder.glob("*/case.json"))
    if not found:
        raise SystemExit(f"{folder} has no folder with a case.json.")
    for name in names:
        if not any(name in path.name for path in found):
            raise SystemExit(f"No case is called {name}; choose from {', '.join(p.name for p in found)}.")
    return [Case(path) for path in found if not names or any(name in path.name for name in names)]
