"""`ray start` for scripts/slurm.sh, without a dashboard and without a word to the outside.

python -m bsmmr.execution.ray.node ADDRESS_OF_THIS_NODE [OPTIONS OF RAY START]
"""

import os
import sys

from bsmmr.execution.cores import allowed_cores
from bsmmr.execution.ray.session import ONE_THREAD, QUIET, replaced, without_dashboard


def main(address: str, *options: str) -> None:
    os.environ.update(QUIET | ONE_THREAD | {"RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S": "0"})
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
    from ray._private import services
    from ray.scripts.scripts import start

    # Ports are left to the system, because other jobs may run Ray on the same machine.
    ports = ["--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"]
    node = [f"--node-ip-address={address}", f"--num-cpus={allowed_cores()}", "--num-gpus=0"]
    # Even when given its address, Ray looks up a route to a public one.
    with without_dashboard(), replaced(services, "get_node_ip_address", lambda *peer: address):
        start(["--block", *node, *ports, *options])


if __name__ == "__main__":
    main(*sys.argv[1:])
