"""The zarr store. docs/store-format.md specifies it."""

from distcent.io.store.layout import is_store
from distcent.io.store.reading import open_zarr
from distcent.io.store.writing import check_writable, write_network, write_store

__all__ = ["check_writable", "is_store", "open_zarr", "write_network", "write_store"]
