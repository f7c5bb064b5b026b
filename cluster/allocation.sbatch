#!/bin/bash
# One distcent command on a whole Slurm allocation. With distcent's environment active:
#
#     sbatch cluster/allocation.sbatch nodal-betweenness calls.zarr -o scores.csv --checkpoint ckpt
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

interface=${DISTCENT_INTERFACE:-ib0}  # the network between the nodes

workers=$((SLURM_NTASKS - 1))
threads=$SLURM_CPUS_PER_TASK
memory=$((SLURM_MEM_PER_CPU * threads))MiB
export OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False  # a paused worker may never go on
export DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING_INTERVAL=100ms

scratch=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -r "$scratch"' EXIT

dask scheduler --interface "$interface" --port 0 --scheduler-file "$scratch/scheduler.json" \
    --no-dashboard --dashboard-address 127.0.0.1:0 &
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

distcent "$@" --scheduler "$address" --workers "$workers" &
command=$!

# If the scheduler or srun ends first, stop the command and do not sit out the allocation.
while { kill -0 "$command" && kill -0 "$scheduler" && kill -0 "$launcher"; } 2>/dev/null; do
    sleep 0.5
done
kill "$command" 2>/dev/null || true
wait "$command"
