"""The cache of machine code, after a crash, on a full disk and after an edit."""

import errno
import os
import shutil
import tomllib
from pathlib import Path

import numba
import pytest
from filelock import FileLock, Timeout
from packaging.requirements import Requirement

from bsmmr.kernel import cache, jit


def doubled(x):
    return 2 * x


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Calls a new entry, as a new process would. Gives the result, and whether its code was loaded."""
    monkeypatch.setattr(jit, "_cache_of", lambda function: cache.CheckedCache(function, tmp_path / "code"))
    cache.tell_once.cache_clear()

    def call(x):
        compiled = jit.entry(doubled)
        return compiled(x), bool(compiled.stats.cache_hits)

    return call


def test_each_signature_is_compiled_once(run, caplog):
    assert [run(x) for x in (2, 2, 1.25, 1.25)] == [(4, False), (4, True), (2.5, False), (2.5, True)]
    assert not caplog.text


@pytest.mark.parametrize(
    "damage",
    [lambda old: b"", lambda old: old[: len(old) // 2], lambda old: old[:900] + bytes(500) + old[1400:]],
    ids=["emptied", "cut short", "a block of zeros"],
)
def test_a_damaged_file_is_replaced_with_a_notice(run, tmp_path, caplog, damage):
    run(2)
    (file,) = (tmp_path / "code").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [run(2), run(2)] == [(4, False), (4, True)]
    assert caplog.text.count("is damaged") == 1


def test_a_full_disk_is_passed_over_with_a_notice(run, tmp_path, monkeypatch, caplog):
    def half(path, content):
        with path.open("wb") as stream:
            stream.write(content[:100])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", half)
    assert run(2) == (4, False)
    assert "No space left" in caplog.text and not list((tmp_path / "code").iterdir())


def test_a_folder_that_cannot_be_written_is_passed_over_with_a_notice(tmp_path, monkeypatch, caplog):
    (tmp_path / "first" / jit.source_hash() / "compiling.lock").mkdir(parents=True)  # stops even root
    monkeypatch.setenv("BSMMR_CACHE", str(tmp_path / "first"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "second"))
    assert jit._cache_folder().is_relative_to(tmp_path / "second")
    assert f"{tmp_path / 'first'} cannot be written" in caplog.text


@pytest.mark.parametrize(
    ("edited", "stale"),
    [("b/interface.py", "ab"), ("b/inner.py", "ab"), ("b/other.py", "b"), ("a/main.py", "a")],
)
def test_a_key_covers_all_that_its_package_imports(tmp_path, edited, stale):
    files = {
        "a/main.py": "from bsmmr.kernel.b.interface import call\n",
        "b/interface.py": "from bsmmr.kernel.b.inner import (\n    call,\n)\n",
        "b/inner.py": "",
        "b/other.py": "",
    }
    for name, text in files.items():
        (tmp_path / "old" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "old" / name).write_text(text)
    new = shutil.copytree(tmp_path / "old", tmp_path / "new")
    (new / edited).write_text(files[edited] + "\n")
    assert (
        "".join(p for p in "ab" if jit.package_key(p, tmp_path / "old") != jit.package_key(p, new)) == stale
    )


def test_the_default_sampler_is_keyed_on_the_families_interface():
    assert jit.KERNEL / "families" / "interface.py" in jit.sources_of("additive")


def test_numba_is_bounded_at_the_release_that_was_checked():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (allowed,) = (r.specifier for r in map(Requirement, project["dependencies"]) if r.name == "numba")
    assert numba.__version__ in allowed and "0.99" not in allowed


def test_only_a_process_that_misses_its_code_takes_the_lock(run, tmp_path):
    def is_held():
        try:
            with FileLock(tmp_path / "lock", timeout=0):
                return False
        except Timeout:
            return True

    seen = []
    for _ in range(2):
        with cache.compiling_alone(tmp_path / "lock"):
            seen.append((run(2)[1], run(1.5)[1], is_held()))
    assert seen == [(False, False, True), (True, True, False)] and not is_held()


def test_code_that_was_compiled_during_the_wait_is_loaded(run, tmp_path, monkeypatch):
    run(2)
    (tmp_path / "code").rename(tmp_path / "unfinished")

    class Waiting(FileLock):
        def __enter__(self):
            (tmp_path / "unfinished").rename(tmp_path / "code")
            return super().__enter__()

    monkeypatch.setattr(cache, "FileLock", Waiting)
    with cache.compiling_alone(tmp_path / "lock"):
        assert run(2) == (4, True)
