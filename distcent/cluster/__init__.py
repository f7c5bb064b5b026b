"""Start a Dask cluster or connect to one, and watch over its workers."""
