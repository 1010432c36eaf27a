"""A Ray cluster of two hosts, each a network namespace, joined by a link that leads nowhere else."""

import json
import os
import re
import secrets
import shlex
import shutil
import signal
import sys
import tempfile
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

import bsmmr
from bsmmr.execution.ray.downloads import PIECE_BYTES
from bsmmr.execution.ray.uploads import MOST_BYTES
from tests.harness import (
    BSMMR,
    Host,
    finished_jobs,
    journal,
    need,
    summary_of,
    wait_for,
    write_study,
)

pytestmark = pytest.mark.slow

HEAD, WORKER = "192.0.2.1", "192.0.2.2"
SUBMIT = [*BSMMR, "submit", "--address", "http://127.0.0.1:8265"]
FETCH = [*BSMMR, "fetch", *SUBMIT[-2:]]


def ray_start(address):
    """`ray start`, kept from looking up a route to a public address."""
    script = (
        f"from ray._private import services; services.get_node_ip_address = lambda *peer: '{address}'\n"
        "from ray.scripts.scripts import start; start()"
    )
    options = ["--block", "--disable-usage-stats", "--num-cpus=1", "--num-gpus=0"]
    return [sys.executable, "-c", script, f"--node-ip-address={address}", *options]


@contextmanager
def two_hosts(start, folder, authentication):
    need("ray", "mount", namespaces=True)
    from bsmmr.kernel.jit import CACHE_FOLDER

    head, worker = Host(start, folder), Host(start, folder)
    head.run(["ip", "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", worker.pid])
    for host, address in ((head, HEAD), (worker, WORKER)):
        host.run(["sh", "-c", f"ip address add {address}/24 dev wire && ip link set wire up"])
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    env = {
        "HOME": str(folder),
        "BSMMR_CACHE": str(CACHE_FOLDER.parent),
        **authentication,
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    }
    scratch = Path(tempfile.mkdtemp(dir="/tmp"))
    options = ["--head", "--port=6379", f"--temp-dir={scratch}"]
    node = head.start([*ray_start(HEAD), *options], env | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"})
    wait_for((scratch / "ray_current_cluster").exists, "the head", process=node, every=0.2)
    yield SimpleNamespace(head=head, worker=worker, env=env, folder=folder, scratch=scratch, node=node)
    node.kill()
    shutil.rmtree(scratch, ignore_errors=True)


@pytest.fixture(scope="module")
def cluster(start_for_module, tmp_path_factory):
    authentication = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with two_hosts(start_for_module, tmp_path_factory.mktemp("cluster"), authentication) as hosts:
        yield hosts


def without_mode(env):
    return {name: value for name, value in env.items() if name != "RAY_AUTH_MODE"}


def listed(cluster, kind):
    command = ["ray", "list", kind, "--address=http://127.0.0.1:8265", "--format=json", "--limit=10000"]
    output = cluster.head.run(command, cluster.env)
    return json.JSONDecoder().raw_decode(output[output.index("[{") :])[0] if "[{" in output else []


def join_worker(cluster, folders):
    """The worker shares no files with the head: not these folders, Ray's own or bsmmr itself."""
    hidden = [*folders, cluster.scratch, Path(bsmmr.__file__).parent]
    script = "".join(f"mount -t tmpfs none '{path}' && " for path in hidden) + 'exec "$@"'
    join = [*ray_start(WORKER), f"--address={HEAD}:6379"]
    node = cluster.worker.start(["unshare", "-m", "sh", "-c", script, "sh", *join], cluster.env)
    wait_for(lambda: node.titled("ray::RuntimeEnvAgent"), "the worker node", process=node, every=0.2)
    return node


def test_a_fit_runs_on_both_nodes_and_survives_losing_one(cluster, reference, tmp_path):
    node = join_worker(cluster, [reference.folder, tmp_path])
    addresses = {entry["node_id"]: entry["node_ip"] for entry in listed(cluster, "nodes")}

    out = tmp_path / "out"
    command = [*BSMMR, *reference.command, "--out", out, f"executor.address={HEAD}:6379", "tracking=none"]
    fit = cluster.head.start(command, cluster.env)
    wait_for(lambda: len(journal(out)) >= 25, "half of the tuning", process=fit)
    wait_for(lambda: node.titled("ray::call"), "a task on the worker node", process=fit)
    node.kill()
    assert not (out / "fit.json").exists()
    fit.finish()
    reference.check(out)

    finished = Counter(
        addresses.get(task["node_id"]) for task in listed(cluster, "tasks") if task["state"] == "FINISHED"
    )
    assert finished[HEAD] and finished[WORKER], finished


def test_a_submitted_fit_can_be_stopped_and_carries_on(cluster, reference):
    command = [*SUBMIT, *reference.command, "--out", "résultat 1"]
    out = cluster.folder / "bsmmr-results" / "résultat 1"
    first = cluster.head.start(command, cluster.env)
    wait_for(lambda: journal(out), "a finished task", process=first)
    first.popen.send_signal(signal.SIGINT)
    assert "repeat the same command" in first.finish(130)
    wait_for(
        lambda: "STOPPED" in [job["status"] for job in listed(cluster, "jobs")], "the job's end", every=1
    )

    output = cluster.head.run(command, cluster.env)
    assert "Resuming" in output
    assert f"in {out}" in output
    reference.check(out)
    assert (out.parent / "mlflow.db").is_file()

    cluster.head.run([*FETCH, "résultat 1", "--out", "fetched"], cluster.env)
    reference.check(cluster.folder / "fetched")

    token = cluster.env["RAY_AUTH_TOKEN"].encode()
    written = [*cluster.folder.rglob("*"), *cluster.scratch.rglob("*.log"), *cluster.scratch.rglob("*.out")]
    assert not [file for file in written if file.is_file() and token in file.read_bytes()]


def test_a_submitted_sweep_that_is_killed_carries_on_and_is_fetched(cluster, reference_sweep, tmp_path):
    results = cluster.folder / "bsmmr-results"
    command, sweep = [*SUBMIT, *write_study(tmp_path)], results / "multirun" / "own"
    first = cluster.head.start(command, cluster.env, tmp_path)
    wait_for(lambda: list(sweep.glob("*/replicate.json")), "a finished job", process=first)
    (driver,) = cluster.node.titled("python\0-m\0bsmmr.cli.remote")
    os.kill(driver, signal.SIGKILL)
    first.finish(137)
    assert len(finished_jobs(sweep)) < 6

    output = cluster.head.run(command, cluster.env, folder=tmp_path)
    assert re.search("[1-5] of 6 jobs are finished", output)
    fetch = shlex.split(re.search("Bring them here with: bsmmr (.*)", output)[1])
    unshared = ["unshare", "-m", "sh", "-c", f"mount -t tmpfs none '{results}' && exec \"$@\"", "sh"]
    cluster.head.run([*unshared, *BSMMR, *fetch], cluster.env, folder=tmp_path)
    assert summary_of(tmp_path / "own") == reference_sweep
    assert bsmmr.load(finished_jobs(tmp_path / "own")[0] / "fit").regions == ("a", "b", "c", "d")
    assert "no results in" in cluster.head.run([*FETCH, "misspelt"], cluster.env, status=2)


def test_a_file_of_several_pieces_is_fetched(cluster, tmp_path):
    (tmp_path / "head" / "progress").mkdir(parents=True)
    (tmp_path / "head" / "draws.npz").write_bytes(content := os.urandom(PIECE_BYTES + 1000))
    cluster.head.run([*FETCH, tmp_path / "head", "--out", tmp_path / "here"], cluster.env)
    assert (tmp_path / "here" / "draws.npz").read_bytes() == content


def test_a_rival_reaches_a_node_that_cannot_see_its_module(cluster, reference_sweep, tmp_path):
    command = [*BSMMR, *write_study(tmp_path), f"executor.address={HEAD}:6379", "tracking=none"]
    node = join_worker(cluster, [tmp_path])
    sweep = cluster.head.start(command, cluster.env, tmp_path)
    wait_for(lambda: node.titled("ray::call"), "a task on the worker node", process=sweep)
    sweep.finish()
    node.kill()
    assert summary_of(tmp_path / "multirun" / "own") == reference_sweep


def test_submit_passes_on_a_refusal_and_its_status(cluster, reference):
    command = [*SUBMIT, *reference.command, "--linear", "misspelt", "--out", "refused"]
    assert "Error: data.csv has no column 'misspelt'" in cluster.head.run(command, cluster.env, status=2)


def test_the_cluster_needs_its_token(cluster, reference):
    env = cluster.env | {"RAY_AUTH_TOKEN": "not-the-token-of-the-cluster"}
    command = [*reference.command, "--out", "unused", "tracking=none"]
    assert "missing, wrong" in cluster.head.run([*SUBMIT, *command], env, status=2)
    assert "RAY_AUTH_TOKEN" in cluster.head.run([*BSMMR, *command, f"executor.address={HEAD}:6379"], env, 2)


def test_the_token_alone_is_enough(cluster, reference):
    command = [*reference.command, "--omega=1", "sampler.iterations=60000", "tracking=none"]
    env = without_mode(cluster.env)
    assert "Fitted" in cluster.head.run([*SUBMIT, *command, "--out=sent"], env)
    assert "Fitted" in cluster.head.run(
        [*BSMMR, *command, "--out=joined", f"executor.address={HEAD}:6379"], env
    )


def test_the_largest_upload_that_we_allow_arrives(cluster, tmp_path):
    with (tmp_path / "large.csv").open("wb") as large:
        large.truncate(MOST_BYTES - 2048)
    command = [*SUBMIT, "fit", tmp_path / "large.csv", "--response=y", "--increasing=x", "--out=large"]
    output = cluster.head.run(command, cluster.env, status=2)
    assert "Submitted" in output and "Error: large.csv" in output  # the head node read it, and found no table


def test_a_cluster_without_a_token_needs_no_setting_and_refuses_one_with_advice(start, reference, tmp_path):
    command = [*reference.command, "--omega=1", "sampler.iterations=60000", "tracking=none"]
    join = [*BSMMR, *command, "--out=joined", f"executor.address={HEAD}:6379"]
    with two_hosts(start, tmp_path, {"RAY_AUTH_MODE": "disabled"}) as cluster:
        env = without_mode(cluster.env)
        assert "Fitted" in cluster.head.run([*SUBMIT, *command, "--out=sent"], env)
        assert "Fitted" in cluster.head.run(join, env)
        output = cluster.head.run(
            [*SUBMIT, *command, "--out=sent"], env | {"RAY_AUTH_TOKEN": "unwanted"}, None
        )
        assert "Fitted" in output or "RAY_AUTH_MODE=disabled" in output  # older clusters ignore a token
