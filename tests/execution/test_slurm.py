"""A real Slurm inside a network namespace. Its two nodes are two daemons on this one machine."""

import os
import re
import shutil
import socket
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.harness import (
    BSMMR,
    PROJECT,
    Host,
    finished_jobs,
    journal,
    need,
    summary_of,
    wait_for,
    write_study,
)

pytestmark = pytest.mark.slow

SCRIPT = PROJECT / "scripts" / "slurm.sh"
NODES = ("first", "second")
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.socket
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=2
MailProg=/bin/true
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool-%n
SlurmctldPidFile={home}/controller.pid
SlurmdPidFile={home}/%n.pid
NodeName=first NodeHostname={host} NodeAddr=127.0.0.2 Port=7001 CPUs=2
NodeName=second NodeHostname={host} NodeAddr=127.0.0.3 Port=7002 CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
"""


@pytest.fixture(scope="module")
def slurm(start_for_module):
    need("munged", "slurmctld", "slurmd", "sbatch", namespaces=True)
    home = Path(tempfile.mkdtemp(dir="/tmp"))
    home.chmod(0o755)
    (home / "slurm.conf").write_text(CONFIGURATION.format(host=socket.gethostname().split(".")[0], home=home))
    (home / "munge.key").write_bytes(os.urandom(128))
    (home / "munge.key").chmod(0o600)
    env = {"SLURM_CONF": str(home / "slurm.conf")}
    host = Host(start_for_module, home)
    host.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"])  # with one address, Slurm resolves nothing
    files = {"socket": "munge.socket", "key-file": "munge.key", "pid-file": "munge.pid", "seed-file": "seed"}
    munge = host.start(["munged", "-F", *(f"--{flag}={home / name}" for flag, name in files.items())])
    wait_for((home / "munge.socket").exists, "munge", process=munge)
    controller = host.start(["slurmctld", "-D", "-c"], env)
    host.wait_for_port(6817, controller)
    daemons = [host.start(["slurmd", "-D", "-N", name], env) for name in NODES]

    def run(*command, folder=None, status=0):
        return host.run(command, env, status, folder).strip()

    def job_processes():
        """The command line of every process that Slurm counts among its jobs'."""
        lines = "".join(host.run(["scontrol", "listpids", "*", name], env, None) for name in NODES)
        found = []
        for pid in set(re.findall(r"^(\d+) ", lines, re.MULTILINE)):
            with suppress(OSError):
                found.append(Path(f"/proc/{pid}/cmdline").read_text())
        return found

    def ray_nodes():
        """The (CPUs, address) of each."""
        raylets = [line for line in job_processes() if line.partition("\0")[0].endswith("/raylet")]
        return sorted(
            (re.search(r"\bCPU,(\d+)", line)[1], re.search(r"--node_ip_address=([\d.]+)", line)[1])
            for line in raylets
        )

    wait_for(lambda: run("sinfo", "-h", "-o", "%T %D") == "idle 2", "idle nodes", process=daemons[0], every=1)
    yield SimpleNamespace(run=run, ray_nodes=ray_nodes)
    run("scancel", "--user=root")
    wait_for(lambda: not run("squeue", "-h"), "an empty queue", every=1)
    shutil.rmtree(home, ignore_errors=True)


def test_one_node_respects_its_cpus_and_resumes_after_a_requeue(slurm, reference, tmp_path):
    out = tmp_path / "out"
    command = ["sbatch", "--parsable", "--cpus-per-task=1", SCRIPT, *reference.command, "--out", "out"]
    job = slurm.run(*command, folder=tmp_path)
    wait_for(lambda: journal(out), "a finished task")
    assert [cpus for cpus, _ in slurm.ray_nodes()] == ["1"]

    slurm.run("scancel", "--batch", "--signal=USR1", job)  # as Slurm does before the time limit
    wait_for(lambda: slurm.run("squeue", "-h", "-o", "%T") == "PENDING", "the requeue", every=1)
    assert not (out / "fit.json").exists()
    slurm.run("scontrol", "update", f"JobId={job}", "StartTime=now")
    wait_for(lambda: not slurm.run("squeue", "-h"), "the end of the job", seconds=900, every=2)

    log = (tmp_path / f"slurm-{job}.out").read_text()
    assert "JobState=COMPLETED" in slurm.run("scontrol", "show", "job", job), log
    assert "requeueing" in log
    assert "Resuming" in log
    reference.check(out)


def test_two_nodes_form_one_ray_cluster(slurm, reference, tmp_path):
    options = ["--parsable", "--nodes=2", "--cpus-per-task=1", "--output=log"]
    job = slurm.run("sbatch", *options, SCRIPT, *reference.command, "--out", "out", folder=tmp_path)
    wait_for(lambda: len(journal(tmp_path / "out")) > 8 or not slurm.run("squeue", "-h"), "tasks", every=1)
    assert slurm.ray_nodes() == [("1", "127.0.0.2"), ("1", "127.0.0.3")], (tmp_path / "log").read_text()
    wait_for(lambda: not slurm.run("squeue", "-h"), "the end of the job", seconds=900, every=2)
    assert "JobState=COMPLETED" in slurm.run("scontrol", "show", "job", job), (tmp_path / "log").read_text()
    assert not re.search("error:|external connectivity", (tmp_path / "log").read_text())
    reference.check(tmp_path / "out")


def test_the_status_of_bad_input_becomes_the_jobs(slurm, reference, tmp_path):
    command = [SCRIPT, *reference.command, "--linear", "misspelt", "--out", "out"]
    slurm.run("sbatch", "--wait", "--output=log", *command, folder=tmp_path, status=2)
    assert "misspelt" in (tmp_path / "log").read_text()


def test_a_killed_sweep_carries_on_when_it_is_sent_again(slurm, reference_sweep, tmp_path):
    command, sweep = ["--cpus-per-task=1", SCRIPT, *write_study(tmp_path)], tmp_path / "multirun" / "own"
    job = slurm.run("sbatch", "--parsable", *command, folder=tmp_path)
    wait_for(lambda: list(sweep.glob("*/replicate.json")), "a finished job")
    slurm.run("scancel", "--full", "--signal=KILL", job)
    wait_for(lambda: not slurm.run("squeue", "-h"), "the end of the job", every=1)
    assert len(finished_jobs(sweep)) < 6

    slurm.run("sbatch", "--wait", "--output=log", *command, folder=tmp_path)
    assert re.search("[1-5] of 6 jobs are finished", (tmp_path / "log").read_text())
    assert summary_of(sweep) == reference_sweep


def test_a_sweep_runs_through_submitit(slurm, tmp_path):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    sweep = ["study=eta", "pair=2,5", "omega=0", "sampler.iterations=2000", "hydra/launcher=submitit_slurm"]
    slurm.run(*BSMMR, "study", "-m", *sweep, "hydra.launcher.cpus_per_task=1", folder=tmp_path)
    with closing(sqlite3.connect(tmp_path / "mlflow.db")) as store:
        scored = "select distinct run_uuid from metrics where key like '%mae%'"
        statuses = store.execute(f"select status from runs where run_uuid in ({scored})").fetchall()
    assert statuses == [("FINISHED",)] * 2
