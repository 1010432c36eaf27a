"""Small problems for the default's sampler, with any choice of terms."""

from dataclasses import dataclass, replace
from functools import cached_property
from unittest import mock

import numpy as np
import pandas as pd

from bsmmr.families import FAMILIES, intervals
from bsmmr.inputs.dataset import Columns, Dataset, Graph, Term
from bsmmr.inputs.prepare import prepare
from bsmmr.model.additive import Additive, rows_of
from bsmmr.model.layout import choose_layout
from bsmmr.model.scaling import Scaling, fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.model.terms.base import Sample
from bsmmr.sampling.additive import chain
from bsmmr.sampling.additive.cells import merge
from bsmmr.sampling.additive.record import pack, unpack
from bsmmr.sampling.additive.sampler import Sampler
from bsmmr.sampling.additive.schedule import period
from bsmmr.sampling.additive.screen import Structure
from bsmmr.sampling.schedule import Schedule
from tests.families.priors import simulate


@dataclass(frozen=True, eq=False)
class Problem:
    dataset: Dataset
    scaling: Scaling
    model: ModelSettings
    omega: float
    pairs: tuple
    surcharge: float
    layout: dict  # changes to the usual one, which only `sampler` heeds

    @cached_property
    def additive(self):
        layout = replace(choose_layout(self.dataset, self.model, self.pairs), **self.layout)
        return Additive(self.dataset, self.scaling, layout)

    @cached_property
    def cells(self):
        return merge(self.dataset, self.scaling, self.model)

    @cached_property
    def position(self):
        return self.scaling.to_unit(self.dataset.x)

    @cached_property
    def nodes(self):
        """Where neighbours' own steps are compared."""
        return self.sampler().state.steps.neighbours.nodes.T

    @property
    def regions(self):
        return len(self.dataset.graph.labels)

    @property
    def scales(self):
        return len(self.additive.parameters.scale_sds)

    def given(self, y):
        return replace(self, dataset=replace(self.dataset, y=y))

    def sampler(self):
        return Sampler(
            self.dataset, self.scaling, self.model, self.omega, self.cells, self.additive, self.surcharge
        )

    def chain(self, draws, burn, each=1, seed=0, start=None):
        """Lengths are in cycles. The pairs and the surcharge are the problem's, whatever its rows say."""
        cycle = period(self.dataset)
        schedule = Schedule(draws * each * cycle, burn * cycle, each * cycle)
        with mock.patch.object(chain, "screen", return_value=Structure(self.pairs, self.surcharge)):
            return chain.Chain(self.dataset, self.scaling, self.model, self.omega, schedule, (seed,), start)

    def sample(self, states):
        arrays = pack(states, "")
        step_draw = np.repeat(np.arange(len(states)), arrays["step_counts"])
        scales = np.exp(arrays["others"].T[: self.scales])
        x, offsets = np.array(arrays["x"].T, float), np.array(arrays["offsets"], float)
        return Sample(x, scales, arrays["steps"], step_draw, arrays["bends"], offsets)

    def predictor(self, states, cells=False):
        """(states, rows or cells): the standardised predictor, by the terms that predictions use."""
        data, sample = self.dataset, self.sample(states)
        region = self.cells.region if cells else data.region
        rows = self.cells.rows if cells else rows_of(self.scaling, data.x, data.z, data.context)
        h = np.zeros((len(region), len(states)))
        for k in np.unique(region):
            mine = rows.take(region == k)
            h[region == k] = sum(term.effect(sample, k, mine) for term in self.additive.terms)
        return h.T

    def responses(self, states, rng):
        """(states, rows), drawn from the likelihood."""
        data, scaling = self.dataset, self.scaling
        theta = np.array([state.others[self.scales :] for state in states])
        rows = data.region, self.predictor(states), data.size, data.weight
        return simulate(data.columns.family, rng, theta, *rows, scaling.centre, scaling.spread)

    def log_likelihood(self, states, y, bounds=None):
        """(states,), row by row and without the kernel."""
        data, scaling, h = self.dataset, self.scaling, self.predictor(states)
        theta = np.array([state.others[self.scales :] for state in states])
        rate = data.family.link.inverse(scaling.centre + scaling.spread * h)
        noise = data.family.noise(theta, data.region, h, scaling.spread)
        if bounds is None:
            return data.family.log_density(y, rate, data.size, data.weight, noise).sum(axis=1)
        given = (
            (y[k], bounds[k], rate[k], data.size, data.weight, {name: v[k] for name, v in noise.items()})
            for k in range(len(states))
        )
        return np.array([intervals.log_likelihood(data.family, *each).sum() for each in given])


def states_of(finished):
    return unpack(finished.draws().to_arrays(), "")


