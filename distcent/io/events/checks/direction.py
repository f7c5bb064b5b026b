"""Whether the edges point the way that they are read, or any way at all."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distcent.durations import NANOSECONDS, TICKS_PER_SECOND, unix_unit
from distcent.io.events.checks.evidence import Guess, Outcome
from distcent.io.events.detecting import names
from distcent.io.events.parsing.events import Events
from distcent.io.events.parsing.numbers import plain_integers
from distcent.io.events.table import matches, shown

_TELLING_PAIRS = 100  # so many with no reply among them are no accident
_ORDERED_PAIRS = 10  # and nor are so many in order, which chance gives once in 1,024 files
_SCAN_SECONDS = (2, 600)  # how often proximity sensors look around
_INWARD = r"(?i:in(?:coming|bound|ward)?|received?|missed)(?:[ _-]\w+)?"
_OUTWARD = r"(?i:out(?:going|bound|ward)?|sent|dialed|dialled)(?:[ _-]\w+)?"


def reversed_ends(guess: Guess) -> str | None:
    """The names of the two columns suggest the other direction."""
    source, target = guess.columns[:2]
    if not guess.is_directed or not guess.is_guessed("source", "target"):
        return None
    titles = guess.header[source], guess.header[target]
    # A graph's arcs run from tail to head, but a knowledge graph's facts from head to tail.
    is_triple = target < source and [names.words(title) for title in titles] == [["tail"], ["head"]]
    if not is_triple and names.agency(titles[0]) >= names.agency(titles[1]):
        return None
    first, second = guess.column(source), guess.column(target)
    return (
        f"The edges of {guess.table.name} are read as leading from {first} to {second}, but the "
        f"names could mean the other way. Give --source {second} --target {first} for that, or "
        f"--source {first} to keep it so."
    )


def direction_column(guess: Guess) -> str | None:
    """A phone's own log lists its owner first, whoever called."""
    if not guess.is_directed or names.say_roles(guess.header):
        return None
    for at in guess.unused:
        cells = guess.table.sample[at][:500]
        inward, outward = matches(cells, _INWARD), matches(cells, _OUTWARD)
        if inward.any() and outward.any() and (inward | outward).mean() > 0.8:
            return (
                f"The column {guess.column(at)} of {guess.table.name} seems to give each event's "
                f"direction, as in {shown(cells[int(inward.argmax())])}, but every edge is read as "
                f"leaving the column {guess.column(guess.columns.source)}. Swap the ends of such "
                "rows with --sql, or give --undirected."
            )
    return None


def contacts(outcome: Outcome) -> str | None:
    """Pass on what KONECT's first line, Gephi's Type column or the first events say."""
    guess, table = outcome.guess, outcome.guess.table
    if not guess.is_directed or "time" in table.roles:
        return None
    kinds = [
        cells[0].as_py().casefold()
        for name, cells in zip(guess.header, table.sample, strict=True)
        if str(name).casefold() == "type" and len(cells)
    ]
    if re.match(r"% *sym\b", "".join(table.preamble[:1])) or "undirected" in kinds:
        return f"{table.name} says that its edges have no direction. Consider --undirected."
    if _never_reply(*guess.ends):
        sign = "meet again and again but never in the other order"
    elif _are_lowest_first(*guess.ends):
        sign = "always have the lower label first"
    elif _are_scans(outcome.first, dated=outcome.times.reader.dated):
        sign = "are seen again at a steady interval"
    else:
        return None
    return (
        f"In the first rows of {table.name}, pairs {sign}, as in a list of contacts. They are "
        "read as directed; consider --undirected."
    )


def _distinct_pairs(source: pa.Array, target: pa.Array) -> pa.Array:
    return pc.unique(pc.binary_join_element_wise(source, target, "\n"))


def _have_relays(source: pa.Array, target: pa.Array) -> bool:
    """With none, the network is bipartite."""
    return bool(pc.any(pc.is_in(target, source)).as_py())


def _never_reply(source: pa.Array, target: pa.Array) -> bool:
    forward = _distinct_pairs(source, target)
    if not _TELLING_PAIRS <= len(forward) <= len(source) / 2:
        return False
    is_edge = pc.not_equal(source, target)
    backward = _distinct_pairs(target.filter(is_edge), source.filter(is_edge))
    return _have_relays(source, target) and not pc.any(pc.is_in(backward, forward)).as_py()


def _are_lowest_first(source: pa.Array, target: pa.Array) -> bool:
    """Chains and trees are often numbered from their root, so there must be more pairs."""
    numbers = plain_integers(source), plain_integers(target)
    if numbers[0] is not None and numbers[1] is not None:
        is_in_order = (numbers[0] <= numbers[1]).all()
    else:
        is_in_order = pc.all(pc.less_equal(source, target)).as_py()
    if not is_in_order:
        return False
    nodes = pc.count_distinct(pa.concat_arrays([source, target])).as_py()
    is_telling = len(_distinct_pairs(source, target)) >= max(_ORDERED_PAIRS, nodes + 1)
    return is_telling and _have_relays(source, target)


def _are_scans(events: Events, *, dated: bool) -> bool:
    """Whether times fall on a grid, on which pairs last, and are listed one way round at a time."""
    time, source, target = (values[:1000] for values in events[:3])
    if len(time) < 20 or time.dtype.kind == "f":
        return False
    step = int(np.gcd.reduce(np.diff(time)))
    second = NANOSECONDS if dated else TICKS_PER_SECOND[unix_unit(time.min(), time.max()) or "s"]
    if not _SCAN_SECONDS[0] <= step / second <= _SCAN_SECONDS[1]:
        return False
    seen = set(zip(time.tolist(), source.tolist(), target.tolist(), strict=True))
    lasting = sum((t - step, a, b) in seen or (t - step, b, a) in seen for t, a, b in seen)
    mirrored = sum((t, b, a) in seen for t, a, b in seen)
    return lasting > 0.3 * len(seen) > 3 * mirrored
