"""The long computations, with real workers killed or retired and the caller killed."""

import json
import os
import re
import shutil
import signal
import subprocess
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

import dask
import numpy as np
import pytest
from distributed import Client, WorkerPlugin

import distcent
from distcent.cluster.settings import cluster_config
from tests.commands import COMMAND, Outcome, run
from tests.forking import run_script
from tests.toys import Recorder, loopback_cluster, wait_until
from tests.tuning import cut_finely, stream_finely

# A function, the nodes of its network, and its options. It needs two kinds of planned task.
COMPUTATIONS = {
    "betweenness": ("nodal_betweenness", 200, {"method": "sweep"}),
    "edges": ("edge_betweenness", 100, {"method": "sweep"}),
    "group": ("group_betweenness", 100, {"method": "sweep", "best": 3}),
    "streamed shortest": ("nodal_betweenness", 200, {"alpha": 0, "strict": True}),
    "streamed estimate": ("nodal_betweenness", 200, {"alpha": 0.05, "samples": 48}),
    "backsubstitution": ("broadcast", 2000, {"slices_per_partition": 4}),
    # Near its limit, α makes the partitions settle, and so be saved, at different times.
    "splitting": (
        "broadcast",
        2000,
        {"method": "splitting", "slices_per_partition": 10, "alpha_factor": 0.97},
    ),
}


class Job(NamedTuple):
    function: str
    store: str
    options: dict
    is_streamed: bool

    def scores(self, **where):
        with pytest.MonkeyPatch.context() as patch:
            cut_finely(patch, edges_per_part=10**6)
            if self.is_streamed:
                stream_finely(patch, 1500)
            measure = getattr(distcent, self.function)
            result = measure(distcent.open_zarr(self.store), **self.options, **where)
        assert result.index.is_unique
        return result["score"].to_dict()


@pytest.fixture(scope="module")
def store_of(tmp_path_factory):
    @cache
    def store(nodes):
        path = tmp_path_factory.mktemp("faults") / "skewed.zarr"
        distcent.generate("skewed", nodes=nodes, slices=40, seed=1, store=path)
        return str(path)

    return store


@pytest.fixture(params=COMPUTATIONS)
def job(request, store_of):
    function, nodes, options = COMPUTATIONS[request.param]
    return Job(function, store_of(nodes), options, request.param.startswith("streamed"))


