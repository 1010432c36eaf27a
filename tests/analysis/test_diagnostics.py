import numpy as np
import pytest

from bsmmr.analysis.checks.diagnostics import acceptance, diagnostics
from bsmmr.analysis.checks.export import to_arviz
from tests.analysis.simulated import PRESETS, dataset_of, noisy, sample, simulate


@pytest.fixture(scope="module")
def dataset():
    response = noisy(lambda unit: unit.sum(axis=1), 0.5)
    frame = simulate({"a": response, "b": response}, 2, 50)
    return dataset_of(frame.assign(soil=["clay", "sand"] * 50), linear=("soil",))


@pytest.mark.parametrize("preset", PRESETS)
def test_the_table_is_what_arviz_makes_of_the_exported_draws(dataset, preset):
    posterior = sample(dataset, preset, chains=3)
    table, exported = diagnostics(posterior), to_arviz(posterior)
    import arviz

    assert dict(exported.posterior["noise_sd"].sizes) == {"chain": 3, "draw": 100, "region": 2}
    assert exported.posterior["term"].values.tolist() == ["soil[sand]"]
    for name in ("linear_predictor", "noise_sd", "coefficient"):
        rows = table[table["quantity"] == name]
        np.testing.assert_allclose(rows["r_hat"], arviz.rhat(exported, var_names=[name])[name])
        np.testing.assert_allclose(rows["ess_bulk"], arviz.ess(exported, var_names=[name])[name])


def test_a_probe_is_named_by_its_place_in_the_users_units(dataset):
    posterior = sample(dataset)
    row = diagnostics(posterior).iloc[0]
    place = dict(part.split(" = ") for part in row["at"].split(", "))
    x = np.array([[float(place["dose"]), float(place["depth"])]])
    assert row["region"] == "a"
    assert row["mean"] == pytest.approx(posterior.linear_predictor(0, x).mean())


@pytest.mark.filterwarnings("error")
def test_one_chain_has_no_r_hat_and_two_draws_no_effective_size(dataset):
    single = diagnostics(sample(dataset, chains=1))
    assert single["r_hat"].isna().all() and single["ess_bulk"].notna().all()
    assert diagnostics(sample(dataset, iterations=20, draws=2))["ess_bulk"].isna().all()


def test_acceptance_lists_the_moves_that_were_proposed(dataset):
    table = acceptance(sample(dataset, "paper")).set_index("move")
    assert {"birth", "death", "shift"} <= set(table.index)
    assert table["rate"].between(0, 1).all()
    # The count of points is stationary, so births and deaths must balance.
    assert table.at["birth", "accepted"] == pytest.approx(table.at["death", "accepted"], abs=60)
