"""Warm worker processes, and their peak memory."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from distributed import Client, LocalCluster

import distcent
from benchmarks.harness import peak_memory
from distcent.cluster.settings import cluster_config


@contextmanager
def warm_workers(count: int, memory_limit: str) -> Iterator[Client]:
    """Worker processes of one thread each, set up as distcent's own, with the code loaded."""
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(cluster_config()),
        LocalCluster(
            n_workers=count, threads_per_worker=1, memory_limit=memory_limit, **loopback
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        _warm_up()
        client.run(_warm_up)
        before = client.run(os.getpid)
        yield client
        if client.run(os.getpid) != before:
            raise RuntimeError("A worker outgrew its memory limit and was replaced.")


def _warm_up() -> None:
    network = distcent.generate("skewed", nodes=300, slices=100)
    with dask.config.set(scheduler="synchronous"), warnings.catch_warnings():
        warnings.simplefilter("ignore", distcent.DistcentWarning)
        for options in ({"method": "sweep"}, {"samples": 8}):
            distcent.nodal_betweenness(network, **options)
            distcent.temporal_betweenness(network, **options)


def largest_worker(client: Client) -> str:
    return f"{max(client.run(peak_memory).values()) / 1e9:.2f} GB"
