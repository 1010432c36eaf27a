"""Small simulated problems and their posteriors, shared by the analysis and report tests."""

import itertools

import numpy as np
import pandas as pd

from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.prepare import prepare
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.engines import engine_of
from bsmmr.sampling.schedule import Schedule

PRESETS = ["default", "paper"]
# Odd units: each covariate's values where the unit scale is 0 and 1. The response falls with depth.
UNITS = {"dose": (1000.0, 31000.0), "depth": (0.010, 0.008), "year": (1950.0, 2020.0)}


def in_units(unit):
    return pd.DataFrame(
        {name: low + (high - low) * u for (name, (low, high)), u in zip(UNITS.items(), unit.T, strict=False)}
    )


def simulate(responses, covariates, rows, seed=0):
    """`responses` maps each region to a function of (unit-scale covariates, generator)."""
    rng = np.random.default_rng(seed)
    parts = []
    for label, response in responses.items():
        unit = rng.random((rows, covariates))
        parts.append(in_units(unit).assign(area=label, y=response(unit, rng)))
    return pd.concat(parts, ignore_index=True)


def noisy(function, sd):
    return lambda unit, rng: function(unit) + sd * rng.normal(size=len(unit))


def dataset_of(frame, neighbours="chain", **roles):
    labels = list(frame["area"].unique())
    if isinstance(neighbours, str):
        neighbours = list(itertools.pairwise(labels)) or None
    directions = {
        "increasing": tuple(name for name in ("dose", "year") if name in frame),
        "decreasing": ("depth",) if "depth" in frame else (),
    }
    return prepare(frame, neighbours, Columns("y", "area", **directions | roles))


def sample(
    dataset, preset="default", omega=1.0, iterations=10_000, chains=2, draws=100, burn_in=None, **model
):
    model = ModelSettings(preset=preset, **model)
    scaling = fit_scaling(dataset, model)
    schedule = Schedule(iterations, iterations if burn_in is None else burn_in, iterations // draws)
    engine, parts = engine_of(model), []
    for index in range(chains):
        chain = engine.chain(dataset, scaling, model, omega, schedule, (1, index))
        chain.run()
        parts.append(chain.draws())
    return engine.posterior(dataset, scaling, model, omega, engine.posterior.draws_type.join(parts))
