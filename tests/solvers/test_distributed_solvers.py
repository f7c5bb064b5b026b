"""What the two solvers hold, move and save, on real worker processes."""

import math
import weakref

import dask
import pytest

import distcent
from distcent.solvers.partitioned import backsubstitution
from tests.commands import run
from tests.toys import Recorder

NODES = 300
VECTOR_BYTES = 16 * NODES


def network_with(degree=2, slices=8):
    return distcent.generate("preferential-attachment", nodes=NODES, slices=slices, degree=degree)


def logs(result):
    return result["log10_raw"].sort_index().to_numpy()


@pytest.mark.parametrize(
    "expected", ["college", "manufacturing", "vast", "workplace"], indirect=True
)
@pytest.mark.parametrize("case", ["broadcast", "receive", "running_broadcast", "running_receive"])
def test_the_splitting_on_real_files(client, expected, case):
    job = [case.removeprefix("running_"), expected["path"], *expected["options"]]
    job += ["--decay", expected["decay"]] if "running" in case else []
    found = run(*job, "--method", "splitting", "--scheduler", client.scheduler.address)
    found = found.column("log10_raw")
    values = {node: -math.inf if log is None else log for node, log in expected[case].items()}
    assert {node: found[node] for node in values} == pytest.approx(values, abs=1e-7, rel=0)


def transfers(client, job):
    """The size of each result that went from one worker to another, as Dask recorded it."""
    client.run(lambda dask_worker: dask_worker.transfer_incoming_log.clear())
    job()
    records = client.run(lambda dask_worker: list(dask_worker.transfer_incoming_log))
    return [
        (key, size)
        for log in records.values()
        for record in log
        for key, size in record["keys"].items()
    ]


@pytest.mark.parametrize("degree", [2, 40])
@pytest.mark.parametrize("size", [None, 1])
def test_a_splitting_step_moves_only_neighbour_vectors(client, tmp_path, degree, size):
    network_with(degree).to_zarr(tmp_path / "store")
    network = distcent.open_zarr(tmp_path / "store")
    options = {"method": "splitting", "slices_per_partition": size, "client": client}
    moved = transfers(client, lambda: distcent.broadcast(network, **options))
    assert len(moved) >= 8
    assert all(key[0].startswith("visit") for key, _ in moved)
    assert all(VECTOR_BYTES <= size < VECTOR_BYTES + 1000 for _, size in moved)


def test_the_graph_of_the_splitting_does_not_grow_with_the_steps(client):
    def largest_graph(alpha_factor):
        sizes = []

        def look(_):
            sizes.append(client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))

        options = {"method": "splitting", "client": client, "progress": Recorder(on_advance=look)}
        result = distcent.receive(network_with(), alpha_factor=alpha_factor, **options)
        return result.attrs["steps"], max(sizes)

    (few, small), (many, large) = largest_graph(0.5), largest_graph(0.995)
    # The scheduler keeps a finished task for as long as anything descends from it.
    assert many > 30 * few and large <= 2 * small


JOBS = {
    "backsubstitution": lambda network, **how: logs(distcent.broadcast(network, **how)),
    "broadcast trajectory": lambda network, **how: logs(distcent.trajectory(network, **how)),
    "receive trajectory": lambda network, **how: logs(
        distcent.trajectory(network, "receive", **how)
    ),
    "communicability": lambda network, **how: distcent.communicability(
        network, rows=range(40), log10=True, **how
    ).to_numpy(),
}


class Stop(Exception):
    pass


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_a_stopped_job_resumes_on_workers(client, tmp_path, job):
    network = network_with(slices=24)
    options = {"decay": 0.1, "slices_per_partition": 6}
    exact = job(network, **options)

    def stop_once_saved(_):
        if any(tmp_path.glob("pieces/*")):
            raise Stop

    with pytest.raises(Stop):
        job(network, **options, checkpoint=tmp_path, progress=Recorder(stop_once_saved))
    saved = {piece: piece.stat().st_ino for piece in tmp_path.glob("pieces/*")}
    resumed = job(network, **options, checkpoint=tmp_path, client=client)
    assert resumed == pytest.approx(exact, abs=1e-11)
    assert len(list(tmp_path.glob("pieces/*"))) > len(saved)
    assert saved == {piece: piece.stat().st_ino for piece in saved}
    with pytest.raises(distcent.InputError, match="other parameters"):
        job(network, **options | {"decay": 0.2}, checkpoint=tmp_path)


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_loading_stays_a_few_partitions_ahead_of_the_sweep(monkeypatch, job):
    alive, counts, load = weakref.WeakValueDictionary(), [], backsubstitution.load_rows

    def counted(*arguments):
        alive[len(counts)] = rows = load(*arguments)
        counts.append(len(alive))
        return rows

    monkeypatch.setattr(backsubstitution, "load_rows", counted)
    network = distcent.generate("preferential-attachment", nodes=60, slices=80)
    exact = job(network)
    with dask.config.set(num_workers=2):
        found = job(network, slices_per_partition=1, memory_limit="20MB")
    assert found == pytest.approx(exact, abs=1e-9)
    assert len(counts) > 80 and max(counts) <= 16
