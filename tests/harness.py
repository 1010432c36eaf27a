"""Real processes for the tests: bsmmr's command line, and hosts in network namespaces of their own."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

PROJECT = Path(__file__).resolve().parents[1]
RELEASED = PROJECT / "tests" / "data" / "released"  # what release 0.1.0 wrote
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin", "/sbin"])
BSMMR = [sys.executable, "-m", "bsmmr"]
# The same, with checkpoints so frequent that a short run has many.
BSMMR_SHORT_SEGMENTS = [
    sys.executable,
    "-c",
    "from bsmmr.execution import chains; chains.SHORTEST_SEGMENT = 0.05\n"
    "from bsmmr.cli.main import main; main()",
]
FLAGS = ["--region", "region", "--response", "y", "--increasing", "x1", "--increasing", "x2"]


def write_inputs(folder):
    """Three regions in a row. Returns the start of a `fit` command."""
    random = np.random.default_rng(5)
    x = random.random((150, 2))
    y = x[:, 0] + (x[:, 1] > 0.5) + random.normal(0, 0.2, 150)
    frame = pd.DataFrame({"region": np.repeat(["a", "b", "c"], 50), "x1": x[:, 0], "x2": x[:, 1], "y": y})
    frame.to_csv(folder / "data.csv", index=False)
    (folder / "links.csv").write_text("region,neighbour\na,b\nb,c\n")
    return ["fit", str(folder / "data.csv"), "--neighbours", str(folder / "links.csv"), *FLAGS]


def budget(preset="default", fold=10_000, final=400_000):
    return [
        *(
            f"model={preset}",
            "tuning=quick",
            "tuning.folds=4",
            "tuning.repetitions=2",
            "tuning.max_evaluations=5",
        ),
        *(f"tuning.iterations={fold}", "tuning.burn_in=5000", f"tuning.thin={fold // 20}"),
        *(f"sampler.iterations={final}", "sampler.burn_in=20000", f"sampler.thin={final // 50}"),
        "sampler.chains=2",
    ]


def predictions(out):
    import bsmmr

    grid = pd.DataFrame({"region": list("abc") * 4, "x1": np.linspace(0, 1, 12), "x2": np.linspace(1, 0, 12)})
    return bsmmr.load(out).predict(grid)[["prediction", "lower", "upper"]].to_numpy()


def journal(out):
    """The keys of the recorded tasks, in order. A task that ran twice appears twice."""
    path = Path(out) / "progress" / "tasks.log"
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    return [json.loads(line[9:])[0] for line in lines]


def checkpointed(out):
    """The iteration in the first chain's checkpoint, or 0."""
    with suppress(FileNotFoundError), np.load(Path(out) / "progress" / "chain-0.npz") as arrays:
        return int(arrays["_iteration"])
    return 0


def write_study(folder):
    """A study whose file names a neighbour file and a rival. Returns the command of a sweep of six jobs."""
    (folder / "mine" / "study").mkdir(parents=True)
    (folder / "mine" / "study" / "own.yaml").write_text(
        "# @package _global_\n"
        "study:\n"
        "  name: own\n"
        "  simulation: {neighbour_file: ring.csv, surface: x1 + u * x2, rows: 30, family: poisson}\n"
        "  rivals: {level: {_target_: own_rival.level}}\n"
    )
    (folder / "ring.csv").write_text("region,neighbour\na,b\nb,c\nc,d\nd,a\n")
    (folder / "own_rival.py").write_text(
        "from own_helper import log_mean\n\ndef level(data, new):\n    return [log_mean(data.y)] * len(new)\n"
    )
    (folder / "own_helper.py").write_text("import math\n\ndef log_mean(y):\n    return math.log(y.mean())\n")
    chains = ["sampler.chains=1", "sampler.iterations=200000", "sampler.thin=2000", "omega=3"]
    return ["study", "-m", "--config-dir", "mine", "study=own", "seed=range(1,7)", *chains]


