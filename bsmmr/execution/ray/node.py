"""`ray start` for scripts/slurm.sh, without a dashboard and without a word to the outside.

python -m bsmmr.execution.ray.node ADDRESS_OF_THIS_NODE [OPTIONS OF RAY START]
"""

import os
import sys
from importlib.metadata import entry_points

from bsmmr.execution.cores import allowed_cores
from bsmmr.execution.ray import private
from bsmmr.execution.ray.code import ClusterError
from bsmmr.execution.ray.variables import ONE_THREAD, QUIET


def main(address: str, *options: str) -> None:
    os.environ.update(QUIET | ONE_THREAD | {"RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S": "0"})
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
    # Ports are left to the system, because other jobs may run Ray on the same machine.
    ports = ["--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"]
    node = [f"--node-ip-address={address}", f"--num-cpus={allowed_cores()}", "--num-gpus=0"]
    with private.without_dashboard(), private.with_node_address(address):
        (command,) = entry_points(group="console_scripts", name="ray")
        sys.argv = ["ray", "start", "--block", *node, *ports, *options]
        command.load()()


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except ClusterError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
