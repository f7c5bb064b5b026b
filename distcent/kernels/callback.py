"""Let a kernel hand a large operation to NumPy, and so to BLAS, and then go on."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from distcent.kernels.jit import helper, primitive

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64)
_ADDRESS, _UNANSWERED = 0, 1


class Callback:
    """A function of one integer. Pass ``handle`` to a kernel, and `check` once that returns."""

    def __init__(self, function: Callable[[int], None]) -> None:
        self.handle = handle = np.zeros(2, np.int64)
        self._errors: list[BaseException] = []
        errors = self._errors

        def answer(argument: int) -> None:
            try:
                if not errors:
                    function(argument)
            except BaseException as error:  # it cannot pass through compiled code
                errors.append(error)
            handle[_UNANSWERED] -= 1

        self._pointer = _SIGNATURE(answer)
        # Not ctypes.cast, whose reference cycle would keep the caller's arrays alive.
        handle[_ADDRESS] = ctypes.c_int64.from_address(ctypes.addressof(self._pointer)).value

    def check(self) -> None:
        if self._errors:
            raise self._errors.pop()
        if self.handle[_UNANSWERED]:  # Ctrl-C struck just outside the `try`
            raise KeyboardInterrupt


@primitive
def _call(_: Any, address: Any, argument: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        shape = ir.FunctionType(ir.VoidType(), [ir.IntType(64)])
        builder.call(builder.inttoptr(args[0], shape.as_pointer()), [args[1]])

    return types.none(types.int64, types.int64), generate


@helper
def call_back(handle: np.ndarray, argument: int) -> None:
    """Call a `Callback`'s function, and count the call until that has answered."""
    handle[_UNANSWERED] += 1
    _call(handle[_ADDRESS], argument)
