"""Compiled numerics: arrays in, arrays out. Nothing here imports Dask, zarr or pandas."""
