"""The terms that are linear in their parameters, as the kernel's arrays."""

import numpy as np

from bsmmr.kernel.additive.linear import Linear
from bsmmr.model.additive import Additive
from bsmmr.sampling.additive.cells import Cells

CELLS_A_PROFILE = 4  # at least, or looking a profile up would save little
FEWEST_TABLED = 3  # columns, which take as long to multiply as a profile takes to look up


def _refined(columns: np.ndarray, example: np.ndarray, profile: np.ndarray) -> list[np.ndarray] | None:
    """A cell of each profile, and each cell's profile, with these columns too. None if they are too many."""
    for column in columns:
        if not np.array_equal(column[example][profile], column):
            key = profile << 32 | column.view(np.uint32)
            _, example, profile = np.unique(key, return_index=True, return_inverse=True)
            if len(example) * CELLS_A_PROFILE > len(profile):
                return None
    return [example, profile]


def linear_of(additive: Additive, cells: Cells) -> Linear:
    """Columns whose rows repeat, as those of an age or a date do, are tabled. The widest terms go first."""
    number = len(cells.region)
    parts = [each for term in additive.terms for each in term.columns(cells.rows)]
    parts.sort(key=lambda each: -each[1].shape[1])
    places = np.array([place for span, _ in parts for place in range(span.start, span.stop)], np.int64)
    design, tabled, end = np.zeros((len(places), number), np.float32), np.zeros(len(places), bool), 0
    example, profile = np.zeros(min(1, number), np.int64), np.zeros(number, np.int64)
    for _, columns in parts:
        span = slice(end, end := end + columns.shape[1])
        design[span] = columns.T
        if finer := _refined(design[span], example, profile):
            tabled[span], (example, profile) = True, finer
    if tabled.sum() < FEWEST_TABLED:
        tabled[:], example, profile = False, example[:0], profile[:0]
    lookups = [each for term in additive.terms for each in term.lookups(cells.rows)]
    known = np.zeros(number) + sum(term.known(cells.rows) for term in additive.terms)
    return Linear(
        baselines=additive.baselines.at,
        known=known if known.any() else known[:0],
        design=design[~tabled],
        design_at=places[~tabled],
        tabled=np.ascontiguousarray(design[:, example][tabled]),
        tabled_at=places[tabled],
        profile=profile.astype(np.uint32),
        by_profile=np.zeros(len(example)),
        lookup=np.array(lookups, np.uint32).reshape(len(lookups), number),
    )
