from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import PolyCollection, QuadMesh
from matplotlib.text import Text
from scipy.spatial.distance import pdist, squareform

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Graph
from bsmmr.report.layout import layout
from bsmmr.report.plots import plot_map, plot_regions, plot_slices, plot_surface, plot_tuning
from tests.analysis.simulated import dataset_of, sample, simulate


def texts(figure):
    return " | ".join(text.get_text() for text in figure.findobj(Text))


def test_the_surface_shows_the_posterior_mean_in_the_users_units(awkward):
    figure = plot_surface(awkward, "-1")
    x = awkward.dataset.x
    mean = figure.findobj(QuadMesh)[0].get_array()
    corner = np.array([[x[:, 0].max(), x[:, 1].min()]])
    assert mean[0, -1] == pytest.approx(
        awkward.expected(awkward.dataset.graph.labels.index("-1"), corner).mean()
    )
    assert figure.axes[0].get_xlim() == pytest.approx((x[:, 0].min(), x[:, 0].max()))


def test_names_are_drawn_as_they_are(awkward):
    figure = plot_regions(awkward, [r"$\frac{$", "_under", -1])
    assert figure._repr_png_().startswith(b"\x89PNG")
    for name in (r"$\frac{$", "_under", "-1", "@cost in $ per $^"):
        assert name in texts(figure)


def test_three_covariates_are_shown_as_slices_and_rates_on_a_log_scale():
    frame = simulate({"a": lambda unit, rng: rng.poisson(np.exp(6 * unit[:, 0] - 1))}, 3, 200).assign(n=1e5)
    posterior = sample(dataset_of(frame, family="poisson", exposure="n"), iterations=2000, draws=20)
    figure = plot_surface(posterior)
    assert [axes.get_xlabel() for axes in figure.axes] == ["dose", "year", "depth"]
    assert figure.axes[0].get_ylabel() == "y per 10,000 n (log scale)"
    assert "at year = " in texts(plot_surface(posterior, covariates=["dose", "depth"]))


def test_the_map_uses_shapes_where_they_are_known(awkward):
    assert "not geographic" in texts(plot_map(awkward))
    graph = awkward.dataset.graph
    shapes = {
        label: {"type": "Polygon", "coordinates": [[[i, 0], [i + 1, 0], [i + 1, 1], [i, 0]]]}
        for i, label in enumerate(graph.labels[:-1])
    }
    mapped = replace(awkward, dataset=replace(awkward.dataset, graph=replace(graph, shapes=shapes)))
    x = awkward.dataset.x[7]
    figure = plot_map(mapped, at=dict(zip(awkward.dataset.columns.covariates, x, strict=True)))
    [faces] = figure.axes[0].findobj(PolyCollection)
    expected = [awkward.expected(region, x[None]).mean() for region in range(len(shapes))]
    np.testing.assert_allclose(faces.get_array(), expected)
    assert "for want of a shape: 1 region" in texts(figure)


@pytest.mark.parametrize("side", [6, 25])
def test_the_layout_keeps_neighbours_close_and_islands_apart(side):
    cells = np.arange(side * side).reshape(side, side)
    pairs = np.vstack([np.column_stack([grid[:-1].ravel(), grid[1:].ravel()]) for grid in (cells, cells.T)])
    graph = Graph(tuple(map(str, range(side * side + 3))), pairs, np.ones(len(pairs)))
    distances = squareform(pdist(layout(graph)))
    nearest = np.sort(distances, axis=1)[:, 1]
    assert np.median(nearest) > 0.5 and nearest[-3:].min() > 0.9
    assert distances[tuple(pairs.T)].max() < 2.5


@pytest.mark.parametrize("scale", ["log", "sqrt"])
def test_the_tuning_curve_shows_every_evaluation(summary, scale):
    [axes] = plot_tuning(summary | {"tuning": summary["tuning"] | {"scale": scale}}).axes
    dots = axes.containers[0].lines[0].get_xydata()
    np.testing.assert_allclose(dots, [[entry["omega"], entry["loss"]] for entry in summary["evaluations"]])
    assert axes.get_xlim()[0] < 0 and axes.get_xlim()[1] > 100


def test_impossible_plots_are_refused(awkward):
    with pytest.raises(InputError, match="no region 'Atlantis'"):
        plot_slices(awkward, "Atlantis")
    with pytest.raises(InputError, match="two different ones"):
        plot_surface(awkward, covariates=awkward.dataset.columns.covariates[:1])
    with pytest.raises(InputError, match="did not search"):
        plot_tuning({"tuning": None})


def test_a_large_grid_is_laid_out_without_a_fold():
    index = np.arange(5000).reshape(50, 100)
    pairs = np.vstack([np.column_stack([a[:-1].ravel(), a[1:].ravel()]) for a in (index, index.T)])
    places = layout(Graph(tuple(map(str, range(5000))), pairs, np.ones(len(pairs))))
    found = sorted(
        abs(np.corrcoef(axis, true)[0, 1]) for axis in places.T for true in divmod(index.ravel(), 100)
    )
    assert found[2] > 0.9
