"""The model inside scikit-learn."""

import os
import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

import bsmmr
from tests.api.towns import FAST, LINKS, model, towns

SAMPLER = bsmmr.SamplerSettings(iterations=300, chains=1, thin=10)
X, Y = towns().drop(columns="damage"), towns()["damage"]


def regressor(**changes):
    roles = {"region": "town", "increasing": "rain (mm)", "decreasing": ["height"], "neighbours": LINKS}
    return bsmmr.MonotoneRegressor(**roles | {"omega": 1, "sampler": FAST["sampler"]} | changes)


def test_it_is_the_model_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fitted = clone(regressor()).fit(X, Y)
    expected = model().fit(towns(), LINKS, omega=1, **FAST).predict(X)["prediction"].tolist()
    assert fitted.predict(X).tolist() == pickle.loads(pickle.dumps(fitted)).predict(X).tolist() == expected
    assert fitted.omega_ == 1 and not os.listdir(tmp_path)


def test_pipelines_searches_and_scores():
    scale = make_column_transformer((StandardScaler(), ["height", "rain (mm)"]), remainder="passthrough")
    pipeline = make_pipeline(scale, regressor(decreasing=0, increasing=1, region=2))
    assert cross_val_score(pipeline, X, Y, cv=2, error_score="raise").min() > 0.7
    wrong = {"increasing": ["height"], "decreasing": ["rain (mm)"]}
    search = GridSearchCV(regressor(), [wrong, {"omega": [0]}], cv=2, error_score="raise").fit(X, Y)
    assert search.best_params_ == {"omega": 0} and search.score(X, Y) > 0.7


def test_labels_as_the_response_and_rows_that_cannot_be_predicted():
    labels = np.where(Y > 0.5, "wet", "dry")
    fitted = regressor(family="binomial", event="wet").fit(X, labels)
    assert fitted.score(X, labels) > 0.7
    with pytest.warns(UserWarning, match="unknown region 'Oslo'"):
        assert np.isnan(fitted.predict(X[:2].assign(town=["Oslo", "NA"]))).tolist() == [True, False]


def test_a_missing_cell_leaves_its_row_out_of_the_score():
    fitted, weights = regressor().fit(X, Y), np.arange(len(Y)) + 1.0
    gappy, answers = X.assign(height=X["height"].mask(X.index == 0)), Y.mask(Y.index == 1)
    with pytest.warns(UserWarning, match="height is missing"):
        assert fitted.score(gappy, answers, weights) == fitted.score(X[2:], Y[2:], weights[2:])
    with pytest.warns(UserWarning), pytest.raises(bsmmr.InputError, match=r"No row.*unknown region"):
        fitted.score(X.assign(town="Oslo"), Y)


def test_set_params_reaches_nested_settings_and_leaves_the_callers_objects_alone():
    sampler = bsmmr.SamplerSettings(iterations=300, chains=2)
    pipeline = make_pipeline(regressor(sampler=sampler, settings="paper", tuning="quick"))
    changes = {"sampler__chains": 1, "settings__eta": 3.0, "tuning__folds": 3, "read__decimal": ","}
    changed = clone(pipeline.set_params(**{f"monotoneregressor__{k}": v for k, v in changes.items()}))[0]
    assert changed.get_params().items() >= changes.items() and sampler.chains == 2
    assert changed.settings == bsmmr.ModelSettings(preset="paper", eta=3.0)
    assert changed.tuning == bsmmr.TuningSettings.named("quick", folds=3)
    assert changed.sampler.iterations == 300
    with pytest.raises(bsmmr.InputError, match="Did you mean 'chains'"):
        changed.set_params(sampler__chain=1)


@pytest.mark.slow
@parametrize_with_checks([bsmmr.MonotoneRegressor(omega=0, sampler=SAMPLER)])
def test_the_estimator_checks(estimator, check):
    """None is expected to fail. These do not apply, and scikit-learn leaves them out:

    - check_estimators_nan_inf: a missing value drops its row, or has NaN for its prediction.
    - check_sample_weight*: a weight is a precision and a column of X, not a number of repeats.
    - check_regressor_multioutput: there is one response.
    - check_array_api_input: only NumPy arrays and frames are read.
    """
    check(estimator)


@pytest.mark.slow
def test_the_check_of_column_names():
    check_dataframe_column_names_consistency(
        "MonotoneRegressor", bsmmr.MonotoneRegressor(omega=0, sampler=SAMPLER)
    )
