from dataclasses import fields

import pytest
from omegaconf import OmegaConf

import bsmmr
from bsmmr.cli.config import Config, compose, conf_dir, to_object
from bsmmr.tuning.settings import BUDGETS


def configured(*overrides):
    return to_object(compose(list(overrides)))


def test_the_command_line_and_python_share_their_defaults():
    assert configured() == Config()
    assert configured("model=paper").model == bsmmr.ModelSettings(preset="paper")
    assert {path.stem for path in (conf_dir() / "tuning").iterdir()} == set(BUDGETS)
    for budget in BUDGETS:
        assert configured(f"tuning={budget}").tuning == bsmmr.TuningSettings.named(budget)


@pytest.mark.parametrize(
    "name", ["model/default", "sampler/default", "tuning/default", "executor/ray", "tracking/mlflow"]
)
def test_conf_shows_every_setting(name):
    settings = getattr(Config(), name.split("/")[0])
    assert set(OmegaConf.load(conf_dir() / f"{name}.yaml")) == {part.name for part in fields(settings)}


def test_overrides_arrive_typed():
    config = configured("model.levels=[-1,2]", "model=paper", "model.baseline=none", "tuning.also=[p,eta]")
    assert config.model == bsmmr.ModelSettings(preset="paper", levels=[-1.0, 2.0], baseline="none")
    assert config.tuning.also == ["p", "eta"]
    assert configured("tracking.uri='sqlite:///blå bær.db'").tracking.uri == "sqlite:///blå bær.db"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.etaa=3", "Did you mean model.eta?"),
        ("eta=3", "Did you mean model.eta?"),
        ("modle=paper", "Did you mean model?"),
        ("sampler.length=3", "choose from sampler.iterations, sampler.burn_in"),
        ("+model.colour=red", "no setting 'model.colour'"),
        ("model=papr", "choose from default, paper"),
        ("model=null", "chosen by name"),
        ("model.eta=abc", "model.eta is 'abc'; it must be a number"),
        ("model.eta=0.5", "above 1"),
        ("model.eta=2,10", "several values"),
        ("model.levels=3", "model.levels must be a list"),
        ("model.levels=[3,1]", "low below high"),
        ("sampler.iterations=1e5", "whole number, in plain digits"),
        ("tuning.folds=1", "tuning.folds is 1"),
        ("tuning.folds=null", "not null"),
        ("tuning.thin=0", "tuning.thin is 0"),
        ("tuning.criterion=mae", "mse, log_density"),
        ("tuning.also=[omega]", "p, q, eta"),
        ("report=maybe", "true or false"),
        ("tracking.uri=sqlite:///å b.db", "inner quotes"),
        ("height", "Repeat a flag for each column"),
        ("=3", "KEY=VALUE"),
    ],
)
def test_a_bad_setting_is_refused_in_plain_words(override, message):
    with pytest.raises(bsmmr.InputError) as refusal:
        configured(override)
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_a_refusal_shows_no_password():
    with pytest.raises(bsmmr.InputError) as refusal:
        configured("tracking.uri=http://me:hunter2@localhost/#x")
    assert "hunter2" not in str(refusal.value)
