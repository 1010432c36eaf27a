"""Tiny problems whose posterior is known from importance sampling of three million prior draws."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.paper import twin


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize(("tied", "large_map_order"), [(True, False), (False, False), (True, True)])
def test_known_posteriors(family, tied, large_map_order, monkeypatch):
    if large_map_order:
        monkeypatch.setattr("bsmmr.sampling.paper.problem.MOST_REGIONS_IN_TURN", 0)
    folder = Path(__file__).parents[1] / "data" / "exact" / family
    rows, expected = pd.read_csv(folder / "data.csv"), pd.read_csv(folder / "expected.csv")
    settings = json.loads((folder / "settings.json").read_text())
    omega, family = settings.pop("omega") * tied, settings.pop("family")
    size = rows["trials"].to_numpy(float) if family == "binomial" else None
    x = rows[["x1", "x2"]].to_numpy()
    data = twin.dataset(rows["region"] == "B", x, rows["y"], pairs=[(0, 1)], family=family, size=size)
    model = twin.paper(baseline="none", **settings)
    fit = twin.sample(data, model, omega, 3_000_000, draws=30_000, burn_in=10_000)

    where = expected[["x1", "x2"]].to_numpy()[:9]
    means = np.concatenate([fit.expected(region, where).mean(axis=0) for region in (0, 1)])
    known = expected["expected_mean" if tied else "expected_mean_at_omega_0"].to_numpy()
    assert np.abs(means - known).max() < 0.015 * known.max()
    if tied:
        assert fit.point_counts.mean(axis=0) == pytest.approx(
            expected["expected_points"].iloc[[0, -1]], rel=0.03
        )
    assert all(
        twin.is_monotone(surface)
        for surfaces in twin.stored_surfaces(fit.draws.thinned(2000))
        for surface in surfaces
    )
