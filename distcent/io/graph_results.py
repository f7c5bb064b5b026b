"""A ranking of nodes or edges as GEXF or GraphML: the network summed over time, with scores."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import pandas as pd

from distcent.disk.atomic import whole_file
from distcent.io.results import with_iso_times
from distcent.network import EvolvingNetwork, summed_edges
from distcent.text import printable

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_TYPES = {"i": "long", "f": "double"}  # by NumPy's kind of number; all else is a string
_INFINITIES = {"inf": "Infinity", "-inf": "-Infinity"}  # spelled out, as Java requires

Cells = dict[str, str]  # a node's or an edge's attributes, by column


class _Graph(NamedTuple):
    direction: str  # "directed" or "undirected"
    scored: str  # "node" or "edge"
    types: dict[str, str]  # by column
    nodes: Iterator[tuple[str, str, Cells]]  # id, label and attributes
    edges: Iterator[tuple[str, str, str, Cells]]  # the ids of its ends, its weight and attributes


def write_graph(result: pd.DataFrame, network: EvolvingNetwork, path: Path) -> None:
    lines = _gexf if path.suffix.lower() == ".gexf" else _graphml
    with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines(_graph(result, network)))


def _graph(result: pd.DataFrame, network: EvolvingNetwork) -> _Graph:
    source, target, weight = summed_edges(network, *result.attrs["slices"])
    texts = [_NOT_IN_XML.sub(lambda bad: printable(bad[0]), str(each)) for each in network.labels]
    ids, table = _distinct(texts), with_iso_times(result)
    positions = [
        network.labels.get_indexer(result.index.get_level_values(level))
        for level in range(result.index.nlevels)
    ]
    keys = zip(*(each.tolist() for each in positions), strict=True)
    row_of = {key: row for row, key in enumerate(keys)}
    columns = {str(name): table[name].tolist() for name in table}

    def cells(*key: int) -> Cells:
        if (row := row_of.get(key)) is None:
            return {}
        known = {name: values[row] for name, values in columns.items() if not pd.isna(values[row])}
        return {name: _INFINITIES.get(str(value), str(value)) for name, value in known.items()}

    pairs = zip(source.tolist(), target.tolist(), weight.tolist(), strict=True)
    return _Graph(
        "directed" if network.directed else "undirected",
        scored="node" if len(positions) == 1 else "edge",
        types={name: _TYPES.get(table[name].dtype.kind, "string") for name in columns},
        nodes=((ids[node], texts[node], cells(node)) for node in range(len(ids))),
        edges=((ids[a], ids[b], repr(total), cells(a, b)) for a, b, total in pairs),
    )


def _distinct(texts: list[str]) -> list[str]:
    """Ids for labels that read alike, such as 7 and "7". The first keeps its text."""
    ids, taken, seen = [], set(texts), set()
    for text in texts:
        own = text
        while text in seen and own in taken:
            own += "'"
        seen.add(text)
        taken.add(own)
        ids.append(own)
    return ids


def _gexf(graph: _Graph) -> Iterator[str]:
    def values(cells: Cells) -> str:
        each = (f'<attvalue for="{name}" value={quoteattr(text)}/>' for name, text in cells.items())
        return f"<attvalues>{''.join(each)}</attvalues>" if cells else ""

    yield _DECLARATION
    yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">'
    yield f'<graph mode="static" defaultedgetype="{graph.direction}">'
    yield f'<attributes class="{graph.scored}" mode="static">'
    for name, kind in graph.types.items():
        yield f'<attribute id="{name}" title="{name}" type="{kind}"/>'
    yield "</attributes>\n<nodes>"
    for node, label, cells in graph.nodes:
        yield f"<node id={quoteattr(node)} label={quoteattr(label)}>{values(cells)}</node>"
    yield "</nodes>\n<edges>"
    for number, (source, target, weight, cells) in enumerate(graph.edges):
        ends = f"source={quoteattr(source)} target={quoteattr(target)}"
        yield f'<edge id="{number}" {ends} weight="{weight}">{values(cells)}</edge>'
    yield "</edges>\n</graph>\n</gexf>"


def _graphml(graph: _Graph) -> Iterator[str]:
    def data(cells: Cells) -> str:
        kept = {"\r": "&#13;"}  # a reader would otherwise take it for a line's end
        return "".join(f'<data key="{n}">{escape(text, kept)}</data>' for n, text in cells.items())

    yield _DECLARATION
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    keys = [("node", "label", "string"), ("edge", "weight", "double")]
    for owner, name, kind in [*keys, *((graph.scored, *each) for each in graph.types.items())]:
        yield f'<key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>'
    yield f'<graph edgedefault="{graph.direction}">'
    for node, label, cells in graph.nodes:
        yield f"<node id={quoteattr(node)}>{data({'label': label} | cells)}</node>"
    for source, target, weight, cells in graph.edges:
        ends = f"source={quoteattr(source)} target={quoteattr(target)}"
        yield f"<edge {ends}>{data({'weight': weight} | cells)}</edge>"
    yield "</graph>\n</graphml>"
