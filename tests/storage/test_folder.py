import errno
import os
import sys

import pytest

from bsmmr.errors import InputError
from bsmmr.execution import chains
from bsmmr.execution.chains import run_chains
from bsmmr.execution.executors import SerialExecutor
from bsmmr.sampling.additive import chain as additive
from bsmmr.sampling.paper import chain as paper
from bsmmr.storage.folder import open_folder
from tests.harness import checkpointed, wait_for

SEGMENT = 1000  # iterations, of which the burn-in has 3,000
JOB = {"model": {"eta": 2.0, "levels": (0, 1)}, "seed": 1, "data": {"neighbours": "ab12"}}


def run_tasks(path, count):
    """The results, and the tasks that really ran."""
    with open_folder(path, JOB) as folder:
        keys = [f"task {number}" for number in range(count)]
        ran = [number for number, key in enumerate(keys) if key not in folder.journal]
        for number in ran:
            folder.journal.record(keys[number], (number / 7, float("-inf")))
        return {key: folder.journal.get(key) for key in keys}, ran


def test_recorded_tasks_are_not_run_again(tmp_path):
    run_tasks(tmp_path, 3)
    results, ran = run_tasks(tmp_path, 5)
    assert ran == [3, 4]
    assert results == {f"task {number}": [number / 7, float("-inf")] for number in range(5)}


def test_damaged_lines_cost_only_their_own_tasks(tmp_path, caplog):
    expected, _ = run_tasks(tmp_path, 5)
    file = tmp_path / "progress" / "tasks.log"
    file.write_bytes(file.read_bytes().replace(b"0.142", b"0.143")[:-5])
    assert run_tasks(tmp_path, 5) == (expected, [1, 4])
    assert "2 damaged line" in caplog.text
    assert run_tasks(tmp_path, 5) == (expected, [])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 1, now 2"),
        ({"model": {"eta": None, "levels": (0, 1)}}, "model.eta was 2.0, now unset"),
        ({"data": {"neighbours": "cd34"}}, "the neighbours changed"),
    ],
)
def test_a_different_job_is_refused_by_name(tmp_path, change, message):
    run_tasks(tmp_path, 1)
    with pytest.raises(InputError, match=message), open_folder(tmp_path, JOB | change):
        pass
    assert run_tasks(tmp_path, 1)[1] == []


def test_a_job_that_failed_before_any_work_does_not_block_its_correction(tmp_path):
    with open_folder(tmp_path, JOB) as first:
        pass
    with open_folder(tmp_path, JOB | {"seed": 2}) as second:
        assert not second.resumed
        assert second.key != first.key


@pytest.mark.parametrize("name", ["thesis.docx", "progress/diary.txt"])
def test_other_peoples_files_are_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = list(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="other files"), open_folder(tmp_path, JOB):
        pass
    with pytest.raises(InputError, match="is a file"), open_folder(tmp_path / name, JOB):
        pass
    assert list(tmp_path.rglob("*")) == before


def test_a_damaged_job_record_is_refused(tmp_path):
    run_tasks(tmp_path, 1)
    (tmp_path / "progress" / "job.json").write_text('{"key": ')
    with pytest.raises(InputError, match=r"job\.json is damaged"):
        run_tasks(tmp_path, 1)


def test_two_processes_cannot_write_one_folder_but_a_dead_one_holds_no_lock(tmp_path, start):
    script = (
        "import time; from bsmmr.storage.folder import open_folder\n"
        f"with open_folder('out', {JOB}): print('locked', flush=True); time.sleep(600)"
    )
    other = start([sys.executable, "-c", script], tmp_path)
    wait_for(lambda: "locked" in other.output, "the lock", process=other)
    with pytest.raises(InputError, match="in use by another"):
        run_tasks(tmp_path / "out", 1)
    other.kill()
    assert run_tasks(tmp_path / "out", 1)[1] == [0]


@pytest.fixture
def sample(problem, tmp_path, monkeypatch):
    """Runs the chains in the shortest segments, up to a number of them. Gives draws and progress."""
    monkeypatch.setattr(chains, "LONGEST_SEGMENT", 0.0)
    monkeypatch.setattr(
        paper.Chain, "advance", lambda chain, seconds: chain.run_to(chain.iteration + SEGMENT)
    )
    cycle = additive.Chain.advance

    def advance(chain, seconds):
        end = chain.iteration + SEGMENT
        while not chain.done and chain.iteration < end:
            cycle(chain, 0.0)

    monkeypatch.setattr(additive.Chain, "advance", advance)

    def run(segments=None):
        seen = []

        def on_progress(done, total):
            seen.append(done)
            if len(seen) - 1 == segments:
                raise KeyboardInterrupt

        with open_folder(tmp_path, JOB) as folder:
            try:
                return run_chains(SerialExecutor(), *problem.arguments, folder, on_progress)[0].draws, seen
            except KeyboardInterrupt:
                return None, seen

    return run


@pytest.mark.parametrize("problem", ["default", "paper"], indirect=True)
@pytest.mark.parametrize("segments", [3, 9], ids=["in burn-in", "after it"])
def test_interrupted_chains_go_on_where_they_were(sample, same_draws, segments):
    _, before = sample(segments)
    draws, after = sample()
    assert after[0] == before[-1] == segments * SEGMENT
    same_draws(draws)
    draws, again = sample()
    assert again == [after[-1]]
    same_draws(draws)


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b.replace(b"<f8", b">f8")]
)
def test_a_damaged_checkpoint_costs_one_segment(sample, same_draws, tmp_path, caplog, damage):
    sample(segments=6)
    file = tmp_path / "progress" / "chain-0.npz"
    file.write_bytes(damage(file.read_bytes()))
    draws, seen = sample()
    assert "chain-0.npz is damaged" in caplog.text
    assert seen[0] == 5 * SEGMENT
    same_draws(draws)


def test_a_failed_write_leaves_the_last_checkpoint(sample, same_draws, tmp_path, monkeypatch):
    sample(segments=4)

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"No space left.*free some space"):
        patch.setattr(os, "fsync", full)
        sample()
    assert checkpointed(tmp_path) == 2 * SEGMENT
    assert not list(tmp_path.rglob("*.partial"))
    same_draws(sample()[0])


def test_a_finished_folder_gives_its_draws_and_mends_itself(sample, same_draws, problem, tmp_path, caplog):
    sample()
    with open_folder(tmp_path, JOB) as folder:
        folder.save(problem.posterior, {"sampler": {"iterations": 6000}}, {})
    assert not list(tmp_path.rglob("chain-*"))
    draws, seen = sample()
    assert len(seen) == 1
    same_draws(draws)

    (tmp_path / "draws.npz").write_bytes(b"")
    with open_folder(tmp_path, JOB) as folder:
        assert not folder.finished
    assert "is damaged" in caplog.text
    same_draws(sample()[0])
