"""What the accuracy comparison and the benchmark share: cases, fits and tables."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.inputs.dataset import Columns, Dataset
from bsmmr.inputs.prepare import prepare
from bsmmr.model.settings import ModelSettings

DATA = Path(__file__).parent / "data"


def covariates_of(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame if name.startswith("x")]


def frame_of(region: Any, x: np.ndarray, y: Any = 0.0) -> pd.DataFrame:
    return pd.DataFrame({"region": region, **{f"x{i + 1}": column for i, column in enumerate(x.T)}, "y": y})


def dataset_of(frame: pd.DataFrame, neighbours: Any = None, **roles: Any) -> Dataset:
    roles = {"response": "y", "region": "region", "increasing": tuple(covariates_of(frame))} | roles
    return prepare(frame, neighbours, Columns(**roles))


def workload(name: str) -> tuple[Dataset, ModelSettings, float]:
    """A benchmark input with its model and omega."""
    folder = DATA / "workloads" / name
    settings = json.loads((folder / "settings.json").read_text())
    omega, family = settings.pop("omega"), settings.pop("family")
    trials = "trials" if family == "binomial" else None
    dataset = dataset_of(
        pd.read_csv(folder / "data.csv"), folder / "neighbours.csv", family=family, trials=trials
    )
    return dataset, ModelSettings(preset="paper", baseline="none", **settings), float(omega)


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.log(list(values)).mean()))


def show(title: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    header = list(header)
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:#.3g}".rstrip(".") if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
