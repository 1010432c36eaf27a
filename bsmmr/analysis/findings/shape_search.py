"""Stepwise least squares: the few rising shapes, among many, that describe a level best for their cost."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

MOST_SHAPES, MOST_SWEEPS = 12, 3


class ShapeSearch:
    """`level` is (rows,) with unit noise, and `shapes` is (rows, shapes). Costs are in deviance."""

    def __init__(self, level: np.ndarray, shapes: np.ndarray, costs: np.ndarray) -> None:
        self.shapes, self.costs = shapes, costs
        self.scores, self.lengths = level @ shapes, (shapes**2).sum(axis=0)
        self.least = 1e-9 * self.lengths.max() + 1e-300

    def best(self, first: np.ndarray | None, start: Sequence[int] = ()) -> tuple[float, list[int]]:
        """The gain less all costs, and the shapes. With `first`, the first is due, at those costs."""
        due, further = list[int](), list(start)
        for _ in range(MOST_SHAPES):
            for _ in range(MOST_SWEEPS):
                before = due + further
                due = [] if first is None else [int((self._gains(further)[1] - first).argmax())]
                for shape in tuple(further):
                    further.remove(shape)
                    further += self._worthwhile(due + further)
                if not further or due + further == before:
                    break
            if not (more := self._worthwhile(due + further)):
                break
            further += more
        paid = self.costs[further].sum() + (0.0 if first is None else first[due].sum())
        whole, gains = self._gains(further)
        return float(whole + gains[due].sum() - paid), due + further

    def gain(self, chosen: list[int]) -> float:
        return self._gains(chosen)[0]

    def _worthwhile(self, chosen: list[int]) -> list[int]:
        net = self._gains(chosen)[1] - self.costs
        return [int(net.argmax())] if net.max() > 0 else []

    def _gains(self, chosen: list[int]) -> tuple[float, np.ndarray]:
        """Of the chosen shapes together, and of each other shape beside them."""
        scores, lengths, whole = self.scores, self.lengths, 0.0
        products = self.shapes[:, chosen].T @ self.shapes
        for index, shape in enumerate(chosen):
            length, product = max(lengths[shape], self.least), products[index]
            whole += scores[shape] ** 2 / length
            scores, lengths = scores - product * scores[shape] / length, lengths - product**2 / length
            products = products - np.outer(products[:, shape], product / length)
        return whole, np.maximum(scores, 0) ** 2 / np.maximum(lengths, self.least)
