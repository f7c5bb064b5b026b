# Worker processes on this machine, listening on loopback only:
#
#     distcent nodal-betweenness calls.zarr --alpha auto --cluster cluster/laptop.yaml
#
# Each worker has one thread and one BLAS thread, and lives until the job ends.
kind: local

workers: 2         # leave out for one on every core
memory_limit: 2GB  # for each worker; leave out to share all of the memory
# local_directory: /path/to/fast/disk  # for scratch files; the default is $TMPDIR
