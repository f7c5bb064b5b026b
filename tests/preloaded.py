"""What the fork server of `tests/forking.py` loads once, for all the processes that it starts."""

import gc
from importlib import import_module

import distcent

MODULES = [
    "distcent.cli.commands",
    "distcent.runtime.remote",
    # A worker imports a test's file to run a function from it, and those files import these.
    "pytest",
    "tests.commands",
    "tests.networks",
    "tests.toys",
    "tests.tuning",
]

gc.disable()  # importing makes many objects and no garbage
for module in MODULES:
    import_module(module)
for name in distcent.__all__:
    getattr(distcent, name)
import_module("numba").njit(lambda: 0)()  # numba imports most of itself only when it first compiles
gc.freeze()
gc.enable()
