"""What the experiments share: inputs, the rule for convergence, and tables."""

import argparse
import json
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bsmmr import Fit, Model, ModelSettings
from bsmmr.inputs.dataset import Columns, Dataset
from bsmmr.inputs.prepare import prepare

DATA = Path(__file__).parent / "data"
QUIET: dict[str, Any] = {"executor": "serial", "progress": False}
Rows = Iterator[tuple[object, ...]]

logging.getLogger("bsmmr").setLevel(logging.ERROR)  # warnings would break up the tables


def covariates_of(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame if name.startswith("x")]


def frame_of(region: Any, x: np.ndarray, y: Any = 0.0) -> pd.DataFrame:
    return pd.DataFrame({"region": region, **{f"x{i + 1}": column for i, column in enumerate(x.T)}, "y": y})


def fitted(frame: pd.DataFrame, neighbours: Any = None, preset: str = "default", **settings: Any) -> Fit:
    model = Model(response="y", region="region", increasing=covariates_of(frame), settings=preset)
    return model.fit(frame, neighbours, **QUIET, **settings)


def workload(name: str) -> tuple[Dataset, ModelSettings, float]:
    """A benchmark input with its model and omega."""
    folder = DATA / "workloads" / name
    settings = json.loads((folder / "settings.json").read_text())
    omega, family = settings.pop("omega"), settings.pop("family")
    trials = "trials" if family == "binomial" else None
    frame = pd.read_csv(folder / "data.csv")
    increasing = tuple(covariates_of(frame))
    columns = Columns(response="y", region="region", increasing=increasing, family=family, trials=trials)
    dataset = prepare(frame, folder / "neighbours.csv", columns)
    return dataset, ModelSettings(preset="paper", baseline="none", **settings), float(omega)


@dataclass
class Convergence:
    """Of the predictions that `diagnostics()` watches."""

    HEADER: ClassVar = ("R-hat ≤ 1.01", "Worst R-hat", "Median ESS", "Converged")

    share: float
    worst: float
    effective: float

    @property
    def met(self) -> bool:
        return self.share >= 0.9 and self.worst <= 1.05 and self.effective >= 400

    def cells(self) -> tuple[str, ...]:
        return f"{self.share:.0%}", f"{self.worst:.3f}", f"{self.effective:,.0f}", "yes" if self.met else "no"


def convergence(fit: Fit) -> Convergence:
    watched = fit.diagnostics().query("quantity == 'linear_predictor'")
    r_hat, sizes = watched["r_hat"], watched[["ess_bulk", "ess_tail"]]
    return Convergence(
        float((r_hat <= 1.01).mean()), float(r_hat.max(skipna=False)), float(sizes.median().min())
    )


def parser_for(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)


def selected(names: Iterable[str], wanted: Sequence[str]) -> list[str]:
    """The names that contain one of `wanted`, or all if nothing is wanted."""
    return [name for name in names if not wanted or any(part in name for part in wanted)]


def geometric_mean(values: Iterable[float]) -> float:
    logarithms = np.log(list(values))
    return float(np.exp(logarithms.mean())) if len(logarithms) else np.nan


def percent(shares: Sequence[float]) -> str:
    """The mean over maps, with its standard error."""
    return f"{np.mean(shares):.1%} ± {100 * np.std(shares, ddof=1) / np.sqrt(len(shares)):.1f}"


def show(title: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    header = list(header)
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}".rstrip(".")
