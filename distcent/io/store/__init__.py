"""The zarr store. docs/store-format.md specifies it.

All of it lies below `EvolvingNetwork` but `opening`, which is therefore not imported here.
"""

from distcent.io.store.layout import is_store
from distcent.io.store.writing import check_writable, write_store

__all__ = ["check_writable", "is_store", "write_store"]