def graph_of(regions):
    """A line with unequal links, and beyond four regions an island."""
    first = np.arange(regions - 1 - (regions > 4))
    labels = tuple(f"r{k:03}" for k in range(regions))
    return Graph(labels, np.column_stack([first, first + 1]), 1.0 + 2.0 * (first % 2))


def problem(
    family="gaussian",
    *,
    regions=3,
    rows=18,
    covariates=2,
    pairs=(),
    context=False,
    omega=0.0,
    size=4.0,
    ties=1,
    surcharge=0.0,
    rowless=(),
    layout=None,
    **settings,
):
    """`context` adds a linear, a smooth, a group and a date column. Each row is there `ties` times."""
    rng, traits = np.random.default_rng(0), FAMILIES[family]
    region = np.arange(rows) * regions // rows
    x = rng.random((rows, covariates)) ** np.linspace(1, 2, covariates)
    x[:, 0] *= 1 - 0.3 * (region % 2)  # so that the regions' domains differ
    days = 70.0 * rng.permutation(np.arange(rows) % 12)
    table = np.column_stack([rng.normal(size=(rows, 2)), rng.integers(4, size=rows), days])
    region, x, table = (np.repeat(part, ties, axis=0) for part in (region, x, table))
    sizes = np.full(len(x), size if traits.size_role else 1.0)
    weight = rng.choice([1.0, 1.0, 1.0, 0.5, 2.0], len(x)) if traits.takes_weight else np.ones(len(x))
    h = x.mean(axis=1) + (x[:, 0] > 0.5) - 1
    y = simulate(family, rng, traits.first_theta(regions), region, h, sizes, weight)

    columns = Columns("y", "region", tuple(f"x{j}" for j in range(covariates)), family=family)
    dataset = Dataset(columns, graph_of(regions), region, x, y, sizes, x[:, :0], weight=weight)
    if context:
        dataset = replace(
            dataset,
            columns=replace(columns, linear=("z",), smooth=("age",), group=("firm",), time="day"),
            z=table[:, :1],
            terms=(Term("z"),),
            context=table[:, 1:],
            categories=(tuple("abcd"),),
            dated=True,
        )
    model = ModelSettings(**settings)
    dataset = dataset.take(~np.isin(region, rowless))
    return Problem(dataset, fit_scaling(dataset, model), model, omega, tuple(pairs), surcharge, layout or {})


def with_arms(
    family="gaussian", *, regions=3, periods=8, plain=2, turning=True, lags=3, modified=True, **settings
):
    """Series with a gap, an offset and missing cells. Beside the `plain` covariates, one falls over `lags`.

    `turning` adds a U shape with lags and a peak without, and `modified` a numeric and a categorical
    modifier.
    """
    rng, traits, length = np.random.default_rng(0), FAMILIES[family], periods + 2 * lags + 1
    names, rows = tuple(f"x{j}" for j in range(plain)), regions * length
    table = pd.DataFrame(rng.random((rows, plain + 4)), columns=[*names, "late", "u", "peak", "known"])
    table["region"] = np.repeat(graph_of(regions).labels, length)
    table["week"] = np.tile(np.arange(length) + (np.arange(length) > length // 2), regions)
    table["age"], table["kind"] = table["week"] // 3, rng.choice(list("abc"), rows)
    table["z"] = np.where(rng.random(rows) < 0.3, np.nan, rng.random(rows))
    table["size"], table["known"] = 4.0 if traits.size_role else 1.0, 3 * table["known"] - 1.5
    region, ones = np.arange(rows) // length, np.ones(rows)
    h = (table["known"] - table["late"]).to_numpy()
    table["y"] = simulate(family, rng, traits.first_theta(regions), region, h, table["size"].to_numpy(), ones)
    parts = {"u_shaped": "u", "peaked": "peak"} if turning else {}
    parts |= {"modifier": ["age", "kind"]} if modified else {}
    parts |= {traits.size_role: "size"} if traits.size_role else {}
    parts |= {"lags": {"late": lags} | ({"u": max(0, lags - 1)} if turning else {})}
    parts |= {"increasing": names, "decreasing": "late", "linear": "z", "time": "week", "offset": "known"}
    columns = Columns.given(response="y", region="region", family=family, keep_missing=True, **parts)
    dataset = replace(prepare(table, None, columns), graph=graph_of(regions))
    model, omega = ModelSettings(**settings), 1.0
    return Problem(dataset, fit_scaling(dataset, model), model, omega, (), 0.0, {})


def uninformed(make=problem, **options):
    """Rows that say nothing: no counts in no exposure."""
    full = make("poisson", **options)
    nothing = np.zeros(len(full.dataset.y))
    return replace(full, dataset=replace(full.dataset, y=nothing, size=nothing))


def without_rows(*family, **options):
    full = problem(*family, **options)
    return replace(full, dataset=full.dataset.take(np.arange(0)))
