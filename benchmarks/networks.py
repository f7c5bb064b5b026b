"""The networks that the betweenness benchmarks share."""

import distcent
from benchmarks.harness import data_file
from distcent import EvolvingNetwork


def college() -> EvolvingNetwork:
    return distcent.read_events(data_file("CollegeMsg.txt"), window="1d")


def vast() -> EvolvingNetwork:
    calls = data_file("vast_calls.csv")
    return distcent.read_events(calls, window="30min", directed=False, end="2006-06-07")


def hospital() -> EvolvingNetwork:
    contacts = data_file("hospital_lyon_contacts.dat.gz")
    return distcent.read_events(contacts, window="20s", directed=False)


def skewed(nodes: int, slices: int = 100, **options) -> EvolvingNetwork:
    return distcent.generate("skewed", nodes=nodes, slices=slices, seed=0, **options)
