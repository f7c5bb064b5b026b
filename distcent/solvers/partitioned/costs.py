"""What the partitioned solvers expect their work to cost. No score depends on it beyond `tol`.

The times are rough rates on one core. benchmarks/centrality.py times the loading and the sweep, and
benchmarks/out_of_core.py records a worker's peak memory; revise the figures against those.
"""

EDGES_PER_TASK = 250_000  # enough to repay a task

# Back-substitution
LOAD_SECONDS_PER_EDGE = 1e-7
SWEEP_SECONDS_PER_EDGE = 3e-8
UPDATES_PER_EDGE = 50  # the updates of an elimination that cost what iterating does
FEW_COLUMNS = 32  # more right-hand sides than this repay more factoring
BYTES_PER_EDGE = 100  # of a partition whose slices do not fill in
BYTES_PER_UPDATE = 16
WORKSPACE_PER_UPDATE = 150  # bytes, while a slice is being factored
EDGE_SWEEPS_PER_TASK = 2_000_000  # with many right-hand sides

# A trajectory of receive, for each node at each time
SECONDS_PER_VALUE = 5e-8
BYTES_PER_VALUE = 32
VALUES_PER_TASK = 500_000

# The splitting
SECONDS_PER_EDGE_STEP = 1.5e-8
RESIDENT_BYTES_PER_EDGE = 220
EDGE_STEPS_PER_VISIT = 4e6  # enough to repay a task
