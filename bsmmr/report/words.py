"""Numbers and names as a reader wants them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable

import numpy as np

from bsmmr.inputs.dataset import Dataset

TIMES = "\N{MULTIPLICATION SIGN}"


def number(value: float, digits: int = 3, *, grouped: float = 10_000) -> str:
    """To significant digits. Below `grouped` it may be a year, so it keeps its units and gets no comma."""
    if not math.isfinite(value):
        return "n/a"
    size = abs(value)
    if size == 0:
        return "0"
    if not 1e-5 <= size < 1e12:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(size))
    if size >= grouped:
        value = round(value, decimals)
    text = f"{value:{',' if size >= grouped else ''}.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def within(value: float, span: float) -> str:
    """With enough digits to place it in a span of that length, however far that lies from zero."""
    if not 0 < span < abs(value) < math.inf:
        return number(value)
    return number(value, 3 + math.floor(math.log10(abs(value))) - math.floor(math.log10(span)))


def short(name: str, most: int = 36) -> str:
    """A name that fits in a picture. Both ends are kept, since long names often differ only at the end."""
    name = " ".join("".join(c if c.isprintable() else " " for c in name).split())
    return name if len(name) <= most else f"{name[: most - most // 3 - 1]}…{name[-(most // 3) :]}"


def wrapped(name: str, width: int, lines: int = 3) -> str:
    return textwrap.fill(short(name, width * lines), width)


def settings_text(dataset: Dataset, x: np.ndarray, covariates: Iterable[int] | None = None) -> str:
    """Such as 'area = 1440, year = 1973'."""
    names = dataset.columns.covariates
    chosen = range(len(names)) if covariates is None else covariates
    return ", ".join(f"{short(names[j], 80)} = {within(x[j], np.ptp(dataset.x[:, j]))}" for j in chosen)


class Response:
    """How the expected response and changes in the linear predictor are shown."""

    def __init__(self, dataset: Dataset) -> None:
        columns = dataset.columns
        self.additive = columns.family == "gaussian"
        self.factor = 1.0
        self.label = short(columns.response)
        unit = columns.trials or columns.exposure
        if unit:
            rate = dataset.y.sum() / dataset.size.sum()
            self.factor = 10.0 ** min(math.ceil(-math.log10(rate)), 9) if 0 < rate < 0.01 else 1.0
            self.label += f" per {'' if self.factor == 1 else f'{self.factor:,.0f} '}{short(unit)}"
        elif columns.family == "binomial":
            self.label = f"probability of {self.label}"
        kind = "odds" if columns.family == "binomial" else "rate"
        self.changed = columns.response if self.additive else f"the {kind} of {columns.response}"
        self.link = "" if self.additive else f"log {kind}"

    def bare(self, amount: float) -> str:
        return self.change(amount).lstrip("+")

    def size(self, amount: float) -> str:
        """The size of a rise, to follow 'by' in a sentence."""
        return self.bare(amount).replace(TIMES, "a factor of ")

    def does(self, verb: str) -> str:
        """Such as 'price rises' or 'the odds of calls rise'."""
        return f"{self.changed} {verb}{'' if self.link == 'log odds' else 's'}"

    def change(self, amount: float) -> str:
        """'+12' in the response's units, or a factor on the odds or the rate."""
        if self.additive:
            return f"{'+' if amount >= 0 else ''}{number(amount, grouped=1000)}"
        return f"{TIMES}{number(math.exp(min(amount, 700)))}"
