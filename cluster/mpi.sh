#!/bin/bash
# One distcent command on MPI ranks, through dask-mpi. Inside a job of any batch system, from a
# folder that all nodes share, with distcent's environment active:
#
#     cluster/mpi.sh nodal-betweenness calls.zarr --alpha auto -o scores.csv --checkpoint ckpt
#
# Rank 0 is the scheduler, and every other rank a worker with one thread. Workers live until the
# command ends, and keep their scratch files in $TMPDIR on their own node.
set -euo pipefail

ranks=${DISTCENT_RANKS:-64}
memory=${DISTCENT_WORKER_MEMORY:-4GB}  # for each rank
interface=${DISTCENT_INTERFACE:-ib0}   # the network between the nodes

python=$(command -v python)
protocol=$("$python" -c 'import distributed as d; print("tls" if d.Security().require_encryption else "tcp")')
meeting=$(mktemp -d "$PWD/.distcent-mpi.XXXXXX")
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -r "$meeting"' EXIT

# mpirun does not pass the environment to other nodes, so `env` sets it there.
# `-m mpi4py` ends all ranks if one of them fails, where they would otherwise wait for it.
mpirun -np "$ranks" env OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
    DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False \
    DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES=9 \
    DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING_INTERVAL=100ms \
    "$python" -m mpi4py -m dask_mpi.cli --scheduler-file "$meeting/scheduler.json" \
    --interface "$interface" --protocol "$protocol" --scheduler-port "${DISTCENT_PORT:-0}" \
    --nthreads 1 --memory-limit "$memory" --no-dashboard --dashboard-address 127.0.0.1:0 \
    --worker-options '{"dashboard_address": "127.0.0.1:0"}' </dev/null >&2 &
launcher=$!
until [[ -s $meeting/scheduler.json ]]; do
    kill -0 "$launcher"  # ends the script if the ranks could not start
    sleep 0.2
done

# In the background, so that a signal to this script reaches the trap at once.
distcent "$@" --scheduler-file "$meeting/scheduler.json" --workers $((ranks - 1)) <&0 &
wait $!
