#!/bin/bash
# Runs a bsmmr command inside a Slurm allocation of one node or several:
#
#   sbatch --nodes=4 --cpus-per-task=32 --time=2:00:00 scripts/slurm.sh fit data.csv ... --out results
#
# Activate the environment first. With several nodes, all must see it at the same path.
# A requeued job repeats the command, which carries on from its result folder.
#
#SBATCH --job-name=bsmmr
#SBATCH --ntasks-per-node=1
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@60
set -euo pipefail

MOST_RESTARTS=20

if [[ -z ${SLURM_JOB_ID:-} || $# -eq 0 ]]; then
    echo "Usage: sbatch [SBATCH OPTIONS] slurm.sh COMMAND [ARGUMENTS], such as: fit data.csv ..." >&2
    exit 2
fi
if ! command -v bsmmr >/dev/null; then
    echo "bsmmr is not on the PATH. Activate its environment before calling sbatch." >&2
    exit 2
fi

node_address() {
    local name address
    name=$(scontrol show node "$SLURMD_NODENAME" | grep -o 'NodeAddr=[^ ]*' | cut -d= -f2)
    address=$(getent ahostsv4 "$name" | awk 'NR == 1 {print $1}')
    # Debian gives a machine's own name this address, which no other node can reach.
    if [[ $address == 127.0.1.1 ]]; then address=$(hostname -I | cut -d' ' -f1); fi
    echo "$address"
}

# Runs this node's share of Ray, on the CPUs allocated here, until it is signalled.
ray_node() {
    exec python -m bsmmr.execution.ray.node "$(node_address)" "$@" >/dev/null
}

# What srun runs on every node but the first.
worker_step() {
    trap 'kill -TERM $! 2>/dev/null; wait; rm -rf "$2"; exit 0' USR2 TERM
    ray_node --address="$1" &
    wait $!
}

ray_pids=() # the head, then the steps
scratch=

# By job and process id: `ray stop` would end other people's Ray on the node too.
end_ray() {
    if ((${#ray_pids[@]} > 1)); then
        # This reaches the steps, not this script. Slurm would log a TERM as an error.
        scancel --quiet --signal=USR2 "$SLURM_JOB_ID" || true
        for _ in $(seq 10); do
            if kill -0 "${ray_pids[@]:1}" 2>/dev/null; then sleep 1; fi
        done
    fi
    if ((${#ray_pids[@]})); then
        kill -TERM "${ray_pids[@]}" 2>/dev/null || true
        wait "${ray_pids[@]}" 2>/dev/null || true
    fi
    if [[ -n $scratch ]]; then rm -rf "$scratch"; fi
}

start_ray() {
    local head port
    head=$(node_address)
    port=$(python -c "import socket; s = socket.socket(); s.bind(('$head', 0)); print(s.getsockname()[1])")
    scratch=$(mktemp -d /tmp/bsmmr-XXXXXX) # short, because it holds sockets
    RAY_AUTH_TOKEN=$(python -c "import secrets; print(secrets.token_hex(32))")
    export RAY_AUTH_TOKEN RAY_AUTH_MODE=token

    ray_node --head --port="$port" --include-dashboard=false --temp-dir="$scratch" &
    ray_pids+=($!)
    for _ in $(seq 120); do
        if [[ -e $scratch/ray_current_cluster ]] || ! kill -0 "${ray_pids[0]}" 2>/dev/null; then break; fi
        sleep 1
    done
    if [[ ! -e $scratch/ray_current_cluster ]]; then
        echo "Ray did not start on $SLURMD_NODENAME." >&2
        exit 1
    fi

    # One step a node, so that losing a node ends no other.
    for node in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
        if [[ $node == "$SLURMD_NODENAME" ]]; then continue; fi
        srun --nodes=1 --ntasks=1 --nodelist="$node" --export=ALL --quiet \
            ${SLURM_CPUS_PER_TASK:+--cpus-per-task="$SLURM_CPUS_PER_TASK"} \
            bash -c "$(declare -f node_address ray_node worker_step); worker_step $head:$port $scratch" &
        ray_pids+=($!)
    done
    address=$head:$port
}

trap end_ray EXIT
out_of_time=false
trap 'out_of_time=true' USR1

# On one node bsmmr starts a Ray of its own, on the allocated CPUs and on loopback.
if ((SLURM_JOB_NUM_NODES > 1)); then
    start_ray
    set -- "$@" "executor.address=$address"
fi

bsmmr "$@" &
driver=$!
trap 'kill -TERM $driver 2>/dev/null || true' TERM INT
trap 'out_of_time=true; kill -TERM $driver 2>/dev/null || true' USR1
if $out_of_time; then kill -TERM $driver; fi

# A trapped signal ends `wait` early, so wait again until the driver has gone.
while kill -0 $driver 2>/dev/null; do wait $driver || true; done
status=0
wait $driver || status=$?

if $out_of_time && ((status == 143 && ${SLURM_RESTART_COUNT:-0} < MOST_RESTARTS)); then
    echo "The time limit is near; requeueing to carry on." >&2
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
