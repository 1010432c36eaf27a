"""Numbers and names as a reader wants them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bsmmr.inputs.dataset import Dataset, Rule

TIMES = "\N{MULTIPLICATION SIGN}"
MOST_DECIMALS = 6
MOST_LINES = 5
LEAST_RATIO_WIDTH = 0.01  # so that a ratio near 1 has three decimals at most


class Finding(NamedTuple):
    headline: str
    detail: str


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


def within(value: float, span: float, grouped: float = 10_000) -> str:
    """With enough digits to place it in a span of that length, however far that lies from zero."""
    if not 0 < span < abs(value) < math.inf:
        return number(value, grouped=grouped)
    digits = 3 + math.floor(math.log10(abs(value))) - math.floor(math.log10(span))
    return number(value, digits, grouped=grouped)


def alike(values: np.ndarray, width: float, *, positive: bool = False) -> list[str]:
    """With the same decimals: two digits of a band's `width`, and of the least value if none can be 0."""
    unit = min(width, values.min()) if positive else width
    if not (10.0 ** (1 - MOST_DECIMALS) <= unit < math.inf and np.abs(values).max() < 1e12):
        return [within(value, width, 1000) for value in values.tolist()]
    decimals = 1 - math.floor(math.log10(unit))
    return [f"{round(value, decimals):z,.{max(decimals, 0)}f}" for value in values.tolist()]


def printable(name: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())


def wrapped(name: str, width: int) -> str:
    """A name for a picture, whole unless it would take more lines than any picture has room for."""
    name, most = printable(name), width * MOST_LINES
    if len(name) > most:  # both ends are kept, since long names often differ only at the end
        name = f"{name[: most - most // 3 - 1]}…{name[-(most // 3) :]}"
    lines = [""]
    for word in re.findall(rf"[^ _]{{1,{width}}}[ _]*|[ _]+", name):
        if lines[-1] and len(lines[-1] + word.rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return "\n".join(line.rstrip() for line in lines)


def as_written(value: float, span: float, rule: Rule | None) -> str:
    """A column's value as its table has it: a date, a label or a number."""
    if rule and rule.kind == "date":
        return str(np.datetime64(math.floor(value), "D"))
    if rule and value in range(len(rule.labels)):
        return printable(rule.labels[int(value)])
    return within(value, span)


def settings_text(dataset: Dataset, x: np.ndarray, covariates: Iterable[int] | None = None) -> str:
    """Such as 'area = 1440, year = 1973'."""
    names = dataset.columns.covariates
    chosen = range(len(names)) if covariates is None else covariates
    values = {j: as_written(x[j], np.ptp(dataset.x[:, j]), dataset.rules.get(names[j])) for j in chosen}
    return ", ".join(f"{printable(names[j])} = {value}" for j, value in values.items())


class Response:
    """How the expected response and changes in the linear predictor are shown."""

    def __init__(self, dataset: Dataset) -> None:
        columns, link = dataset.columns, dataset.family.link
        self.additive, self._odds = link.ratio_of is None, link.ratio_of == "odds"
        self.factor = 1.0
        name = columns.response if columns.event is None else f"{columns.response} = {columns.event}"
        self.label = printable(name)
        unit = columns.trials or columns.exposure
        if unit:
            rate = dataset.y.sum() / dataset.size.sum()
            self.factor = 10.0 ** min(math.ceil(-math.log10(rate)), 9) if 0 < rate < 0.01 else 1.0
            self.label += f" per {'' if self.factor == 1 else f'{self.factor:,.0f} '}{printable(unit)}"
        elif dataset.family.rate_name:
            self.label = printable(dataset.family.rate_name.format(name))
        elif self._odds:
            self.label = f"probability of {self.label}"
        self.ceiling = link.ceiling * self.factor
        if self.additive:
            self.changed, self.effect, self.link = name, f"change in {self.label}", ""
        else:
            kind = link.ratio_of if unit or self._odds else "mean"
            kind = "scale" if dataset.family.rate_name and not self._odds else kind
            name = f"higher {name}" if dataset.family.ordered else name
            self.changed, self.link = f"the {kind} of {name}", f"log {kind}"
            self.effect = f"{'' if kind == 'mean' else f'{kind} '}ratio of {printable(name)}"

    def shown(self, amounts: np.ndarray) -> np.ndarray:
        """Differences in the linear predictor as differences in the response, or as ratios."""
        return amounts if self.additive else np.exp(np.clip(amounts, -100, 100))

    def bare(self, band: Iterable[float]) -> str:
        """Such as '2.0, 1.5 to 3.0'."""
        return "{}, {} to {}".format(*self._band(np.array(band)))

    def _band(self, band: np.ndarray) -> list[str]:
        shown = self.shown(np.asarray(band))
        width = np.ptp(shown) if self.additive else max(np.ptp(shown), LEAST_RATIO_WIDTH)
        return alike(shown, width, positive=not self.additive)

    def banded(self, band: np.ndarray) -> str:
        """To follow 'by' in a sentence, such as 'a factor of 2.0 (90% band 1.5 to 3.0)'."""
        mean, lower, upper = self._band(band)
        return f"{'' if self.additive else 'a factor of '}{mean} (90% band {lower} to {upper})"

    def changes(self, band: np.ndarray) -> list[str]:
        """A mean and its band's ends for a table, as '+12' in the response's units or as a factor."""
        sign = "+" if self.additive else TIMES
        return [text if text.startswith("-") else sign + text for text in self._band(band)]

    def does(self, verb: str) -> str:
        """Such as 'price rises' or 'the odds of calls rise'."""
        return f"{self.changed} {verb}{'' if self._odds else 's'}"
