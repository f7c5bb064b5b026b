"""GEXF and GraphML files as tables, with a row for each edge, or for each spell of one."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from itertools import chain
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from zoneinfo import ZoneInfo

import pyarrow as pa

from distcent.errors import InputError, warn
from distcent.io.events.formats.decoding import marked_encoding
from distcent.io.events.formats.files import File
from distcent.io.events.options import FileOptions
from distcent.io.events.table import MemoryTable, shown

_ENDLESS = Decimal("Infinity")

Row = dict[str, str]


class _Bound(NamedTuple):
    """One end of a spell. They sort as the moments that they stand for."""

    time: Decimal
    side: int  # 1 for just after that time, −1 for just before it
    text: str


_Spell = tuple[_Bound, _Bound]
_ALWAYS = _Bound(-_ENDLESS, 0, ""), _Bound(_ENDLESS, 0, "")


class _Builder(TreeBuilder):
    """Drops namespaces, which differ between versions, and refuses what could define entities."""

    def start(self, tag: Any, attributes: Any) -> Element:
        return super().start(tag.rpartition("}")[2], attributes)

    def doctype(self, *_: object) -> None:
        raise InputError("it has a DOCTYPE, which could expand without limit. Delete that")


def open_graph(file: File, options: FileOptions, *, timed: bool) -> MemoryTable:
    content = b"".join(chunk for chunk, _ in file.chunks(2**22))
    encoding = marked_encoding(content) or options.get("encoding")
    if declared := re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", content):  # expat knows only a few
        encoding = encoding or declared[1].decode()
    try:
        parser = XMLParser(target=_Builder())
        parser.feed(
            content.decode(encoding).lstrip("\ufeff \t\r\n") if encoding else content.strip()
        )
        root = parser.close()
    except InputError as refusal:
        raise InputError(f"{file.name} cannot be read: {refusal}.") from None
    except (ParseError, ValueError, LookupError) as cause:
        raise InputError(
            f"{file.name} is not well-formed XML ({cause}). Export it again, or give --encoding."
        ) from cause
    graphs = root.findall("graph")
    if root.tag not in ("gexf", "graphml") or len(graphs) != 1:
        raise InputError(
            f"{file.name} is XML, but not GEXF or GraphML with one graph. Export it as one of "
            "those, or as CSV."
        )
    (graph,) = graphs
    if root.tag == "gexf":
        gexf = _Gexf(file.name, graph, options)
        timed = timed and not gexf.has_time_attribute(options.get("time"))
        rows = list(gexf.rows(timed=timed))
    else:
        rows = list(_graphml_rows(file.name, root, graph))
    mutual = [row.pop("") != "directed" for row in rows]
    undirected = all(mutual)
    if not undirected and options.get("directed", True):
        pairs = zip(rows, mutual, strict=True)
        rows += [row | _ends(row["target"], row["source"]) for row, both in pairs if both]
    header = list(dict.fromkeys(chain(_ends("", ""), *rows)))
    columns = [pa.array([row.get(name, "") for row in rows], pa.string()) for name in header]
    table = MemoryTable(file.name, "GEXF" if root.tag == "gexf" else "GraphML", header, columns)
    table.row_word, table.undirected = "edge", undirected
    table.roles = {"source": 0, "target": 1}
    if root.tag == "gexf" and timed and rows:
        lasting = any(row["start"] != row["end"] for row in rows)
        table.roles |= {"time": 2} | ({"until": 3, "inclusive": 4} if lasting else {})
    if not options.get("bipartite"):
        table.nodes = [pa.array([node.get("id", "") for node in graph.iter("node")], pa.string())]
    return table


def _ends(source: str, target: str) -> Row:
    return {"source": source, "target": target}


def _graphml_rows(name: str, root: Element, graph: Element) -> Iterator[Row]:
    """The field with no name is the kind of edge."""
    if next(graph.iter("hyperedge"), None) is not None:
        raise InputError(f"{name} has hyperedges. Write an edge for each pair of their nodes.")
    keys = [key for key in root.findall("key") if key.get("for", "all") in ("edge", "all")]
    titles = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {titles[key.get("id")]: key.findtext("default", "") for key in keys}
    outermost = graph.get("edgedefault", "directed")
    own_graph = {edge: each for each in graph.iter("graph") for edge in each.findall("edge")}
    for edge in graph.iter("edge"):
        default = own_graph.get(edge, graph).get("edgedefault", outermost)
        usual = "true" if default == "directed" else "false"
        data = {titles.get(each.get("key"), ""): each.text or "" for each in edge.findall("data")}
        kind = "directed" if edge.get("directed", usual) in ("true", "1") else "undirected"
        yield defaults | data | _ends(edge.get("source", ""), edge.get("target", "")) | {"": kind}


class _Gexf:
    """An edge exists while it, both its nodes and the graph do. Ends are included unless open."""

    def __init__(self, name: str, graph: Element, options: FileOptions) -> None:
        self._name, self._graph, self._weight = name, graph, str(options.get("weight")).casefold()
        declared = graph.findall("attributes[@class='edge']/attribute")
        self._titles = {each.get("id"): each.get("title", "") for each in declared}
        self._defaults = {each.get("title", ""): each.findtext("default", "") for each in declared}
        self._zone = _zone_of(name, graph.get("timezone"))

    def has_time_attribute(self, wanted: object) -> bool:
        """Whether the times are to be found among the edges' attributes, as in any table."""
        if str(wanted) in self._titles.values():
            return True
        is_static = not any(map(self._own_spells, self._graph.iter()))
        return is_static and any(title.casefold() != "weight" for title in self._titles.values())

    def rows(self, *, timed: bool) -> Iterator[Row]:
        graph = self._graph
        nodes = {node.get("id"): self._spells(node) for node in graph.iter("node") if timed}
        whole = [self._extent() if timed else _ALWAYS]
        never = 0
        for edge in graph.iter("edge"):
            ends = _ends(edge.get("source", ""), edge.get("target", ""))
            spells = _shared(whole, self._spells(edge)) if timed else whole
            for node in ends.values():
                spells = _shared(spells, nodes.get(node, whole))
            never += not spells
            kind = edge.get("type", graph.get("defaultedgetype", "undirected"))
            for (start, end), fields in self._valued(edge, spells):
                times = {"start": start.text, "end": end.text, "inclusive": str(int(not end.side))}
                fixed = ends | (times if timed else {})
                yield fixed | fields | fixed | {"": kind}
        if never:
            warn(
                f"{self._name} has {never:,} edge(s) that end before they start, or that never "
                "exist while their nodes do. They are left out."
            )

    def _valued(self, edge: Element, spells: list[_Spell]) -> Iterator[tuple[_Spell, Row]]:
        """The spells with the edge's attributes, cut where the weight in use changes."""
        fields, changing = {"weight": "1"} | self._defaults, []
        fields["weight"] = edge.get("weight") or fields["weight"] or "1"
        for each in edge.findall("attvalues/attvalue"):
            title = self._titles.get(each.get("for"), each.get("for", ""))
            title = "weight" if title.casefold() == "weight" else title
            value, when = {title: each.get("value", "")}, self._spells(each)
            if when == [_ALWAYS]:
                fields |= value
            elif title.casefold() == self._weight:
                changing.append((when, value))
        for when, value in changing or [([_ALWAYS], {})]:
            yield from ((spell, fields | value) for spell in _shared(spells, when))

    def _extent(self) -> _Spell:
        """An end that nothing gives is the first or last time in the file."""
        spells = (spell for element in self._graph.iter() for spell in self._own_spells(element))
        bounds = [bound for bound in chain(*spells) if bound.time.is_finite()]
        if not bounds:
            raise InputError(
                f"{self._name} is a GEXF graph with no times. If each file is one slice, give "
                "--snapshots."
            )
        start, end = (self._own_spells(self._graph) or [_ALWAYS])[0]
        return max(start, min(bounds)), min(end, max(bounds))

    def _spells(self, element: Element) -> list[_Spell]:
        """In order, and with those that overlap made one."""
        parts = [*element.findall("spells/spell"), *element.findall("slices/slice")]  # 1.2, 1.1
        spells = [spell for part in parts for spell in self._own_spells(part) or [_ALWAYS]]
        joined: list[_Spell] = []
        for start, end in sorted(spells or self._own_spells(element) or [_ALWAYS]):
            if joined and start[:2] <= joined[-1][1][:2]:
                joined[-1] = joined[-1][0], max(end, joined[-1][1])
            elif start[:2] <= end[:2]:
                joined.append((start, end))
        return joined

    def _own_spells(self, element: Element) -> list[_Spell]:
        stamps = element.get("timestamps") or element.get("timestamp") or ""
        instants = [self._bound(text, 0) for text in re.findall(r"[^<>\[\],\s][^<>\[\],]*", stamps)]
        spells = [(instant, instant) for instant in instants]
        pairs = re.findall(
            r"([\[(])([^,\[\]()]+),([^,\[\]()]+)([\])])", element.get("intervals", "")
        )
        for left, start, end, right in pairs:
            after = 1 if left == "(" else 0
            before = -1 if right == ")" else 0
            spells.append((self._bound(start, after), self._bound(end, before)))
        ends = []
        for word, side, endless in zip(("start", "end"), (1, -1), _ALWAYS, strict=True):
            text, opened = element.get(word), element.get(f"{word}open", "false")
            text = text if opened in ("true", "false") else opened  # a time, or a flag beside one
            ends.append(self._bound(text, 0 if opened == "false" else side) if text else endless)
        return spells if tuple(ends) == _ALWAYS else [*spells, (ends[0], ends[1])]

    def _bound(self, text: str, side: int) -> _Bound:
        text = text.strip()
        if re.fullmatch(
            r"(?i)[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?|inf|infinity)", text, re.A
        ):
            return _Bound(Decimal(text), side, text)
        try:
            date = datetime.fromisoformat(text)
            if self._zone and not date.tzinfo:
                date = date.replace(tzinfo=self._zone)
                text = date.isoformat()
            seconds = date.replace(tzinfo=date.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError):
            raise InputError(
                f"{self._name} has the time {shown(text)}, but a time in GEXF is a number or an "
                "ISO 8601 date. Correct it."
            ) from None
        return _Bound(Decimal(seconds), side, text)


def _zone_of(name: str, zone: str | None) -> tzinfo | None:
    """A graph's ``timezone`` is a name or an offset, for the dates that have none of their own."""
    if not zone:
        return None
    try:
        return datetime.strptime(zone, "%z").tzinfo if zone[0] in "+-" else ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        warn(
            f"The timezone {shown(zone)} of {name} is not known. Give its IANA name as --timezone."
        )
        return None


def _shared(some: list[_Spell], others: list[_Spell]) -> list[_Spell]:
    """``others`` are in order, and apart."""
    overlaps = []
    for start, end in some:
        low = bisect_left(others, start[:2], key=lambda spell: spell[1][:2])
        high = bisect_right(others, end[:2], key=lambda spell: spell[0][:2])
        overlaps += [(max(start, first), min(end, last)) for first, last in others[low:high]]
    return [(start, end) for start, end in overlaps if start[:2] <= end[:2]]
