"""Scores that float64 can show, from wide values that it may not."""

import numpy as np

from distcent.errors import InputError, warn
from distcent.kernels.numbers import LEAST_EXPONENT, WIDE, ZERO_EXPONENT, from_floats, to_floats

_SCALES = ("l2", "max", "none")


def check_normalize(normalize: str) -> None:
    if normalize not in _SCALES:
        raise InputError(f"There is no scale {normalize!r}. Choose from {', '.join(_SCALES)}.")


def divided(values: np.ndarray, divisors: np.ndarray) -> np.ndarray:
    """The quotients of wide numbers, broadcast as NumPy does. Zero over zero is zero."""
    quotient = from_floats((values["mantissa"] / divisors["mantissa"]).ravel())
    quotient = quotient.reshape(values.shape)
    quotient["exponent"] += values["exponent"] - divisors["exponent"]
    quotient["exponent"][values["exponent"] < LEAST_EXPONENT] = ZERO_EXPONENT
    return quotient


def square_root(values: np.ndarray) -> np.ndarray:
    root = np.empty(values.shape, WIDE)
    root["exponent"], odd = np.divmod(values["exponent"], 2)
    root["mantissa"] = np.sqrt(values["mantissa"] * (1 + odd))
    return root


def normalized(values: np.ndarray, normalize: str) -> np.ndarray:
    """Floats from wide values, scaled along the last axis."""
    if normalize == "none":
        return to_floats(values)
    scale = np.ones((*values.shape[:-1], 1), WIDE)
    scale["exponent"] = values["exponent"].max(axis=-1, keepdims=True)
    shares = to_floats(divided(values, scale))
    size = np.linalg.norm(shares, 2 if normalize == "l2" else np.inf, axis=-1, keepdims=True)
    return shares / np.where(size > 0, size, 1)


def warn_of_overflow(scores: np.ndarray) -> bool:
    if overflowed := bool(np.isinf(scores).any()):
        warn("Some unscaled scores are beyond float64 and show as inf; log10_raw has them.")
    return overflowed


def sort_key(values: np.ndarray) -> np.ndarray:
    """Floats in the same order as wide ``values``, and equal where those are."""
    is_positive = values["exponent"] > LEAST_EXPONENT
    below_top = values["exponent"] - values["exponent"].max()
    if (below_top[is_positive] > -1000).all():
        return np.ldexp(values["mantissa"], below_top.clip(-1000).astype(np.int32)) * is_positive
    exact = np.rec.fromarrays([values["exponent"], values["mantissa"]])
    exact[~is_positive] = (ZERO_EXPONENT, 1.0)
    return np.unique(exact, return_inverse=True)[1].astype(float)
