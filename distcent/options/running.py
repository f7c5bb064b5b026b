"""Where a job runs."""

from distcent.options.kinds import Options, switch, valued, worker_count

WHERE: Options = {
    "workers": valued(
        "N", "local worker processes (default auto: start them for long jobs)", worker_count
    ),
    "scheduler": valued("ADDRESS", "a running Dask scheduler"),
    "scheduler_file": valued("FILE", "the file that a scheduler wrote its address to"),
    "cluster": valued("FILE.yaml", "a cluster to start, such as a Slurm or PBS one"),
    "memory_limit": valued("SIZE", "for each worker, such as 4GB"),
    "checkpoint": valued("DIR", "save finished work here; the same command resumes it"),
}
DRY_RUN: Options = {"dry_run": switch("print the method, tasks, memory and time, and stop")}
