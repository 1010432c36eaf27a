"""What happens when Ray is not as we know it, or the machine is too small."""

import sys
import tomllib
from pkgutil import resolve_name

import pytest
from packaging.requirements import Requirement

from bsmmr.errors import InputError
from bsmmr.execution.executors import open_executor
from bsmmr.execution.ray.variables import authentication
from bsmmr.execution.settings import ExecutorSettings
from tests.harness import PROJECT, wait_for


@pytest.fixture
def inits(monkeypatch):
    """Takes the place of `ray.init`: with a guard gone, Ray must never really start."""
    calls = []
    monkeypatch.setattr("ray.init", lambda **options: calls.append(options))
    return calls


@pytest.mark.parametrize(
    ("home", "name"),
    [("ray._private.node:Node", "start_api_server"), ("ray._private.ray_constants", "ENABLE_RAY_CLUSTER")],
)
def test_without_a_guard_of_the_network_ray_is_not_started(inits, monkeypatch, home, name):
    monkeypatch.delattr(resolve_name(home), name)
    with (
        pytest.raises(InputError, match=f"{name}.*executor=serial"),
        open_executor(ExecutorSettings()) as ray,
    ):
        ray.start()
    assert not inits


def test_names_that_guard_nothing_may_go(inits, monkeypatch):
    monkeypatch.delattr("ray._private.utils.set_sigterm_handler")
    monkeypatch.delattr("ray._private.node.Node.start_log_monitor")
    with open_executor(ExecutorSettings()) as ray:
        ray.start()
    assert [options["address"] for options in inits] == ["local"]


def test_ray_is_bounded_and_private_names_have_one_home():
    declared = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["dependencies"]
    (ray,) = [needed for needed in map(Requirement, declared) if needed.name == "ray"]
    assert "<" in {bound.operator for bound in ray.specifier}
    words = ("ray._", "hydra._")
    users = [path for path in (PROJECT / "bsmmr").rglob("*.py") if any(w in path.read_text() for w in words)]
    assert [path.name for path in users] == ["private.py"]


def test_the_mode_of_authentication_follows_the_token_unless_it_is_chosen(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("RAY_AUTH_MODE", "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"):
        monkeypatch.delenv(name, raising=False)
    assert authentication() == {"RAY_AUTH_MODE": "disabled"}
    (tmp_path / ".ray").mkdir()
    (tmp_path / ".ray" / "auth_token").write_text("made-up")
    assert authentication() == {"RAY_AUTH_MODE": "token"}
    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    assert authentication() == {"RAY_AUTH_MODE": "disabled"}


def test_a_task_that_is_always_killed_for_memory_ends_with_advice(start, tmp_path):
    script = (
        "import time, bsmmr; from bsmmr.execution.executors import open_executor\n"
        "with open_executor(bsmmr.ExecutorSettings(workers=1)) as executor:\n"
        "    try: list(executor.run(time.sleep, {0: (600,)}))\n"
        "    except bsmmr.InputError as error: print(error)"
    )
    # At this threshold, Ray's monitor finds any machine full.
    driver = start([sys.executable, "-c", script], tmp_path, {"RAY_memory_usage_threshold": "0.0001"})
    wait_for(lambda: not driver.running, "the end of the retries", every=0.2)
    assert "Memory ran out" in driver.finish() and "Lower executor.workers" in driver.output
