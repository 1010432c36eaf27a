import os
import signal
import socket
import sys
import time
from contextlib import chdir

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from bsmmr.errors import InputError
from bsmmr.execution import chains
from bsmmr.execution.executors import SerialExecutor, open_executor
from bsmmr.execution.ray.code import PACKAGE, call, copy_package, source_digest
from bsmmr.execution.settings import ExecutorSettings

# Tasks are local functions, which Ray sends by value: importing this module would load pytest in workers.


@pytest.fixture(scope="module")
def on_ray(tmp_path_factory):
    decoy = tmp_path_factory.mktemp("decoy")
    (decoy / "bsmmr").mkdir()
    (decoy / "bsmmr" / "__init__.py").write_text("raise ImportError('not the bsmmr of the driver')")
    environment, handler = dict(os.environ), signal.getsignal(signal.SIGTERM)
    with open_executor(ExecutorSettings(workers=2)) as executor:
        with chdir(decoy):
            executor.start()
        assert signal.getsignal(signal.SIGTERM) is handler
        yield executor
    assert not {name for name in os.environ.keys() - environment.keys() if name.startswith("RAY_AUTH")}


@pytest.fixture(params=["serial", "ray"])
def executor(request):
    return request.getfixturevalue("on_ray") if request.param == "ray" else SerialExecutor()


def test_results_come_with_their_keys(executor):
    shared = executor.put(np.arange(10))
    results = executor.run(lambda values, index: int(values[index] ** 2), {i: (shared, i) for i in range(10)})
    assert dict(results) == {i: i**2 for i in range(10)}


def test_tasks_can_be_added_while_others_run(executor):
    seen = []
    with executor.batch() as batch:
        batch.submit("count", lambda: 0)
        for _, count in batch:
            seen.append(count)
            if count < 3:
                batch.submit("count", lambda before: before + 1, count)
    assert seen == [0, 1, 2, 3]


def test_bad_input_in_a_task_arrives_as_itself(executor):
    def refuse():
        raise InputError("too many points")

    with pytest.raises(InputError, match=r"^too many points$"):
        list(executor.run(refuse, {0: ()}))


def test_leaving_the_loop_cancels_the_rest(executor, tmp_path):
    def touch(path):
        time.sleep(0.05)
        path.touch()

    for _ in executor.run(touch, {i: (tmp_path / str(i),) for i in range(200)}):
        break
    list(executor.run(lambda: None, dict.fromkeys(range(4), ())))  # these queue behind whatever is left
    assert len(list(tmp_path.iterdir())) < 200


def test_ctrl_c_never_reaches_ray_cancel_which_can_abort_the_driver(on_ray, monkeypatch):
    cancelled = []
    monkeypatch.setattr("ray.cancel", cancelled.append)
    # The second executor finds Ray running, so it is in the place of one that has joined a cluster.
    with open_executor(ExecutorSettings()) as guest:
        for executor in (on_ray, guest):
            with pytest.raises(KeyboardInterrupt), executor.batch() as batch:
                for key in range(50):
                    batch.submit(key, time.sleep, 0.01)
                raise KeyboardInterrupt
            assert dict(executor.run(abs, {0: (-1,)})) == {0: 1}
    assert not cancelled


def test_tasks_do_their_linear_algebra_on_one_thread(executor):
    def threads():
        from scipy import linalg
        from threadpoolctl import threadpool_info

        linalg.cholesky(np.eye(2))
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    threads()
    with threadpool_limits(2, "blas"):
        assert dict(executor.run(threads, {0: ()})) == {0: {1}}
        assert threads() == {2}  # the caller's own choice stands


def test_ray_gives_the_draws_of_the_serial_executor(on_ray, problem, same_draws, monkeypatch):
    monkeypatch.setattr(chains, "SHORTEST_SEGMENT", 0.001)
    same_draws(chains.run_chains(on_ray, *problem.arguments)[0].draws)


def test_workers_load_our_bsmmr_and_nothing_heavy(on_ray):
    def inspect():
        import bsmmr.execution.chains
        import bsmmr.tuning.scores

        heavy = {"torch", "mlflow", "pandas", "hydra", "matplotlib"} & sys.modules.keys()
        return bsmmr.__path__[0], heavy, os.environ["NUMBA_NUM_THREADS"], os.environ["RAY_AUTH_MODE"]

    assert dict(on_ray.run(inspect, {0: ()}))[0] == (str(PACKAGE), set(), "1", "token")


def test_the_task_of_a_killed_worker_runs_again(on_ray, tmp_path):
    def die_once(marker):
        if not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "survived"

    assert dict(on_ray.run(die_once, {0: (tmp_path / "died",)})) == {0: "survived"}


def test_local_ray_has_no_dashboard_and_stays_on_loopback(on_ray):
    import ray

    assert not {"dashboard", "monitor", "log_monitor"} & ray._private.worker._global_node.all_processes.keys()
    assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]
    assert ray.cluster_resources()["CPU"] == on_ray.workers == 2


def test_a_worker_with_other_code_refuses_its_task(tmp_path):
    copy = copy_package(tmp_path)
    assert (copy / "conf" / "fit.yaml").is_file()
    assert call(source_digest.__wrapped__(copy), abs, -1) == 1
    (copy / "errors.py").write_text("# changed")
    with pytest.raises(InputError, match="another bsmmr"):
        call(source_digest.__wrapped__(copy), abs, -1)


def test_a_dead_address_is_refused():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        settings = ExecutorSettings(address=f"127.0.0.1:{ours.getsockname()[1]}")
        with pytest.raises(InputError, match="No Ray cluster answers"), open_executor(settings) as executor:
            executor.start()
