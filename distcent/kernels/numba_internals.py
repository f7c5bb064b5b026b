"""Everything that distcent takes from numba's private parts, which any release may change.

tests/kernels/test_jit.py fails when one of them does.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.cgutils import get_or_insert_function as get_or_insert_function
from numba.core.cgutils import make_anonymous_struct as make_anonymous_struct
from numba.core.serialize import dumps as dumps

NO_REFERENCE_COUNTING = {"_nrt": False}


class _OptionalCache(FunctionCache):
    """A cache whose failure to save costs a compilation next time, and nothing more."""

    def save_overload(self, sig: Any, data: Any) -> None:
        # Numba makes the folder and a trial file before each save, and either can fail.
        with suppress(OSError):
            super().save_overload(sig, data)


def cache_in(dispatcher: Any, files: Callable[[Path], Any]) -> None:
    """Keep a function's compiled code in ``files(folder)``, in place of `IndexDataCacheFile`.

    Numba picks the folder, and raises `RuntimeError` if it can write to none. Later, an
    `OSError` in saving is ignored.
    """
    cache = _OptionalCache(dispatcher.py_func)
    cache._cache_file = files(Path(cache.cache_path))
    dispatcher._cache = cache


def describe_variant(key: Any) -> str:
    """The signature and the processor in a cache key, as text that is the same in any process."""
    signature, processor, _bytecode_digests = key
    return repr((signature, processor))


def has_avx512(context: Any) -> bool:
    """Whether the processor that numba is compiling for has it."""
    _triple, _name, features = context.codegen().magic_tuple()
    return "+avx512f" in features.split(",")
