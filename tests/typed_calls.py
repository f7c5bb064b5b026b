"""What mypy must see of the public names. `make lint` fails on an ignore that is not needed."""

from typing import assert_type

import distcent


def calls() -> None:
    network = distcent.read_events("calls.csv", source="from", window="1h", directed=False)
    assert_type(network, distcent.EvolvingNetwork)
    distcent.read_events()  # type: ignore[call-arg]
    distcent.read_events("calls.csv", no_such_keyword=1)  # type: ignore[call-arg]
    distcent.read_events("calls.csv", window=[])  # type: ignore[arg-type]
    distcent.read_events("calls.csv", directed="no")  # type: ignore[arg-type]
    distcent.nodal_betweenness(network, no_such_keyword=1)  # type: ignore[call-arg]
    distcent.broadcast("calls.csv")  # type: ignore[arg-type]
    distcent.plot.no_such_function()  # type: ignore[attr-defined]
    distcent.no_such_function()  # type: ignore[attr-defined]
