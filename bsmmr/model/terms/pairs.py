"""Smooth interactions of two covariates that keep the sum monotone."""

import numpy as np
from scipy.sparse import csr_array

from bsmmr.model.terms.base import Sample, interpolation, waves
from bsmmr.model.terms.blocks import Parameters
from bsmmr.model.terms.curves import Curves

PAIR_SD, OWN_PAIR_SD = 0.2, 0.1
DECAY = 1.25  # of a mode's standard deviation with its squared frequency


def _sds(modes: int) -> np.ndarray:
    squares = np.arange(1, modes + 1) ** 2
    return (np.add.outer(squares, squares).ravel() / 2) ** -DECAY


class Pairs:
    def __init__(
        self,
        parameters: Parameters,
        names: tuple[str, ...],
        position: np.ndarray,
        curves: Curves,
        members: np.ndarray,
        modes: int,
        own_modes: int,
    ) -> None:
        self.curves, self.members, self.own_modes = curves, members, own_modes
        self.knots = curves.segments + 1
        self.basis = np.ascontiguousarray(waves(np.linspace(0, 1, self.knots), modes).T)
        self.split = 1 / np.maximum(1, np.bincount(members.ravel(), minlength=len(names)))
        self.at = np.full((len(members), 2), -1)
        self.weight = np.zeros((len(members), self.knots**2))
        for pair, (one, two) in enumerate(members):
            name = f"{names[one]} with {names[two]}"
            self.at[pair, 0] = parameters.singles(
                _sds(modes), parameters.scale(name, PAIR_SD, interaction=True)
            ).start
            if own_modes:
                scale = parameters.scale(f"shapes of {name}", OWN_PAIR_SD, interaction=True)
                self.at[pair, 1] = parameters.fields(_sds(own_modes), scale).start
            self.weight[pair] = self.design(pair, position).sum(axis=0) / max(1, len(position))

    def design(self, pair: int, position: np.ndarray) -> csr_array:
        (down, down_share), (across, across_share) = (
            self.curves.hats(position[:, j]) for j in self.members[pair]
        )
        nodes = down[:, :, None] * self.knots + across[:, None, :]
        weights = down_share[:, :, None] * across_share[:, None, :]
        return interpolation(nodes.reshape(-1, 4), weights.reshape(-1, 4), self.knots**2)

    def table(self, sample: Sample, pair: int, region: int | None, curves: np.ndarray) -> np.ndarray:
        """(knots^2, draws): what the least monotone surface above curves and waves adds to the `curves`."""
        (first, own), modes = self.at[pair], len(self.basis)
        amounts = sample.x[first : first + modes**2].reshape(modes, modes, -1).copy()
        if region is not None and self.own_modes:
            mine = sample.x[own + region :: self.curves.regions][: self.own_modes**2]
            amounts[: self.own_modes, : self.own_modes] += mine.reshape(self.own_modes, self.own_modes, -1)
        down, across = (self.split[j] * curves[j] for j in self.members[pair])
        additive = down[:, None] + across[None]
        surface = additive + np.tensordot(self.basis.T, self.basis.T @ amounts, 1)
        for along in (surface, surface.swapaxes(0, 1)):
            for knot in range(1, self.knots):
                np.maximum(along[knot], along[knot - 1], out=along[knot])
        excess = (surface - additive).reshape(self.knots**2, -1)
        return excess - self.weight[pair] @ excess