@pytest.fixture(scope="module")
def client():
    """Two worker processes for this file alone, as many will die."""
    with (
        dask.config.set(cluster_config()),
        loopback_cluster(n_workers=2) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def phase_of(name):
    """A task's name, up to the numbers or the digest that tell it from others of its kind."""
    return re.sub(r"[-/](\d|[0-9a-f]{8}).*", "", name)


class Saboteur(WorkerPlugin):
    """Logs every task that starts, and strikes its worker at a given start of each phase."""

    name = "saboteur"

    def __init__(self, folder, strikes=(), retire=False):
        folder.mkdir()
        (folder / "log").touch()
        self.log, self.strikes, self.retire = folder / "log", dict(strikes), retire

    def setup(self, worker):
        self.worker = worker

    def transition(self, key, start, finish, **_):
        if key[0].startswith("restored"):  # a saved result on its way to the tasks that need it
            return
        if start == "executing" and finish == "memory":
            self.note("finished", key[1])
        if finish != "executing":
            return
        # Lost work is done again, perhaps by a process that finished it once. So a task counts
        # and is struck only the first time.
        is_new = key[1] not in self.started()
        self.note("started", key[1])
        phase = phase_of(key[1])
        if not is_new or self.starts()[phase] < self.strikes.get(phase, np.inf):
            return
        try:
            (self.log.parent / f"struck-{phase}".replace("/", "-")).mkdir()
        except FileExistsError:
            return
        self.note("struck", key[1])
        if self.retire:
            self.worker.loop.add_callback(self.worker.close_gracefully)
        else:
            os.kill(os.getpid(), signal.SIGKILL)

    def note(self, event, name):
        with self.log.open("a") as stream:
            stream.write(f"{event} {os.getpid()} {name}\n")

    def events(self, kind):
        lines = re.findall(r"(\w+) (\d+) (.*)\n", self.log.read_text())
        return [(int(pid), name) for event, pid, name in lines if event == kind]

    def started(self):
        return {name for _, name in self.events("started")}

    def starts(self):
        return Counter(map(phase_of, self.started()))


def scores_on(client, job, saboteur, **where):
    client.wait_for_workers(2, timeout=60)
    client.register_plugin(saboteur)
    return job.scores(scheduler=client.scheduler.address, workers=2, **where)


def assert_same(scores, expected):
    assert max(expected.values()) > 0
    assert scores == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_worker_may_die_in_the_middle_of_every_phase(client, job, tmp_path):
    calm = Saboteur(tmp_path / "calm")
    # Every new worker costs a second, so what comes before the plan is struck in one job only.
    spared, news = set(), Recorder()
    if job.function != "nodal_betweenness" or job.is_streamed:
        news.planned = lambda _: spared.update(calm.starts())
    expected = scores_on(client, job, calm, progress=news)
    starts = calm.starts()
    middles = {phase: (starts[phase] + 1) // 2 for phase in starts.keys() - spared}
    killer = Saboteur(tmp_path / "killer", middles)
    assert_same(scores_on(client, job, killer), expected)

    struck = killer.events("struck")
    assert len(struck) == len({pid for pid, _ in struck}) == len(middles) >= 2
    for task in struck:  # it was running on that process, and never finished there
        assert task in killer.events("started")
        assert task not in killer.events("finished")


@pytest.mark.parametrize("job", ["betweenness", "backsubstitution", "splitting"], indirect=True)
def test_a_worker_may_retire_and_another_join(client, job, tmp_path):
    calm = Saboteur(tmp_path / "calm")
    expected = scores_on(client, job, calm)
    [(busiest, count)] = calm.starts().most_common(1)
    before = set(client.nthreads())
    retirer = Saboteur(tmp_path / "retirer", {busiest: count // 2}, retire=True)

    def add_a_worker():
        """Dask's own `restart=True` loses the worker if a heartbeat meets the retirement."""
        wait_until(lambda: retirer.events("struck"))
        client.cluster.scale(len(client.cluster.worker_spec) + 1)

    with ThreadPoolExecutor() as pool:
        pool.submit(add_a_worker)
        assert_same(scores_on(client, job, retirer), expected)
    assert len(retirer.events("struck")) == 1
    wait_until(lambda: len(now := set(client.nthreads())) == 2 and now != before)


# A job, killed as soon as half of the pieces of a whole run are in its checkpoint.
KILLED_HALFWAY = """
import json, os, signal, sys
from distcent.runtime.checkpoint import Checkpoint
from tests.runtime.test_faults import Job

save, left = Checkpoint.save, int(sys.argv[1])
def save_and_count(self, name, value):
    global left
    save(self, name, value)
    print(name, flush=True)
    if not (left := left - 1):
        os.kill(os.getpid(), signal.SIGKILL)
Checkpoint.save = save_and_count
Job(*json.loads(sys.argv[2])).scores(checkpoint=sys.argv[3])
"""


def test_a_killed_command_resumes_on_other_workers(client, job, tmp_path):
    expected = job.scores(checkpoint=tmp_path / "whole")
    half = len(list((tmp_path / "whole/pieces").iterdir())) // 2
    killed = run_script(KILLED_HALFWAY, half, json.dumps(job), tmp_path / "saved")
    saved = set(killed.stdout.splitlines())
    assert killed.returncode == -signal.SIGKILL
    assert len(saved) == half > 0

    witness = Saboteur(tmp_path / "witness")
    assert_same(scores_on(client, job, witness, checkpoint=tmp_path / "saved"), expected)
    assert not saved & {name for _, name in witness.events("started")}
    assert len(list((tmp_path / "saved/pieces").iterdir())) > half


def test_a_read_only_installation_and_home_will_do(store_of, tmp_path):
    frozen = tmp_path / "frozen"
    source = Path(distcent.__file__).parent
    shutil.copytree(source, frozen / "distcent", ignore=shutil.ignore_patterns("__pycache__"))
    before = set(frozen.rglob("*"))
    environment = {"PATH": os.environ["PATH"], "HOME": str(frozen), "TMPDIR": str(tmp_path)}
    # Root may write anywhere, unless it gives that up.
    humbled = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
    job = ["broadcast", store_of(2000)]
    subprocess.run(["chmod", "-R", "a-w", frozen], check=True)
    try:
        done = subprocess.run(  # `python -m` takes the package from the working directory
            [*humbled, *COMMAND, *job, "--workers", "1"],
            cwd=frozen,
            env=environment,
            capture_output=True,
            text=True,
        )
    finally:
        subprocess.run(["chmod", "-R", "u+w", frozen], check=True)
    assert_same(
        Outcome(done.returncode, done.stdout, done.stderr).column("score"),
        run(*job).column("score"),
    )
    assert set(frozen.rglob("*")) == before
