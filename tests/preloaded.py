"""What the fork server of `tests/forking.py` loads once, for all the processes that it starts."""

import gc

import numba

import distcent
import distcent.cli.commands
import distcent.runtime.remote

for name in distcent.__all__:
    getattr(distcent, name)
numba.njit(lambda: 0)()  # numba imports most of itself only when it first compiles
gc.freeze()