def finished_jobs(sweep):
    return sorted(file.parent for file in Path(sweep).glob("*/scores.csv"))


def summary_of(sweep):
    """Without the times, which alone may differ between runs."""
    table = pd.read_csv(Path(sweep) / "summary.csv")
    return table[table["measure"] != "seconds"].to_csv(index=False)


def need(*tools, namespaces=False):
    if sys.platform != "linux":
        pytest.skip("needs Linux")
    for tool in (*tools, *(("unshare", "nsenter", "ip") if namespaces else ())):
        if not shutil.which(tool, path=PATH):
            pytest.skip(f"{tool} is not installed")
    if namespaces and subprocess.run(["unshare", "-n", "true"], capture_output=True).returncode:
        pytest.skip("network namespaces need root")


def wait_for(condition, what, seconds=300, process=None, every=0.02):
    """The limit only keeps a broken run from hanging the suite."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert process is None or process.running, f"ended before {what}:\n{process.output}"
        assert time.monotonic() < deadline, f"never saw {what}\n{process.output if process else ''}"
        time.sleep(every)
    return value


def _status(pid):
    """Parent and start time, or None once the process has gone."""
    with suppress(OSError):
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        if fields[0] != "Z":
            return int(fields[1]), fields[19]
    return None


class Process:
    """A command whose output goes to a file. Only it and its descendants are ever signalled."""

    def __init__(self, command, folder, env=None):
        self.log = Path(folder) / f"output-{time.monotonic_ns()}.log"
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("MLFLOW_", "RAY_", "SLURM_"))}
        with self.log.open("w") as stream:
            self.popen = subprocess.Popen(
                [str(part) for part in command],
                cwd=folder,
                env=inherited | {"PATH": PATH} | (env or {}),
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        self.pid = self.popen.pid
        self._family = {}

    @property
    def running(self):
        return self.popen.poll() is None

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def family(self):
        """Every living process that descends from this one, now or at an earlier call."""
        found = {
            int(name): status for name in os.listdir("/proc") if name.isdigit() and (status := _status(name))
        }
        known = {pid for pid, began in self._family.items() if pid in found and found[pid][1] == began}
        known |= {self.pid} if self.running else set()
        while children := {pid for pid, (parent, _) in found.items() if parent in known} - known:
            known |= children
        self._family = {pid: found[pid][1] for pid in known if pid in found}
        return list(self._family)

    def titled(self, title):
        """The descendants whose command line starts with `title`."""
        pids = []
        for pid in self.family():
            with suppress(OSError):
                if Path(f"/proc/{pid}/cmdline").read_bytes().startswith(title.encode()):
                    pids.append(pid)
        return pids

    def finish(self, status=0):
        """Wait for the end, with this status unless it is None."""
        assert status in (self.popen.wait(3600), None), self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def kill(self):
        while family := self.family():
            for pid in family:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            time.sleep(0.05)
        self.popen.wait()


class Host:
    """A network namespace with only loopback up: nothing started on it can reach the outside."""

    def __init__(self, start, folder):
        self._start, self.folder = start, folder
        script = "ip link set lo up && echo ready && exec sleep infinity"
        self._holder = start(["unshare", "-n", "sh", "-c", script], folder)
        wait_for(lambda: "ready" in self._holder.output, "the namespace", process=self._holder)
        self.pid = self._holder.pid

    def start(self, command, env=None, folder=None):
        return self._start(["nsenter", "-t", self.pid, "-n", *command], folder or self.folder, env)

    def run(self, command, env=None, status=0, folder=None):
        return self.start(command, env, folder).finish(status)

    def wait_for_port(self, port, process):
        listening = f":{port:04X} 0+:0000 0A"
        tables = [Path(f"/proc/{self.pid}/net/{name}") for name in ("tcp", "tcp6")]
        wait_for(
            lambda: any(re.search(listening, table.read_text()) for table in tables if table.exists()),
            f"port {port}",
            process=process,
            every=0.2,
        )
