"""Copying a chain's state out of the kernel's arrays and back."""

import numpy as np

from bsmmr.kernel.paper.structures import Engine, Points

State = dict[str, np.ndarray]


def _arrays(engine: Engine) -> State:
    """Every array that sampling writes and reads again, but for the points."""
    return {
        **engine.progress._asdict(),
        **engine.parameters._asdict(),
        "number": engine.points.number,
        "by_subset": engine.points.by_subset,
        "rate": engine.prior.rate,
        "predictor": engine.cells.predictor,
        "cumulant": engine.cells.cumulant,
        "cell_level": engine.cell_sites.level,
        "node_level": engine.node_sites.level,
        "node_total": engine.graph.node_total,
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


def with_prefix(prefix: str, state: State) -> State:
    return {prefix + name: array for name, array in state.items()}


def without_prefix(prefix: str, state: State) -> State:
    return {name.removeprefix(prefix): array for name, array in state.items() if name.startswith(prefix)}
