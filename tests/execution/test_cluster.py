"""A Ray cluster of two hosts, each a network namespace, joined by a link that leads nowhere else."""

import json
import secrets
import shutil
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.harness import BSMMR, PROJECT, Host, journal, need, wait_for

pytestmark = pytest.mark.slow

HEAD, WORKER = "192.0.2.1", "192.0.2.2"
SUBMIT = [*BSMMR, "submit", "--address", "http://127.0.0.1:8265"]


def ray_start(address):
    """`ray start`, kept from looking up a route to a public address."""
    script = (
        f"from ray._private import services; services.get_node_ip_address = lambda *peer: '{address}'\n"
        "from ray.scripts.scripts import start; start()"
    )
    options = ["--block", "--disable-usage-stats", "--num-cpus=1", "--num-gpus=0"]
    return [sys.executable, "-c", script, f"--node-ip-address={address}", *options]


@pytest.fixture(scope="module")
def cluster(start_for_module, tmp_path_factory):
    need("ray", "mount", namespaces=True)
    from bsmmr.kernel.jit import CACHE_FOLDER

    folder = tmp_path_factory.mktemp("cluster")
    head, worker = Host(start_for_module, folder), Host(start_for_module, folder)
    head.run(["ip", "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", worker.pid])
    for host, address in ((head, HEAD), (worker, WORKER)):
        host.run(["sh", "-c", f"ip address add {address}/24 dev wire && ip link set wire up"])
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    env = {
        "HOME": str(folder),
        "BSMMR_CACHE": str(CACHE_FOLDER.parent),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    }
    scratch = Path(tempfile.mkdtemp(dir="/tmp"))
    options = ["--head", "--port=6379", f"--temp-dir={scratch}"]
    node = head.start([*ray_start(HEAD), *options], env | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"})
    wait_for((scratch / "ray_current_cluster").exists, "the head", process=node, every=0.2)
    yield SimpleNamespace(head=head, worker=worker, env=env, folder=folder, scratch=scratch)
    node.kill()
    shutil.rmtree(scratch, ignore_errors=True)


def listed(cluster, kind):
    command = ["ray", "list", kind, "--address=http://127.0.0.1:8265", "--format=json", "--limit=10000"]
    output = cluster.head.run(command, cluster.env)
    return json.JSONDecoder().raw_decode(output[output.index("[{") :])[0] if "[{" in output else []


def test_a_fit_runs_on_both_nodes_and_survives_losing_one(cluster, reference, tmp_path):
    # The worker shares no files with the head: not the data, the results, Ray's folder or bsmmr itself.
    hidden = [reference.folder, tmp_path, cluster.scratch, PROJECT / "bsmmr"]
    script = "".join(f"mount -t tmpfs none '{path}' && " for path in hidden) + 'exec "$@"'
    join = [*ray_start(WORKER), f"--address={HEAD}:6379"]
    node = cluster.worker.start(["unshare", "-m", "sh", "-c", script, "sh", *join], cluster.env)
    wait_for(lambda: node.titled("ray::RuntimeEnvAgent"), "the worker node", process=node, every=0.2)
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

    token = cluster.env["RAY_AUTH_TOKEN"].encode()
    written = [*cluster.folder.rglob("*"), *cluster.scratch.rglob("*.log"), *cluster.scratch.rglob("*.out")]
    assert not [file for file in written if file.is_file() and token in file.read_bytes()]


def test_submit_passes_on_a_refusal_and_its_status(cluster, reference):
    command = [*SUBMIT, *reference.command, "--linear", "misspelt", "--out", "refused"]
    assert "Error: data.csv has no column 'misspelt'" in cluster.head.run(command, cluster.env, status=2)


def test_the_cluster_needs_its_token(cluster, reference):
    env = cluster.env | {"RAY_AUTH_TOKEN": "not-the-token-of-the-cluster"}
    command = [*reference.command, "--out", "unused", "tracking=none"]
    assert "missing or wrong" in cluster.head.run([*SUBMIT, *command], env, status=2)
    assert "RAY_AUTH_TOKEN" in cluster.head.run([*BSMMR, *command, f"executor.address={HEAD}:6379"], env, 2)
