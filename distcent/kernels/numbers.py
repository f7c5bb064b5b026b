"""Arrays of non-negative numbers in two ranges and any number of SIMD lanes.

A *plain* number is a float64. A *wide* one is a float64 mantissa in [1, 2) with an int64 exponent
of its own, so it has the same precision and neither overflows nor underflows. An array is
one-dimensional, and its dtype says which range it holds and how many lanes (right-hand sides) each
element has. Kernels handle all of them with the operations of `distcent.kernels.arithmetic`.
"""

from functools import cache

import numpy as np

PLAIN = np.dtype(np.float64)
WIDE = np.dtype([("mantissa", np.float64), ("exponent", np.int64)])

# Zero is a number too small to affect any sum, so that the arithmetic needs no special case.
# Other exponents must stay within ±2**58.
ZERO_EXPONENT = -(2**60)
LEAST_EXPONENT = ZERO_EXPONENT // 2

SAFE_EXPONENT = 500  # the product of two numbers within 2**±500 is a normal float64

_CACHE_LINE = 64


@cache
def lanes(scalar: np.dtype, width: int) -> np.dtype:
    """The dtype of ``width`` plain or wide numbers side by side. The width is a power of two."""
    if width == 1:
        return scalar
    fields = [("mantissa", np.float64, (width,)), ("exponent", np.int64, (width,))]
    return np.dtype(fields if scalar == WIDE else fields[:1])


def is_wide(array: np.ndarray) -> bool:
    return "exponent" in (array.dtype.names or ())


def empty(size: int, dtype: np.dtype) -> np.ndarray:
    """An uninitialised array that starts on a cache line."""
    length = size * dtype.itemsize
    raw = np.empty(length + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + length].view(dtype)


def zeros(size: int, dtype: np.dtype) -> np.ndarray:
    array = empty(size, dtype)
    if is_wide(array):
        array["mantissa"], array["exponent"] = 1.0, ZERO_EXPONENT
    else:
        array.view(np.float64).fill(0.0)
    return array


def from_floats(values: np.ndarray, scalar: np.dtype = WIDE) -> np.ndarray:
    """Numbers from a vector of floats, or from a matrix with one column a lane."""
    array = empty(len(values), lanes(scalar, values.shape[1] if values.ndim == 2 else 1))
    if scalar == PLAIN:
        array.view(np.float64)[:] = values.ravel()
        return array
    fraction, exponent = np.frexp(values.reshape(array["mantissa"].shape))
    array["mantissa"] = np.where(fraction > 0, 2 * fraction, 1.0)
    array["exponent"] = np.where(fraction > 0, exponent - 1, np.int64(ZERO_EXPONENT))
    return array


def to_floats(array: np.ndarray) -> np.ndarray:
    """The inverse of `from_floats`. Values beyond float64 become zero or infinity."""
    if not is_wide(array):
        return array["mantissa"] if array.dtype.names else array
    with np.errstate(over="ignore", under="ignore"):
        return np.ldexp(array["mantissa"], array["exponent"].clip(-4096, 4096).astype(np.int32))


def to_wide(array: np.ndarray) -> np.ndarray:
    return array if is_wide(array) else from_floats(to_floats(array))


def copied(array: np.ndarray) -> np.ndarray:
    """As bytes: NumPy copies records a field at a time."""
    return array.view(np.uint8).copy().view(array.dtype)


def copy_into(target: np.ndarray, array: np.ndarray) -> None:
    target.view(np.uint8)[:] = array.view(np.uint8)


def reciprocals(wide: np.ndarray) -> np.ndarray:
    """One over each of some positive wide numbers."""
    result = from_floats(1 / wide["mantissa"])
    result["exponent"] -= wide["exponent"]
    return result


def is_positive(array: np.ndarray) -> np.ndarray:
    return array["exponent"] > LEAST_EXPONENT if is_wide(array) else to_floats(array) > 0


def are_within(values: np.ndarray, exponent: int) -> bool:
    """Whether every float is zero or within ``2**±exponent``."""
    limit = 2.0**exponent
    return bool((((values >= 1 / limit) & (values <= limit)) | (values == 0)).all())


def narrowed(array: np.ndarray, exponent: int = SAFE_EXPONENT) -> np.ndarray:
    """Positive numbers as plain ones, if all are within ``2**±exponent``."""
    if not is_wide(array) or abs(array["exponent"]).max(initial=0) >= exponent:
        return array
    return (array["mantissa"].view(np.int64) + (array["exponent"] << 52)).view(np.float64)


def to_log10(array: np.ndarray) -> np.ndarray:
    """Logarithms, with minus infinity for zero."""
    if not is_wide(array):
        with np.errstate(divide="ignore"):
            return np.log10(to_floats(array))
    logarithm = np.log10(array["mantissa"]) + array["exponent"] * np.log10(2.0)
    return np.where(array["exponent"] < LEAST_EXPONENT, -np.inf, logarithm)
