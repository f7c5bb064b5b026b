#!/bin/bash
# One distcent command on a whole Slurm allocation. With distcent's environment active:
#
#     sbatch allocation.sbatch nodal-betweenness calls.zarr --alpha auto -o out.csv --checkpoint ckpt
#
# Submit the same line again to resume. One task's share is left for the scheduler and the command,
# and every other task is a worker. Workers live as long as the allocation; two minutes before it
# ends the command is told to stop, which leaves the checkpoint complete.
#
#SBATCH --job-name=distcent
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=4G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@120
#SBATCH --no-kill
set -euo pipefail

interface=${DISTCENT_INTERFACE:-ib0}    # the network between the nodes
patience=${DISTCENT_JOIN_SECONDS:-300}  # then the command starts on the workers that have joined

workers=$((${SLURM_NTASKS:-1} - 1))
threads=${SLURM_CPUS_PER_TASK:-1}
if ((workers < 1)); then
    echo "Give sbatch --ntasks=2 or more: one task is not a worker." >&2
    exit 2
fi
if ((${SLURM_MEM_PER_CPU:-0})); then
    memory=$((SLURM_MEM_PER_CPU * threads))MiB
elif ((${SLURM_MEM_PER_NODE:-0})); then  # --mem: a task's share on the most crowded node
    cpus=$(tr , '\n' <<<"$SLURM_JOB_CPUS_PER_NODE" | cut -d'(' -f1 | sort -n | tail -n 1)
    memory=$((SLURM_MEM_PER_NODE * threads / cpus))MiB
else
    # A fraction of the node's memory. Dask's `auto` would give all of it to each worker that
    # Slurm binds to its own cores.
    memory=$((1000000 * threads / $(getconf _NPROCESSORS_ONLN)))e-6
fi
export OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False  # a paused worker may never go on
export DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES=9  # deaths of its worker that a task outlasts
export DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING_INTERVAL=100ms

scratch=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -r "$scratch"' EXIT

dask scheduler --interface "$interface" --port "${DISTCENT_PORT:-0}" \
    --scheduler-file "$scratch/scheduler.json" --no-dashboard --dashboard-address 127.0.0.1:0 &
scheduler=$!
until address=$(grep -so '"address": "[^"]*"' "$scratch/scheduler.json" | cut -d'"' -f4); do
    kill -0 "$scheduler"  # ends the script if the scheduler could not start
    sleep 0.2
done

# Workers keep their scratch files in $TMPDIR on their own node; --local-directory changes that.
srun --ntasks="$workers" --cpus-per-task="$threads" --kill-on-bad-exit=0 --wait=0 --no-kill \
    dask worker "$address" --interface "$interface" --nthreads "$threads" \
    --memory-limit "$memory" --death-timeout 120 --no-dashboard --dashboard-address 127.0.0.1:0 &
launcher=$!

# Waits for a step. If the scheduler or srun ends first, stops it and does not sit out the job.
follow() {
    while { kill -0 "$1" && kill -0 "$scheduler" && kill -0 "$launcher"; } 2>/dev/null; do
        sleep 0.2
    done
    kill "$1" 2>/dev/null || true
    wait "$1"
}

python -c '
import sys
from distributed import Client

with Client(sys.argv[1]) as client:
    try:
        client.wait_for_workers(int(sys.argv[2]), timeout=sys.argv[3])
    except TimeoutError:
        joined = len(client.nthreads())
        print(f"{joined} of {sys.argv[2]} workers joined in {sys.argv[3]} s.", file=sys.stderr)
        if not joined:
            sys.exit("Check DISTCENT_INTERFACE, or raise DISTCENT_JOIN_SECONDS.")
' "$address" "$workers" "$patience" &
follow $!

distcent "$@" --scheduler "$address" &
follow $!
