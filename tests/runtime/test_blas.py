"""One BLAS thread in every task, under stand-ins for libraries with a limit for each thread."""

import threading

import dask
import pytest
import threadpoolctl
from distributed import Client

from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from tests.forking import run_script
from tests.toys import loopback_cluster

UNLIMITED = 8
_this_thread = threading.local()


def blas_threads():
    return getattr(_this_thread, "limit", UNLIMITED)


def install_stand_in(name):
    """This lasts as long as the process, so each test has a process of its own."""

    class StandIn(threadpoolctl.LibController):
        user_api = "blas"
        internal_api = name
        threading_layer = "openmp" if name == "openblas" else "intel"
        filename_prefixes = ("_multiarray_umath",)  # NumPy's own library, which is always loaded

        def get_num_threads(self):
            return blas_threads()

        def set_num_threads(self, num_threads):
            _this_thread.limit = num_threads

        def get_version(self):
            return None

    threadpoolctl.register(StandIn)


def assert_tasks_are_limited(**where):
    with Run(**where) as run:
        assert run.compute([Task("alone", blas_threads)]) == [1]
        assert run.compute([Task(name, blas_threads) for name in "abcd"]) == [1] * 4
    assert blas_threads() == UNLIMITED


def check_threads(library):
    install_stand_in(library)
    with dask.config.set(num_workers=2):
        assert_tasks_are_limited()


def check_worker(library):
    with loopback_cluster(n_workers=1) as cluster, Client(cluster) as client:
        client.run(install_stand_in, library)
        assert_tasks_are_limited(client=client)
        assert client.submit(blas_threads).result() == UNLIMITED  # for the cluster's other users


@pytest.mark.parametrize("library", ["mkl", "openblas"])
@pytest.mark.parametrize("check", ["check_threads", "check_worker"])
def test_a_limit_for_each_thread_reaches_every_task(check, library):
    script = f"from {__name__} import {check}; {check}({library!r})"
    done = run_script(script)
    assert done.returncode == 0, done.stderr
