"""Warm starts and failures in a whole search, with a chain that records what it was given."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

from bsmmr.errors import InputError
from bsmmr.execution.executors import SerialExecutor, _SerialBatch
from bsmmr.inputs.prepare import prepare
from bsmmr.job import Job, run_job
from bsmmr.sampling.engines import engine_of
from bsmmr.storage.folder import open_folder
from bsmmr.tuning import task
from bsmmr.tuning.settings import TuningSettings
from tests.api.towns import FAST, LINKS, model, towns

JOB = Job(
    dataset=prepare(towns(60).assign(damage=np.random.default_rng(0).random(60)), LINKS, model()._columns),
    sampler=replace(FAST["sampler"], iterations=300),
    tuning=TuningSettings(folds=3, repetitions=2, max_evaluations=5, iterations=600, burn_in=1200, thin=120),
)


class Shuffled(SerialExecutor):
    """Finishes tasks in a random order."""

    def batch(self):
        class Batch(_SerialBatch):
            def submit(self, *arguments):
                super().submit(*arguments)
                random.Random(len(self._waiting)).shuffle(self._waiting)

        return Batch()


def spy_on_chains(monkeypatch, before=lambda omega: None):
    """A list that gains (omega, the rows fitted, the start) for each chain."""
    engine, calls = engine_of(JOB.model), []

    class Spy(engine.chain):
        def __init__(self, train, scaling, settings, omega, schedule, seed, start):
            before(omega)
            calls.append((omega, train.y, start))
            self.origin = {"omega": np.array(omega), "rows": train.y}
            super().__init__(train, scaling, settings, omega, schedule, seed, start)

        def warm_state(self):
            return super().warm_state() | self.origin

    monkeypatch.setattr(task, "engine_of", lambda model: engine._replace(chain=Spy))
    return calls


def test_a_chain_starts_from_its_own_folds_state_at_the_anchor(monkeypatch):
    calls = spy_on_chains(monkeypatch)
    evaluations = run_job(JOB, SerialExecutor()).summary["evaluations"]
    anchor = evaluations[0]["omega"]
    assert 0 == anchor < max(row["omega"] for row in evaluations)
    assert len(calls) >= sum(row["folds"] for row in evaluations)
    assert sum(start is None for *_, start in calls) == 6
    assert sum(omega == anchor for omega, *_ in calls) == 2 * 6  # its own scores come from a warm start too
    for omega, rows, start in calls:
        if start is None:
            assert omega == anchor
        else:
            assert start["omega"] == anchor and np.array_equal(start["rows"], rows)


def test_neither_the_order_of_arrival_nor_a_resume_changes_a_warm_search(monkeypatch, tmp_path):
    begun = []

    def interrupt(omega):
        begun.append(omega)
        if len(begun) in stops:
            raise KeyboardInterrupt

    stops = ()
    spy_on_chains(monkeypatch, interrupt)
    expected = run_job(JOB, SerialExecutor()).summary
    assert run_job(JOB, Shuffled()).summary == expected

    stops = (len(begun) + 4, len(begun) + 14)
    for _ in stops:
        with pytest.raises(KeyboardInterrupt), open_folder(tmp_path, JOB.identity()) as folder:
            run_job(JOB, Shuffled(), folder=folder)
    for repeated in (False, True):
        before = len(begun)
        with open_folder(tmp_path, JOB.identity()) as folder:
            assert run_job(JOB, SerialExecutor(), folder=folder).summary == expected
        assert (len(begun) == before) == repeated


def test_a_failed_anchor_leaves_cold_starts_and_a_warning(monkeypatch):
    omegas = []

    def fail_first(omega):
        omegas.append(omega)
        if omega == omegas[0]:
            raise FloatingPointError("overflow")

    calls = spy_on_chains(monkeypatch, fail_first)
    fit = run_job(JOB, SerialExecutor())
    assert all(start is None for *_, start in calls)
    assert fit.omega != omegas[0]
    assert any(f"{omegas[0]:g}" in text and "FloatingPointError: overflow" in text for text in fit.warnings())
    json.dumps(fit.summary, allow_nan=False)


@pytest.mark.parametrize(
    ("error", "raised", "message"),
    [
        (ZeroDivisionError, InputError, "failed for all 4 .*ZeroDivisionError: why"),
        (MemoryError, MemoryError, "why"),
    ],
)
def test_a_search_without_any_score_stops_with_the_cause(monkeypatch, error, raised, message):
    def fail(omega):
        raise error("why")

    spy_on_chains(monkeypatch, fail)
    with pytest.raises(raised, match=message):
        run_job(JOB, SerialExecutor())
