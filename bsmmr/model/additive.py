"""The default model as a list of terms, each as rich as the size of the data allows."""

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.model.terms.base import Rows, Term
from bsmmr.model.terms.baselines import Baselines
from bsmmr.model.terms.blocks import Parameters
from bsmmr.model.terms.curves import Curves
from bsmmr.model.terms.group import Group
from bsmmr.model.terms.linear import Linear
from bsmmr.model.terms.pairs import Pairs
from bsmmr.model.terms.smooth import Smooth
from bsmmr.model.terms.steps import Steps
from bsmmr.model.terms.time import TREND_MODES, Season, Shocks, Trend

FINE, COARSE = (24, 8), (12, 5)  # a curve's segments and a pair's modes, for few covariates and for more
NO_PAIRS = np.zeros((0, 2), np.int64)
ROWS_FOR_A_SHAPE = 50  # of an average region
FEW_REGIONS = 4
SEASON_DAYS = 550  # in fewer, a season takes up a trend, and a forecast would swing back with it


class Additive:
    """The same arguments always give the same parameters in the same order, which stored draws rely on."""

    def __init__(
        self, dataset: Dataset, scaling: Scaling, model: ModelSettings, pairs: np.ndarray = NO_PAIRS
    ) -> None:
        regions, names = len(dataset.graph.labels), dataset.columns.covariates
        position, each = scaling.to_unit(dataset.x), len(dataset.y) / regions
        segments, modes = FINE if len(names) <= 2 else COARSE
        rich, few = regions > 1 and each >= ROWS_FOR_A_SHAPE, regions <= FEW_REGIONS
        # A region with its own shapes needs its own table of every pair, which must not outweigh its rows.
        shaped = rich and (few or each >= len(pairs) * segments**2)

        self.parameters = parameters = Parameters(regions)
        self.baselines = Baselines(parameters, regions > 1 and model.baseline == "car")
        self.linear = Linear(parameters, len(dataset.terms))
        self.curves = Curves(parameters, names, position, segments, shaped * (segments // 2 if few else 2))
        self.pairs = Pairs(
            parameters, names, position, self.curves, pairs, modes, (shaped and few) * (modes - 2)
        )
        self.steps = Steps(parameters, rich)
        self.context = _context_terms(parameters, dataset)

    @property
    def monotone(self) -> tuple[Curves, Pairs, Steps]:
        return self.curves, self.pairs, self.steps

    @property
    def terms(self) -> list[Term]:
        return [*self.monotone, self.baselines, self.linear, *self.context.values()]


def rows_of(scaling: Scaling, x: np.ndarray, z: np.ndarray | None, context: np.ndarray | None) -> Rows:
    return Rows(scaling.to_extended_unit(x), None if z is None else scaling.design(z), context)


def _context_terms(parameters: Parameters, dataset: Dataset) -> dict[tuple[str, str], Term]:
    """By kind and column."""
    columns, terms = dataset.columns, dict[tuple[str, str], Term]()
    for column, name in enumerate(columns.context):
        arguments = parameters, name, column, dataset.context[:, column]
        if column < len(columns.smooth):
            terms["smooth", name] = Smooth(*arguments)
        elif column < len(columns.smooth + columns.group):
            terms["group", name] = Group(*arguments)
        else:
            terms["trend", name] = Trend(*arguments, drift=0.5 * (dataset.family.link.name == "log"))
            if dataset.dated and len(dataset.y) and np.ptp(arguments[-1]) > SEASON_DAYS:
                terms["season", name] = Season(*arguments)
            if len(np.unique(arguments[-1])) > TREND_MODES + 1:  # or the trend gives each period its level
                terms["shocks", name] = Shocks(*arguments)
    return terms
