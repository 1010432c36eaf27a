"""Final chains of no given length, which go on in stages until they converge."""

import numpy as np
import pytest

import bsmmr
from bsmmr import job
from bsmmr.analysis.checks.diagnostics import has_converged
from bsmmr.execution import chains
from bsmmr.execution.executors import SerialExecutor
from bsmmr.model.settings import SamplerSettings
from bsmmr.sampling.additive import schedule
from bsmmr.sampling.additive.chain import Chain
from bsmmr.storage.folder import open_folder
from tests.api.towns import FAST, LINKS, model, towns


def assert_same(found, expected):
    for name, array in expected.draws.to_arrays().items():
        np.testing.assert_array_equal(found.draws.to_arrays()[name], array, err_msg=name)


@pytest.fixture
def short_stages(monkeypatch):
    """Of 8, 16, 32, 64 and 128 cycles, of which 16 draws at most are kept."""
    for name, value in {
        "FINAL_DRAWS": 8,
        "FINAL_BURN_IN": 8,
        "MOST_FINAL_DRAWS": 16,
        "DOUBLINGS": {1e9: 4},
    }.items():
        monkeypatch.setattr(schedule, name, value)


@pytest.fixture
def staged(problem, short_stages):
    dataset, scaling, settings, omega, _, seeds = problem.arguments
    stages = schedule.final_schedules(dataset, settings, SamplerSettings())[:4]
    assert stages[-1].thin > stages[0].thin

    def run(stages=stages, **options):
        return chains.run_chains(
            SerialExecutor(), dataset, scaling, settings, omega, stages, seeds, **options
        )

    run.stages = stages
    return run


@pytest.mark.parametrize("last", [0, 2, 3])
def test_chains_stop_at_the_first_stage_that_is_enough_as_if_that_length_was_given(staged, last):
    asked = []

    def enough(posterior):
        asked.append(posterior)
        return len(asked) > last

    posterior, reached = staged(enough=enough)
    assert reached == staged.stages[last] and len(asked) == min(last + 1, 3)
    assert_same(posterior, staged([reached])[0])


def test_chains_that_are_stopped_again_and_again_in_every_stage_end_the_same(staged, tmp_path, monkeypatch):
    expected, _ = staged(enough=lambda posterior: False)
    cycle, cycles, stages = Chain.advance, [], set()

    def advance(chain, seconds):
        if len(cycles) == allowed:
            stages.add(chain.schedule)
            raise KeyboardInterrupt
        for _ in range(3):
            cycle(chain, 0.0)
        cycles.append((chain.schedule, chain.iteration))

    monkeypatch.setattr(Chain, "advance", advance)
    monkeypatch.setattr(chains, "LONGEST_SEGMENT", 0.0)
    for allowed in range(3, 100, 3):  # noqa: B007
        try:
            with open_folder(tmp_path, {}) as folder:
                found, _ = staged(folder=folder, enough=lambda posterior: False)
            break
        except KeyboardInterrupt:
            continue
    assert stages == set(staged.stages)
    assert len(cycles) == 2 * len(set(cycles))  # neither chain did any work twice
    assert_same(found, expected)


def test_a_job_keeps_the_length_that_it_reached_on_ray_and_when_repeated(short_stages, tmp_path):
    """No stage here can give 400 effective draws."""
    options = FAST | {"omega": 1, "sampler": SamplerSettings(chains=2), "report": False}
    first, again = (model().fit(towns(), LINKS, out=tmp_path, **options) for _ in range(2))
    on_ray = model().fit(towns(), LINKS, **options | {"executor": bsmmr.ExecutorSettings(workers=2)})
    assert first.summary["sampler"]["iterations"] == 128 * schedule.period(first._posterior.dataset)
    assert first.summary == again.summary == on_ray.summary
    assert_same(on_ray._posterior, first._posterior)


def test_a_job_samples_until_it_converges_and_no_longer(monkeypatch):
    verdicts = []
    monkeypatch.setattr(schedule, "FINAL_DRAWS", 60)  # too few for 400 effective ones
    monkeypatch.setattr(job, "has_converged", lambda p: verdicts.append(has_converged(p)) or verdicts[-1])
    rows = towns(100).assign(damage=lambda frame: np.random.default_rng(1).normal(frame["rain (mm)"] / 50))
    fit = model(region=None, decreasing=()).fit(rows, executor="serial", progress=False)
    assert verdicts == [False] * (len(verdicts) - 1) + [True] and len(verdicts) > 1
    cycles = fit.summary["sampler"]["iterations"] / schedule.period(fit._posterior.dataset)
    assert cycles == 60 * 2 ** (len(verdicts) - 1)
