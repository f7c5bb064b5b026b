"""Event files, in-memory inputs, the zarr store and result files."""
