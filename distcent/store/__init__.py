"""The arrays of a zarr store, as docs/store-format.md specifies them."""

from distcent.store.layout import is_store
from distcent.store.writing import check_writable, write_store

__all__ = ["check_writable", "is_store", "write_store"]
