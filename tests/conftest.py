import gc
import json
import os
import signal
from pathlib import Path

import pytest

from distcent.options.spelling import spelled_as_flags
from tests.forking import start_fork_server
from tests.toys import loopback_cluster

EXPECTED_CASES = ["college", "hospital", "manufacturing", "vast", "workplace"]
collect_ignore = ["preloaded.py"]  # it is for the fork server alone to import

# A background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


gc.set_threshold(10_000)  # as the command does, because importing makes many objects and no garbage


def pytest_collection_finish():
    """Keep the libraries and the tests themselves out of every later garbage collection."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def fork_server():
    """It starts before any test can change the environment or the folder that it would inherit."""
    start_fork_server()


@pytest.fixture(autouse=True)
def flags_in_messages():
    """Tests expect messages as the source writes them. tests/options has the Python spelling."""
    with spelled_as_flags():
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real event files (data/) and their reference values (expected/)."""
    if not os.environ.get("DISTCENT_SHARED"):
        pytest.skip("DISTCENT_SHARED does not name the folder of real event files")
    return Path(os.environ["DISTCENT_SHARED"])


@pytest.fixture(params=EXPECTED_CASES)
def expected(request, shared):
    """One real file's options and reference values, with its location under "path"."""
    case = json.loads((shared / "expected" / f"{request.param}.json").read_text())
    return case | {"path": shared / "data" / case["file"]}


@pytest.fixture(scope="session")
def standing_cluster():
    """Two real worker processes. All tests share them, so each loads a kernel only once."""
    with loopback_cluster(n_workers=2) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def client(standing_cluster):
    """Each file has its own client, whose closing frees the tasks that its tests left behind."""
    from distributed import Client

    with Client(standing_cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture(scope="session")
def vast(shared):
    """The calls of the paper's experiment: six days in half hours."""
    from distcent import read_events

    columns = {"source": 1, "target": 2, "time": 3}
    path = shared / "data" / "vast_calls.csv"
    return read_events(path, **columns, window="30min", end="2006-06-07", directed=False)
