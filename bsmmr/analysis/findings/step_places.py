"""Where a cluster of steps lies, on the unit scale."""

from __future__ import annotations

import numpy as np

from bsmmr.model.terms.steps import corners_of, raised

IDLE = 0.05  # a covariate that bars a smaller share of the rows which the others admit sets no condition
BOX_SHARE = 0.8  # of a step's raised rows that one corner must describe; a diagonal's best is 0.5
ALONG_A_SLANT = (1 / 6, 1 / 2, 5 / 6)
GRID = np.linspace(0, 1, 401)
HALVINGS = 10


def involved_in(form: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """The covariates that set a condition for one step."""
    inside, barred = raised(form[None], probes).sum(), np.zeros(probes.shape[1])
    for covariate in np.flatnonzero(corners_of(form[None], probes.shape[1]).position.any(axis=0)):
        lifted = probes.copy()
        lifted[:, covariate] = 1
        barred[covariate] = 1 - inside / max(1, raised(form[None], lifted).sum())
    return (barred > IDLE) | (np.arange(len(barred)) == barred.argmax())


def offsets(form: np.ndarray, unit: np.ndarray, involved: np.ndarray, reach: float) -> np.ndarray:
    """How far each row lies past a step, moving in all `involved` covariates at once; `reach` at most."""
    corners = corners_of(form[None], unit.shape[1]).position
    if len(corners) == 1:
        past = unit - corners
        admitted = (past[:, ~involved] >= 0).all(axis=1)
        return np.where(admitted, past[:, involved].min(axis=1).clip(-reach, reach), -reach)
    low, high = np.full(len(unit), -reach), np.full(len(unit), reach)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        past = raised(form[None], unit - middle[:, None] * involved)[0]
        low, high = np.where(past, middle, low), np.where(past, high, middle)
    return low


def places(forms: np.ndarray, involved: np.ndarray, probes: np.ndarray) -> list[np.ndarray]:
    """(steps, covariates) for each point that describes them: one corner, or a few on a slanted boundary."""
    corners = corners_of(forms, probes.shape[1])
    typical = corners.position[corners.step == 0]
    corner = typical[0]
    if len(typical) > 1:
        boundary = _boundary(typical)
        boxed = ((probes >= boundary[:, None]) | ~involved).all(axis=2).sum(axis=1)
        corner = boundary[boxed.argmax()]
        if involved.sum() > 1 and boxed.max() < BOX_SHARE * raised(forms[:1], probes).sum():
            anchors = boundary[(np.array(ALONG_A_SLANT) * len(boundary)).astype(int)]
            middles = np.where(involved, anchors, np.median(probes, axis=0))
            return [_crossings(forms, middle + (GRID[:, None] - 0.5) * involved) for middle in middles]
    found = corners.position[np.unique(corners.step, return_index=True)[1]]
    bent = np.bincount(corners.step) > 1
    for covariate in np.flatnonzero(involved) if bent.any() else ():
        line = np.tile((corner * involved + 1) / 2, (len(GRID), 1))  # through the middle of a side
        line[:, covariate] = GRID
        found[bent, covariate] = _crossings(forms[bent], line)[:, covariate]
    return [found]


def _boundary(corners: np.ndarray) -> np.ndarray:
    """Evenly spaced points on the edge of a step in two covariates, from one side of the box to the other."""
    across, up = np.flatnonzero(corners.any(axis=0))
    path = np.vstack([corners[0], corners, corners[-1]])
    path[0, up] = path[-1, across] = 1
    length = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
    return np.column_stack([np.interp(GRID * length[-1], length, column) for column in path.T])


def _crossings(forms: np.ndarray, line: np.ndarray) -> np.ndarray:
    """The first point of a rising line at which each step is raised, or its last."""
    return np.clip(line[np.minimum((~raised(forms, line)).sum(axis=1), len(line) - 1)], 0, 1)
