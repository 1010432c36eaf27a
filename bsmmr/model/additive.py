"""The default model as a list of terms."""

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.layout import Layout
from bsmmr.model.scaling import Scaling
from bsmmr.model.terms.base import Rows, Term
from bsmmr.model.terms.baselines import Baselines
from bsmmr.model.terms.blocks import Parameters
from bsmmr.model.terms.curves import Curves
from bsmmr.model.terms.group import Group
from bsmmr.model.terms.linear import Linear
from bsmmr.model.terms.pairs import Pairs
from bsmmr.model.terms.smooth import Smooth
from bsmmr.model.terms.steps import Steps
from bsmmr.model.terms.surface import Surface
from bsmmr.model.terms.time import Season, Shocks, Trend


class Additive:
    """The same arguments always give the same parameters in the same order, which stored draws rely on."""

    def __init__(self, dataset: Dataset, scaling: Scaling, layout: Layout) -> None:
        names, position, self.layout = dataset.columns.covariates, scaling.to_unit(dataset.x), layout
        members = np.array(layout.pairs, np.int64).reshape(-1, 2)
        self.parameters = parameters = Parameters(len(dataset.graph.labels))
        self.baselines = Baselines(parameters, layout.baselines)
        self.linear = Linear(parameters, len(dataset.terms))
        self.curves = Curves(
            parameters, names, position, layout.segments, layout.own_modes, layout.shifts, layout.end_share
        )
        self.pairs = Pairs(
            parameters, names, position, self.curves, members, layout.pair_modes, layout.own_pair_modes
        )
        self.surface = Surface(parameters, self.curves, self.pairs, layout.warp, layout.scaled_pairs)
        self.steps = Steps(parameters, layout.step_factors)
        self.context = {
            (kind, dataset.columns.context[column]): _context_term(parameters, dataset, kind, column)
            for kind, column in layout.context
        }

    @property
    def monotone(self) -> tuple[Surface, Steps]:
        return self.surface, self.steps

    @property
    def terms(self) -> list[Term]:
        return [*self.monotone, self.baselines, self.linear, *self.context.values()]


def rows_of(scaling: Scaling, x: np.ndarray, z: np.ndarray | None, context: np.ndarray | None) -> Rows:
    return Rows(scaling.to_extended_unit(x), None if z is None else scaling.design(z), context)


def _context_term(parameters: Parameters, dataset: Dataset, kind: str, column: int) -> Term:
    arguments = parameters, dataset.columns.context[column], column, dataset.context[:, column]
    if kind == "trend":
        return Trend(*arguments, drift=0.5 * (dataset.family.link.name == "log"))
    return {"smooth": Smooth, "group": Group, "season": Season, "shocks": Shocks}[kind](*arguments)
