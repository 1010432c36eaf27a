"""Scores on a test table and by leave-one-out."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bsmmr.errors import InputError
from tests.analysis.planted import HARD, covered, fit_of, planted

TRAIN, TEST = planted("negative-binomial", 200, 0), planted("negative-binomial", 400, 1)


@pytest.fixture(scope="module")
def fits():
    return {family: fit_of(TRAIN, family) for family in ("poisson", "negative-binomial")}


def test_each_column_is_what_the_draws_and_bands_give(fits):
    fit, y = fits["poisson"], TEST["y"].to_numpy()
    draws = fit.draws(TEST)
    densities, mean = np.log(stats.poisson.pmf(y, draws).mean(axis=0)), draws.mean(axis=0)
    expected = {
        "log_density": densities.mean(),
        "standard_error": stats.sem(densities),
        "deviance": 2 * (stats.poisson.logpmf(y, y) - stats.poisson.logpmf(y, mean)).mean(),
        "coverage": covered(fit.predict(TEST, observation=True, interval=0.8)).mean(),
        "observed": y.sum(),
        "expected": mean.sum(),
    }
    assert fit.score(TEST, interval=0.8).iloc[0].drop("gini").to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("test", [TEST, None], ids=["test table", "leave-one-out"])
def test_the_command_prefers_the_true_family(fits, test, tmp_path, monkeypatch, bsmmr_command):
    monkeypatch.chdir(tmp_path)
    for name, fit in fits.items():
        fit.save(name, report=False)
    TEST.to_csv("test.csv", index=False)
    done = bsmmr_command(
        "score", "./poisson/", "negative-binomial", *([] if test is None else ["--data", "test.csv"])
    )
    table = pd.read_csv(io.StringIO(done.out))
    assert list(table)[:5] == ["fit", "log_density", "standard_error", "deviance", "coverage"]
    assert list(table["fit"]) == ["./poisson/", "negative-binomial"]
    assert table["log_density"][1] > table["log_density"][0] + 0.5
    assert table["coverage"][0] < 0.7 < 0.84 < table["coverage"][1] < 0.96
    assert "below that of negative-binomial, with a standard error" in done.err


def test_leave_one_out_names_the_rows_where_it_is_unreliable(caplog):
    fit, sound = fit_of(HARD / "outlier.csv"), fit_of(planted("poisson", 400, 0), "poisson", sampler=None)
    caplog.clear()
    sound.score()
    assert not caplog.text
    fit.score()
    assert "unreliable" in caplog.text and "outlier.csv, line 252" in caplog.text


def test_rows_without_a_response_are_not_scored(fits, caplog):
    fit, gappy = fits["poisson"], TEST.assign(y=TEST["y"].where(TEST.index >= 5))
    pd.testing.assert_frame_equal(fit.score(gappy), fit.score(TEST[5:]))
    assert "5 of 400 rows are not scored" in caplog.text
    with pytest.raises(InputError, match="No row"):
        fit.score(TEST.assign(region="z"))
    with pytest.raises(InputError, match="no column 'y'"):
        fit.score(TEST.drop(columns="y"))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_leave_one_out_agrees_with_refits(family):
    frame = planted(family, 45, 3)
    fit = fit_of(frame, family, sampler=None)
    refits = [fit_of(frame.drop(row), family).score(frame.loc[[row]]) for row in frame.index]
    real, estimate, seen = (
        table["log_density"].mean() for table in (pd.concat(refits), fit.score(), fit.score(frame))
    )
    print(f"{family}: refits {real:.3f}, leave-one-out {estimate:.3f}, fitted rows {seen:.3f}")
    assert abs(estimate - real) < (seen - real) / 3
