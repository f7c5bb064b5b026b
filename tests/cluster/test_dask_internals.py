"""What distcent assumes of Dask beyond its documentation. These fail when Dask changes it."""

import asyncio
from queue import SimpleQueue

import dask
import pytest
from distributed import Client, Status

from distcent.cluster import dask_internals
from tests.toys import loopback_cluster, wait_until


@pytest.fixture(scope="module")
def client():
    """More workers than the five that Dask describes by default."""
    options = {"processes": False, "protocol": "tcp", "memory_limit": 10**9}
    # These workers are threads, so the whole test process would count against their limit.
    unwatched = {
        f"distributed.worker.memory.{name}": False for name in ("target", "spill", "pause")
    }
    with (
        dask.config.set(unwatched),
        loopback_cluster(n_workers=6, **options) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        wait_until(lambda: len(cluster.scheduler.running) == 6)
        yield connected


def test_every_worker_is_described(client):
    workers = dask_internals.workers(client)
    assert workers.keys() == {worker.address for worker in client.cluster.workers.values()}
    described = {(w["status"], w["nthreads"], w["memory_limit"]) for w in workers.values()}
    assert described == {("running", 1, 10**9)}
    assert dask_internals.scheduler_address(client) == client.cluster.scheduler_address
    assert sorted(dask_internals.worker_names(client.cluster.scheduler)) == list("012345")


def test_a_retiring_worker_runs_nothing(client, monkeypatch):
    assert dask_internals.running_threads(client) == 6
    worker = next(iter(client.cluster.scheduler.workers.values()))
    monkeypatch.setattr(worker, "status", Status.closing_gracefully)
    assert dask_internals.running_threads(client) == 5


def test_a_silent_scheduler_is_not_waited_for(client, monkeypatch):
    async def silence():
        await asyncio.sleep(5)

    monkeypatch.setattr(dask_internals, "_ANSWER_SECONDS", 0.05)
    monkeypatch.setitem(client.cluster.scheduler.handlers, "ncores_running", silence)
    with pytest.raises(TimeoutError):
        dask_internals.running_threads(client)


def test_results_can_be_gathered_on_the_clients_loop(client):
    results = SimpleQueue()

    async def gather(future):
        results.put(await client.gather(future, asynchronous=True))

    dask_internals.on_loop(client, gather, client.submit(abs, -3))
    assert results.get(timeout=60) == 3


@pytest.mark.parametrize("spread", [False, True])
def test_the_scheduler_spreads_the_tasks_that_are_marked(client, spread):
    shared, key = client.submit(abs, -3, pure=False), f"user-{spread}"
    shared.result()  # the scheduler knows the key by now
    node = dask_internals.graph_node(key, float, [shared.key], spread)
    future = client.get({key: node}, key, sync=False)
    assert future.result() == 3
    scheduler = client.cluster.scheduler
    assert scheduler.is_rootish(scheduler.tasks[key]) == spread


def test_the_scheduler_knows_which_clients_are_connected(client):
    with Client(client.cluster, set_as_default=False) as other:
        assert {client.id, other.id} <= set(dask_internals.client_ids(client))
    wait_until(lambda: other.id not in dask_internals.client_ids(client))
