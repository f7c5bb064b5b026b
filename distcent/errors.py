"""The named errors. Each message gives the cause and the fix."""


class DistcentError(Exception):
    """Base of every error that distcent raises on purpose."""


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
