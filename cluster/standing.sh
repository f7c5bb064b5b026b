#!/bin/bash
# A scheduler that outlives any one command, on machines with no batch system.
#
#     cluster/standing.sh scheduler                  # on one machine
#     cluster/standing.sh workers tcp://HOST:8786    # on each machine, at any time
#     distcent nodal-betweenness calls.zarr --alpha auto --scheduler tcp://HOST:8786
#
# Any other Dask cluster will do as well, if it has the same version of distcent installed.
# Whoever can reach these ports can run code as you: see "TLS" in docs/clusters.md.
set -euo pipefail

interface=${DISTCENT_INTERFACE:-lo}  # to use several machines, name the network between them
listening=(--interface "$interface" --no-dashboard --dashboard-address 127.0.0.1:0)

case ${1:-} in
scheduler)
    export DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES=9  # worker deaths that a task outlasts
    export DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING_INTERVAL=100ms
    exec dask scheduler "${listening[@]}" --port "${DISTCENT_PORT:-8786}"
    ;;
workers)
    # One thread each, for as long as the scheduler lives. Scratch files go to $TMPDIR.
    export OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
    export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False
    # To Dask, -1 is a worker for every core that CPU affinity and a container's quota allow.
    every_core=-1
    exec dask worker "${2:?give the address of the scheduler}" "${listening[@]}" --nthreads 1 \
        --nworkers "${DISTCENT_WORKERS:-$every_core}" \
        --memory-limit "${DISTCENT_WORKER_MEMORY:-auto}" --death-timeout 120
    ;;
*)
    echo "usage: $0 scheduler | workers ADDRESS" >&2
    exit 2
    ;;
esac
