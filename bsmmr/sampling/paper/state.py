"""Copying a chain's state out of the kernel's arrays and back."""

import numpy as np

from bsmmr.kernel.paper.structures import Engine, Points

State = dict[str, np.ndarray]


def _arrays(engine: Engine) -> State:
    """Every array that sampling writes and reads again, but for the points and what follows from them."""
    return {
        **engine.progress._asdict(),
        **engine.parameters._asdict(),
        "number": engine.points.number,
        "offset": engine.cells.offset,
        "level": engine.cells.level,
        "cumulant": engine.cells.cumulant,
        "least": engine.blocks.least,
        "discrepancy": engine.graph.discrepancy,
    }


def _live_slots(points: Points) -> np.ndarray:
    return np.flatnonzero(np.arange(points.stride) <= points.number[:, None])


def capture(engine: Engine) -> State:
    live = _live_slots(engine.points)
    state = {name: array.copy() for name, array in _arrays(engine).items()}
    return state | {"at": engine.points.at[live], "mark": engine.points.mark[live]}


def reinstate(engine: Engine, state: State) -> None:
    """Raises ValueError for the state of a different problem."""
    for name, array in _arrays(engine).items():
        if name not in state or state[name].shape != array.shape:
            raise ValueError(f"the state's {name} is not of this chain")
    for name, array in _arrays(engine).items():
        array[...] = state[name]
    live = _live_slots(engine.points)
    engine.points.at[live], engine.points.mark[live] = state["at"], state["mark"]
