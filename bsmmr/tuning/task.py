"""One task of the search: a chain without one fold, and its scores on that fold."""

import math
from typing import Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Dataset
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.engines import engine_of
from bsmmr.sampling.schedule import Schedule
from bsmmr.tuning.folds import Fold, chain_seed
from bsmmr.tuning.settings import CRITERIA

State = dict[str, np.ndarray]


def score_fold(
    dataset: Dataset,
    scaling: Scaling,
    model: ModelSettings,
    omega: float,
    schedule: Schedule,
    fold: Fold,
    criterion: str,
    start: State | None = None,
    keep_state: bool = False,
) -> tuple[dict[str, Any], State | None]:
    """The held-out rows' count and summed scores, or the cause of a failure; and a state after burn-in.

    `start` must come from a chain of the same fold, as any other has seen the held-out rows.
    """
    held = fold.held_out(dataset)
    train, test = dataset.take(np.flatnonzero(~held)), dataset.take(np.flatnonzero(held))
    seed = chain_seed(fold.seed, repetition=fold.repetition, fold=fold.number)
    # A copy, since other chains start from it too, and Ray's arrays are read-only.
    start = None if start is None else {name: np.array(array) for name, array in start.items()}
    engine = engine_of(model)
    engine.warm_up()
    try:
        if keep_state:  # This setting starts from the state too, so that the others have no advantage.
            start = engine.chain(train, scaling, model, omega, schedule, seed, start).warm_state()
        chain = engine.chain(train, scaling, model, omega, schedule, seed, start)
        chain.run()
        sums = engine.posterior(train, scaling, model, omega, chain.draws()).score(test)
    except (MemoryError, OSError):
        raise  # The machine is at fault, and the result must not depend on that.
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return {"failure": cause}, None
    scores = dict(zip(CRITERIA, map(float, sums), strict=True))
    if not math.isfinite(scores[criterion]):
        return {"failure": f"the {criterion} of the held-out rows is {scores[criterion]}"}, None
    return {"rows": len(test.y), **scores}, start if keep_state else None
