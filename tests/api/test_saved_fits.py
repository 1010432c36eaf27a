"""Fits saved by released versions. Add one for each new format version; never write these again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bsmmr

SAVED = Path(__file__).parents[1] / "data" / "saved"
RESULTS = ["prediction", "lower", "upper", "extrapolated"]


@pytest.mark.parametrize("name", ["v1-default", "v1-paper"])
def test_a_saved_fit_opens_whole(name, tmp_path):
    fit, known = bsmmr.load(SAVED / name), pd.read_csv(SAVED / f"{name}.csv", dtype={"area": str})
    found = fit.predict(known.drop(columns=RESULTS))
    np.testing.assert_allclose(found[RESULTS].astype(float), known[RESULTS].astype(float), rtol=1e-6)
    assert list(fit.summary["mean_points"]) == ["007", "Bærum", "Empty", "North"]
    assert fit.omega in [evaluation["omega"] for evaluation in fit.summary["evaluations"]]
    assert len(fit.inclusion()) == 8
    assert fit.acceptance().set_index("move").loc["baseline", "proposed"] > 0
    fit.save(tmp_path / "again")
    pd.testing.assert_frame_equal(bsmmr.load(tmp_path / "again").predict(known.drop(columns=RESULTS)), found)
