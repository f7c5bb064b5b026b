"""Run a graph of tasks on threads or Dask workers, with checkpoints and progress."""
