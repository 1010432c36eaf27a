"""Columns whose rows repeat are held once for each distinct row, and give the same predictor."""

import numpy as np
import pandas as pd
import pytest

from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.prepare import prepare
from bsmmr.model.additive import Additive
from bsmmr.model.layout import choose_layout
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.additive.cells import merge
from bsmmr.sampling.additive.sampler import Sampler

ROWS = 400


def sampler_of(**roles):
    rng, model = np.random.default_rng(0), ModelSettings()
    table = pd.DataFrame({name: rng.random(ROWS) for name in ("x", "y", "income")})
    table = table.assign(age=rng.integers(20, 28, ROWS), kind=rng.choice(list("abc"), ROWS))
    dataset = prepare(table, None, Columns("y", increasing=("x",), **roles))
    scaling = fit_scaling(dataset, model)
    additive = Additive(dataset, scaling, choose_layout(dataset, model))
    return Sampler(dataset, scaling, model, 0.0, merge(dataset, scaling, model), additive)


@pytest.mark.parametrize(
    ("roles", "direct", "tabled"),
    [
        ({"linear": ("kind",)}, 2, (0, 0)),
        ({"smooth": ("income",)}, 12, (0, 0)),
        ({"smooth": ("income", "age"), "linear": ("kind",)}, 12, (7 + 2, 8 * 3)),
    ],
)
def test_the_predictor_and_its_gradient_are_those_of_the_whole_design(roles, direct, tabled):
    sampler = sampler_of(**roles)
    linear, now = sampler.target.terms.linear, sampler.now
    assert (len(linear.design), linear.tabled.shape) == (direct, tabled)
    sampler.refresh()
    flat, design = now.h.copy(), np.zeros((ROWS, sampler.size))
    for term in sampler.additive.terms:
        for span, columns in term.columns(sampler.cells.rows):
            design[:, span] = columns
    used = np.flatnonzero(design.any(axis=0))
    assert now.gradient[used] == pytest.approx(now.width[used] * (now.slope @ design[:, used]), abs=1e-4)
    now.q[used] = np.random.default_rng(1).normal(size=len(used))
    sampler.refresh()
    assert now.h - flat == pytest.approx(design @ now.x, abs=1e-5)
