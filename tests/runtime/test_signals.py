"""Stop signals, sent to a process that is in the middle of a long kernel."""

import signal
import subprocess
import sys

import psutil
import pytest

from tests.paths import ROOT
from tests.toys import is_gone, wait_until, worker_processes

# Key stretching stands in for a kernel: compiled code that releases the GIL and never looks up.
SCRIPT = """
import hashlib, pathlib, sys
from distcent.runtime.signals import exit_on_signal
from tests.networks import network_of, random_matrices
from tests.toys import PLAN, Task, total
from distcent.runtime.run import Run

def kernel(marker, _):
    pathlib.Path(marker).touch()
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)

folder, workers, seconds = sys.argv[1], int(sys.argv[2]) or None, float(sys.argv[3])
with exit_on_signal("Interrupted."), Run(workers=workers, checkpoint=folder) as run:
    run.identify(network_of(random_matrices(0)))
    run.begin(PLAN)
    [first] = run.compute([Task("first", total, 1, save=True)])
    run.compute([Task("kernel", kernel, f"{folder}/started", first, seconds=seconds)])
"""


@pytest.mark.parametrize(
    ("stop", "workers", "seconds"),
    [
        pytest.param(signal.SIGINT, 0, 99, id="Ctrl-C, kernel in a thread"),
        pytest.param(signal.SIGTERM, 0, 0, id="SIGTERM, kernel in the main thread"),
        pytest.param(signal.SIGINT, 1, 99, id="Ctrl-C, kernel on a worker"),
        pytest.param(signal.SIGKILL, 1, 99, id="SIGKILL, kernel on a worker"),
    ],
)
def test_a_signal_ends_everything_but_the_checkpoint(tmp_path, monkeypatch, stop, workers, seconds):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT, tmp_path, str(workers), str(seconds)],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # CI may ignore it
    ) as process:
        try:
            wait_until((tmp_path / "started").exists)
            family = psutil.Process(process.pid).children(recursive=True)
            children = worker_processes(psutil.Process(process.pid))
            process.send_signal(stop)
            _, said = process.communicate(timeout=15)  # the kernel would take many minutes
        finally:
            process.kill()
    expected = (-stop, "") if stop == signal.SIGKILL else (128 + stop, "Interrupted.\n")
    assert (process.returncode, said) == expected
    assert len(children) == workers
    wait_until(lambda: all(map(is_gone, family)), 15)
    assert len(list((tmp_path / "pieces").iterdir())) == 1
    assert not list(tmp_path.glob("distcent-*/"))  # the workers' scratch space
