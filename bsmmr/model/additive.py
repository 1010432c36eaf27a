"""The default model as a list of terms."""

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.layout import Layout, terms_of
from bsmmr.model.scaling import Scaling
from bsmmr.model.terms.arms import Arms
from bsmmr.model.terms.base import Rows, Source, Term
from bsmmr.model.terms.baselines import Baselines
from bsmmr.model.terms.blocks import Parameters
from bsmmr.model.terms.curves import Curves
from bsmmr.model.terms.gaps import Gaps
from bsmmr.model.terms.linear import Linear
from bsmmr.model.terms.modifier import Modifiers
from bsmmr.model.terms.offset import Offset
from bsmmr.model.terms.pairs import Pairs
from bsmmr.model.terms.steps import Steps
from bsmmr.model.terms.surface import Surface


class Additive:
    """The same arguments always give the same parameters in the same order, which stored draws rely on."""

    def __init__(self, dataset: Dataset, scaling: Scaling, layout: Layout) -> None:
        columns = dataset.columns
        self.plain, self.time = columns.plain, columns.context.index(columns.time) if columns.time else -1
        names, position, self.layout = columns.covariates, scaling.to_unit(dataset.x), layout
        members = np.array(layout.pairs, np.int64).reshape(-1, 2)
        self.parameters = parameters = Parameters(len(dataset.graph.labels))
        self.baselines = Baselines(parameters, layout.baselines)
        self.linear = Linear(parameters, len(dataset.terms))
        self.curves = Curves(
            parameters, columns, position, layout.segments, layout.own_modes, layout.shifts, layout.end_share
        )
        self.pairs = Pairs(
            parameters, names, position, self.curves, members, layout.pair_modes, layout.own_pair_modes
        )
        self.arms = Arms(parameters, columns, scaling, self.curves, Modifiers(dataset), layout.lag_modes)
        self.surface = Surface(
            parameters, self.curves, self.pairs, self.arms, columns.plain, layout.warp, layout.scaled_pairs
        )
        self.steps = Steps(parameters, layout.step_factors)
        self.context: dict[tuple[str, str], Term] = {}
        for kind, column in layout.context:
            role, name = columns.context_roles[column]
            self.context[kind, name] = terms_of(role).TERMS[kind](
                parameters, Source(dataset, column, layout.shock_stretch)
            )
        self.offset = self.gaps = None
        if ("offset", columns.offset) in columns.context_roles:
            column = columns.context_roles.index(("offset", str(columns.offset)))
            self.offset = Offset(column, dataset.context[:, column], scaling.spread)
        if columns.gaps:
            self.gaps = Gaps(parameters, list(columns.gaps.values()), dataset.context)

    @property
    def shaped(self) -> tuple[Surface, Arms, Steps]:
        """The terms of the covariates that have a declared shape."""
        return self.surface, self.arms, self.steps

    @property
    def terms(self) -> list[Term]:
        others = filter(None, (self.offset, self.gaps))
        return [*self.shaped, self.baselines, self.linear, *self.context.values(), *others]


def rows_of(scaling: Scaling, x: np.ndarray, z: np.ndarray | None, context: np.ndarray | None) -> Rows:
    return Rows(scaling.to_extended_unit(x), None if z is None else scaling.design(z), context)
