"""What only the default can fit is refused by name under model=paper, before any work."""

import numpy as np
import pandas as pd
import pytest

import bsmmr
from bsmmr import job
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.prepare import prepare

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame(RNG.uniform(1, 2, (40, 7)), columns=list("abcdefw")).assign(
    y=RNG.integers(1, 5, 40), n=5, firm=list("pqrs") * 10, year=np.arange(40) % 8 + 2000
)


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"increasing": list("abcdef")}, "at most 5 monotone covariates, and there are 6: a, b, c, d, e, f"),
        ({"weight": "w"}, "--weight w"),
        ({"smooth": "b"}, "--smooth b"),
        ({"group": "firm"}, "--group firm"),
        ({"time": "year"}, "--time year"),
        ({"family": "gamma"}, "--family gamma"),
        ({"family": "student-t"}, "--family student-t"),
        ({"family": "tweedie"}, "--family tweedie"),
        ({"family": "beta-binomial", "trials": "n"}, "--family beta-binomial"),
    ],
)
def test_the_paper_model_names_what_it_cannot_take(roles, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(job, "open_executor")
    model = bsmmr.Model(**{"response": "y", "increasing": "a", "settings": "paper"} | roles)
    with pytest.raises(bsmmr.InputError, match=f"model=paper .*{message}.*Use model=default"):
        model.fit(ROWS, out="fit", tracking="mlflow")
    assert not list(tmp_path.iterdir())


def test_no_such_job_can_be_made():
    """A sweep of studies makes all its jobs before it runs the first."""
    dataset = prepare(ROWS, None, Columns("y", increasing=("a",), family="gamma"))
    with pytest.raises(bsmmr.InputError, match="--family gamma"):
        job.Job(dataset=dataset, model=bsmmr.ModelSettings(preset="paper"))
