"""The named errors and the warning. Each message gives the cause and the fix.

Write options as flags, such as ``--alpha auto``. A caller in Python reads them as keywords.
"""

import logging
import sys
import warnings
from pathlib import Path
from types import FrameType

from distcent.credentials import without_credentials
from distcent.options.spelling import spelled

_PACKAGE = str(Path(__file__).parent / "_")[:-1]


class DistcentError(Exception):
    """Base of every error that distcent raises on purpose."""

    def __str__(self) -> str:
        return without_credentials(spelled(super().__str__()))


class InputError(DistcentError, ValueError):
    """The data or an option cannot be used as given."""


class StoreError(InputError):
    """A store is missing, damaged, too new, or in the way."""


class ConvergenceError(DistcentError, ArithmeticError):
    """A method could not reach the accuracy that was asked for."""


class ResourceError(DistcentError):
    """The job does not fit in the memory or disk that it was given."""


class ClusterError(DistcentError):
    """The scheduler or its workers could not be reached, or were lost."""


class DistcentWarning(UserWarning):
    """Something about the data or the options may make the answer other than what was meant."""


def warn(message: str) -> None:
    """Tell the user of what may change the answer: at their own line, and in the log."""
    message = spelled(message)
    logging.getLogger("distcent").warning("%s", message)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DistcentWarning, stacklevel=level)
