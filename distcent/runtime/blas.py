"""Give BLAS one thread while tasks run, since the tasks already fill the cores.

Most libraries have one limit for the whole process, which only one thread may set. MKL, and
OpenBLAS built on OpenMP, have a limit for each thread, which that thread must set for itself.
"""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy  # noqa: F401  # A new worker must have loaded BLAS before it is looked for.
from threadpoolctl import LibController, ThreadpoolController


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit this process, and this thread. For the thread that hands out the tasks."""
    _limited_by_thread()  # They are found now, while no task is loading a library.
    return _libraries(scipy_loaded="scipy.linalg" in sys.modules).limit(limits=1)


def call_with_one_blas_thread(call: Callable[..., Any], *inputs: Any) -> Any:
    """Run a task in a thread that `one_blas_thread` does not reach, here or on a worker."""
    libraries = _limited_by_thread()
    if all(library.num_threads == 1 for library in libraries.lib_controllers):
        return call(*inputs)
    with libraries.limit(limits=1):
        return call(*inputs)


@cache
def _libraries(*, scipy_loaded: bool) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so look again only when SciPy adds its own."""
    return ThreadpoolController().select(user_api="blas")


@cache
def _limited_by_thread() -> ThreadpoolController:
    """NumPy and SciPy share these builds, so one look is enough."""
    found = _libraries(scipy_loaded="scipy.linalg" in sys.modules)
    files = [library.filepath for library in found.lib_controllers if _is_by_thread(library)]
    return found.select(filepath=files)


def _is_by_thread(library: LibController) -> bool:
    if library.internal_api == "openblas":
        return library.threading_layer == "openmp"
    return library.internal_api == "mkl"
