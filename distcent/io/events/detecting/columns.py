"""Decide which columns hold the source, target and time: as told, by name, or from the values."""

import re
from collections.abc import Hashable, Sequence
from itertools import compress, pairwise
from numbers import Integral
from typing import NamedTuple

import pyarrow.compute as pc

from distcent.errors import InputError
from distcent.io.events.detecting import names
from distcent.io.events.detecting.values import Values
from distcent.io.events.options import EventOptions
from distcent.io.events.parsing.dates import MIDNIGHT
from distcent.io.events.parsing.rows import SPACES
from distcent.io.events.table import Column, Table, first_rows, matches, shown, trimmed
from distcent.options.kinds import flag

_CLEARLY = 4  # times better than the next best, for a reading to be the only plausible one
ADDS = r"(?i:\+1?|up|on|add(?:ed)?|connect(?:ed)?)"
REMOVES = r"(?i:[-−]1?|down|off|removed?|del|deleted?|disconnect(?:ed)?)"
_CHANGE = f"{ADDS}|{REMOVES}"
_MAKE_PAIRS = " If the rows are stays, members or stops, make pairs of them with --sql."
_LENGTHS = ("duration", "travel_time")
_ENDINGS = ("until", "duration", "arrival", "travel_time")  # of which an event can have one


class ColumnRoles(NamedTuple):
    """Positions from 0."""

    source: int
    target: int
    time: tuple[int, ...]  # a date may have its clock in the next columns; a snapshot has none
    weight: int | None = None
    duration: int | None = None
    until: tuple[int, ...] = ()
    inclusive: int | None = None  # 1 where the event still holds at ``until``
    change: int | None = None  # whether a link is added or removed
    arrival: tuple[int, ...] = ()
    travel_time: int | None = None

    def of(self, role: str) -> tuple[int, ...]:
        at = getattr(self, role)
        return at if isinstance(at, tuple) else () if at is None else (at,)

    @property
    def positions(self) -> list[int]:
        return list(dict.fromkeys(at for role in self._fields for at in self.of(role)))

    def describe(self, table: Table) -> str:
        def title(position: int) -> str:
            name = table.header[position] if table.header else ""
            return f"{position + 1}" + (f" ({shown(name)})" if name != "" else "")

        return ", ".join(
            f"{role.replace('_', ' ')} = column {' + '.join(map(title, self.of(role)))}"
            for role in self._fields
            if self.of(role) and role not in table.roles
        )


def choose_columns(table: Table, options: EventOptions) -> ColumnRoles:
    given = dict(table.roles)
    for role, value in options.items():
        if role in ColumnRoles._fields and value is not None and role not in table.roles:
            given[role] = _position(table, role, value)
    _check_one_ending([role for role in _ENDINGS if role in given])
    for first, second in pairwise(sorted(given, key=lambda role: given[role])):
        weighs_by_length = {first, second} in ({"weight", length} for length in _LENGTHS)
        if given[first] == given[second] and not weighs_by_length:
            raise InputError(
                f"{flag(first)} and {flag(second)} are both column {given[first] + 1} of "
                f"{table.name}. Give each its own column."
                + (_MAKE_PAIRS if {first, second} == {"source", "target"} else "")
                + first_rows(table, [given[first]])
            )
    if options.get("snapshots") and "time" not in table.roles:
        if "time" in given:
            raise InputError(f"With --snapshots, {table.name} is one slice. Leave out --time.")
        return ColumnRoles(
            *_Search(table, given, formatted=True).untimed(), (), given.get("weight")
        )
    may_be_log = len(table.sample) > 3 and not table.roles and not given.keys() & _ENDINGS
    change = _changes(table, given) if may_be_log else None
    if change is not None:
        given["change"] = change
    search = _Search(table, given, formatted=options.get("time_format") is not None)
    source, target, time = search.run()
    titles = [table.header[at] if table.header else "" for at in (source, target)]
    sides_open = options.get("bipartite") and not {"source", "target"} & given.keys()
    if sides_open and names.are_two_kinds(*titles) and not names.things(titles[1]):
        source, target = target, source  # users act on items
    until, arrival = (
        search.with_clock_like(given[role], time) if role in given else ()
        for role in ("until", "arrival")
    )
    if change is not None and not _removals_follow(table, source, target, change):
        change = None
    weight, duration, inclusive = map(given.get, ("weight", "duration", "inclusive"))
    endings = duration, until, inclusive, change, arrival, given.get("travel_time")
    return ColumnRoles(source, target, time, weight, *endings)


def _check_one_ending(roles: list[str]) -> None:
    if len(roles) < 2:
        return
    first, second = map(flag, roles[:2])
    if roles[0] in ("until", "duration") and roles[1] != "duration":
        raise InputError(
            f"These events last for a while, as with {first}, so they cannot also travel, as with "
            f"{second}. Give only one."
        )
    raise InputError(f"{first} and {second} both say when an event ends. Give only one.")


def _changes(table: Table, given: dict[str, int]) -> int | None:
    """The column of a link log that has + and −, or the like."""
    for at, cells in enumerate(table.sample):
        if at in given.values() or not len(cells) or not re.fullmatch(_CHANGE, cells[0].as_py()):
            continue
        if matches(cells[:500], _CHANGE).all() and matches(cells, ADDS).any():
            return at
    return None


def _removals_follow(table: Table, *positions: int) -> bool:
    """Whether the first rows remove pairs that they add, and do not just rate them."""
    source, target, change = (table.sample[at][:5000] for at in positions)
    pairs = list(map(frozenset, zip(source.to_pylist(), target.to_pylist(), strict=True)))
    removes = matches(change, REMOVES)
    added = set(compress(pairs, ~removes))
    return 2 * sum(pair in added for pair in compress(pairs, removes)) >= removes.sum()


def _position(table: Table, role: str, wanted: object) -> int:
    """An exact name wins over a position, and a position over a name in another letter case."""
    if not isinstance(wanted, Hashable):
        raise InputError(
            f"{role}= takes a column's name or position, not a {type(wanted).__name__}. Put the "
            "values in a column, and give its name."
        )
    header, width = list(table.header or ()), len(table.sample)
    found = [at for at, name in enumerate(header) if name == wanted]
    text = str(wanted).strip()
    if not found and (isinstance(wanted, Integral) or re.fullmatch(r"[0-9]{1,9}", text)):
        found = [int(text) - 1] if text.isdecimal() and 1 <= int(text) <= width else []
    elif not found:
        found = [at for at, name in enumerate(header) if str(name).casefold() == text.casefold()]
    if len(found) == 1:
        return found[0]
    choices = f"one of {', '.join(shown(name) for name in header[:20])}, or " if header else ""
    raise InputError(
        f"{table.name} has {'more than one' if found else 'no'} column {shown(wanted)} for "
        f"{flag(role)}. Give {choices}a position from 1 to {width}.{first_rows(table, found)}"
    )


def joined_cells(table: Table, positions: Sequence[int], columns: Sequence[Column]) -> Column:
    """One time from the columns at some positions: a date and its clock, or its parts."""
    if len(columns) == 1:
        return columns[0]
    first, *rest = map(trimmed, columns)
    if list(positions) != names.date_parts(table.header or ()):
        day = pc.replace_substring_regex(first, MIDNIGHT, "")
        return pc.binary_join_element_wise(day, *rest, " ")
    # pandas writes whole numbers as 12.0 once their column has had a gap.
    parts = (pc.replace_substring_regex(part, r"\.0$", "") for part in (first, *rest))
    year, month, day, *clock = (pc.utf8_lpad(part, 2, "0") for part in parts)
    date = pc.binary_join_element_wise(year, month, day, "-")
    if not clock:
        return date
    return pc.binary_join_element_wise(date, pc.binary_join_element_wise(*clock, ":"), " ")


class _Search:
    def __init__(self, table: Table, given: dict[str, int], *, formatted: bool) -> None:
        self._table, self._given, self._formatted = table, given, formatted
        self._header: Sequence[Hashable] = table.header or [""] * len(table.sample)
        self._values = [Values(text) for text in table.sample]
        self._found = dict(given)
        self._named_clock: int | None = None
        self._date_parts: list[int] = []

    def run(self) -> tuple[int, int, tuple[int, ...]]:
        found = self._found
        self._by_name()
        if "time" not in found:
            sure = [at for at in self._free() if self._values[at].surely_time]
            if len(sure) == 1:
                found["time"] = sure[0]
        if "source" not in found or "target" not in found:
            found["source"], found["target"] = self._endpoints()
        if "time" not in found:
            found["time"] = self._time()
        if "time" not in self._given and self._values[found["time"]].kind == "clock":
            self._find_its_date()
        return found["source"], found["target"], self._with_clock(found["time"])

    def untimed(self) -> tuple[int, int]:
        """A snapshot's nodes: as told, by name, or else the first two columns that could be."""
        found, values = self._found, self._values
        for role, named in zip(("source", "target"), names.endpoints(self._header), strict=True):
            if len(named) == 1 and named[0] not in found.values():
                found.setdefault(role, named[0])
        missing = [role for role in ("source", "target") if role not in found]
        free = [at for at in range(len(values)) if at not in found.values()]
        if len(free) > len(missing):
            timely = names.times(self._header)
            free = [
                at for at in free if at not in timely and values[at].kind not in ("date", "clock")
            ]
            numbered = self._table.header and free[:1] == [0] and self._header[0] == ""
            free = free[1:] if numbered else free
        unsure = (
            len(missing) == 2
            and len(free) > 2
            and (
                (len(free) > 4 and values[free[4]].kind == "number")
                or (
                    len(values[0].text) >= 10
                    and _CLEARLY * values[free[0]].overlap(values[free[1]])
                    < values[free[1]].overlap(values[free[2]])
                    > 0.3
                )
            )
        )
        if unsure or len(free) < len(missing):
            raise self._refusal(
                "is no square matrix, and does not show its nodes clearly", *missing
            )
        found.update(zip(missing, free, strict=False))
        return found["source"], found["target"]

    def with_clock_like(self, until: int, time: tuple[int, ...]) -> tuple[int, ...]:
        """An end's date has its time of day beside it if the start's has."""
        last = min(until + len(time), len(self._values))
        has_clock = last > until + 1 and self._values[until + 1].mostly(r"\d\d?:\d\d.*|\d{4,6}")
        return tuple(range(until, last)) if has_clock else (until,)

    def _by_name(self) -> None:
        sources, targets = names.endpoints(self._header)
        times = names.times(self._header)
        if any(re.match(r"% *(sym|asym|bip)\b", line) for line in self._table.preamble[:1]):
            sources, targets = [0], [1]  # KONECT's layout, in which the third column is a weight
            times = [3] if len(self._values) > 3 else []
            if not times and "time" not in self._given and not self._values[2].surely_time:
                raise self._refusal("is a KONECT file with no fourth column, for times", "time")
        if "until" in self._given:
            ends = names.ends(self._header)
            times = [at for at in times if at != self._given["until"] and at not in ends]
        if self._given.keys() & {"arrival", "travel_time"}:
            taken = [*self._given.values(), *names.journeys(self._header)]
            times = [at for at in times if at not in taken] or names.departures(self._header)
        elif times and set(times) <= set(names.travel_times(self._header)):
            # How long a trip takes is never when it is, if another column can be that.
            times = [] if any(values.surely_time for values in self._values) else times
        parts = names.date_parts(self._header)
        if parts and parts[0] in times and not set(parts) & {*self._given.values()}:
            times, self._date_parts = parts[:1], [] if "time" in self._given else parts
        if len(times) > 1:
            times = [at for at in times if self._values[at].kind] or times
            kinds = {self._values[at].kind: at for at in times}
            if len(times) == 2 and kinds.keys() == {"date", "clock"}:
                times, self._named_clock = [kinds["date"]], kinds["clock"]
        for role, named in {"source": sources, "target": targets, "time": times}.items():
            named = [at for at in named if at not in self._found.values()]
            if role in self._found or not named:
                continue
            if len(named) > 1:
                raise self._refusal(
                    f"could have its {role} in column {_either(named)}", role, about=named
                )
            self._found[role] = named[0]

    def _find_its_date(self) -> None:
        """A time of day alone would fold all the days into one."""
        others = self._free()
        days = [at for at in others if self._values[at].kind == "date"]
        if len(days) == 1:
            self._named_clock, self._found["time"] = self._found["time"], days[0]
        elif days or names.times([self._header[at] for at in others]):
            fault = "has a time of day, and no one date to go with it"
            raise self._refusal(fault, "time", about=[self._found["time"], *days])

    def _with_clock(self, time: int) -> tuple[int, ...]:
        """A date and the time of day beside it are one time."""
        if self._date_parts:
            return tuple(self._date_parts)
        values = self._values
        clock = time + 1 if self._named_clock is None else self._named_clock
        if clock >= len(values) or clock in self._found.values() or values[time].kind != "date":
            return (time,)
        hour = r"\d\d?:\d\d.*"
        if values[time].mostly(r"\d{8}"):
            hour += r"|(?:[01]\d|2[0-3])(?:[0-5]\d){1,2}"
        whole_days = values[time].mostly(f".*{MIDNIGHT}", 0.99)
        has_clock = values[time].mostly(r".*:.*|\d{8} ?\d+") and not whole_days
        if has_clock or not values[clock].mostly(hour, 0.9):
            return (time,)
        if self._table.separator != SPACES and "time" in self._given:
            return (time,)
        if self._header[clock] != "" and not names.times([self._header[clock]]):
            return (time,)
        last = clock
        while last + 1 < len(values) and values[last + 1].mostly(r"(?i)[ap]m|[+-]\d\d:?\d\d|utc"):
            last += 1
        return time, *range(clock, last + 1)

    def _free(self) -> list[int]:
        """The columns that may yet have a role."""
        taken = {*self._found.values(), *names.amounts(self._header)}
        if "time" in self._found:
            taken.update(self._with_clock(self._found["time"]))
        free = [at for at, values in enumerate(self._values) if at not in taken]
        free = [at for at in free if not self._values[at].mostly("")]
        needed = len({"source", "target", "time"} - set(self._found))
        if len(free) > needed and free[0] == 0 and self._values[0].counts_rows:
            # With no header and no other sign of the time, the count may be the time itself.
            rest = [self._values[at] for at in free[1:]]
            if self._table.header or "time" in self._found or any(v.surely_time for v in rest):
                return free[1:]
        return free

    def _endpoints(self) -> tuple[int, int]:
        values, found = self._values, self._found
        free = [at for at in self._free() if values[at].could_be_nodes]
        if "source" in found:
            pairs = [(found["source"], at) for at in free]
        elif "target" in found:
            pairs = [(at, found["target"]) for at in free]
        else:
            pairs = list(pairwise(free))
        if "time" not in found and not self._formatted:  # one must be left for the time
            timely = {at for at in self._free() if values[at].kind}
            pairs = [pair for pair in pairs if timely - set(pair)]
        if len(pairs) > 1:
            pairs = self._plausible(pairs[:50])
        if len(pairs) == 1:
            return pairs[0]
        missing = [role for role in ("source", "target", "time") if role not in found]
        if not pairs:
            raise self._refusal(
                "has no columns that look like its " + " and ".join(missing), *missing
            )
        about = [at for pair in pairs[:4] for at in pair]
        choices = " or ".join(f"{source + 1} and {target + 1}" for source, target in pairs[:4])
        raise self._refusal(f"could have its nodes in columns {choices}", *missing, about=about)

    def _plausible(self, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """Sources and targets are drawn from the same labels, and a log is in order of time."""
        values = self._values
        overlap = {pair: values[pair[0]].overlap(values[pair[1]]) for pair in pairs}
        linked = [pair for pair in pairs if overlap[pair] > 0]
        for source, target in pairs:
            attributes = any(
                values[source].describes(values[a]) and values[target].describes(values[b])
                for a, b in linked
            )
            # Past the first two columns, one that never changes is a weight.
            if attributes or any(
                at > 1 and len(values[at].distinct) == 1 for at in (source, target)
            ):
                del overlap[source, target]
        best = max(overlap.values(), default=0)
        likely = [pair for pair in overlap if _CLEARLY * overlap[pair] >= best]
        if "time" in self._found or pairs != [(0, 1), (1, 2)]:
            return likely or pairs
        # Three columns of numbers: the time comes last, unless it clearly comes first.
        first, last = values[0].is_sorted, values[2].is_sorted
        if last and not first:
            return pairs[:1] if (0, 1) in likely or best < 0.5 else pairs
        if likely == [(1, 2)] and not first and best < 0.5:
            return pairs
        return likely or pairs

    def _time(self) -> int:
        free = self._free()
        timely = [at for at in free if self._values[at].kind] or (free if self._formatted else [])
        timely = [at for at in timely if self._values[at].surely_time] or timely
        if len(timely) == 2:
            # A weight of one before the time, unless the first rows are all of the first time.
            weight, last = (self._values[at] for at in timely)
            if weight.mostly(r"1|1\.0", 0.999) and (last.is_sorted or len(last.text) < 1000):
                timely = timely[1:]
        if not timely:
            raise self._refusal("has no column that looks like a time", "time")
        if len(timely) > 1:
            raise self._refusal(
                f"could have its time in column {_either(timely)}", "time", about=timely
            )
        (time,) = timely
        if len(free) > 1 and self._header[time] != "" and not self._values[time].surely_time:
            raise self._refusal("has no column named like a time", "time", about=timely)
        return time

    def _refusal(self, fault: str, *roles: str, about: Sequence[int] = ()) -> InputError:
        flags = ", ".join(f"--{role}" for role in roles)
        hint = "" if names.times(self._header) else " If each file is one slice, give --snapshots."
        if names.ends(self._header) and "until" not in self._given:
            hint = " The time at which an event ends goes with --until."
        return InputError(
            f"{self._table.name} {fault}. Say which with {flags}, by name or by position from 1."
            + (hint if "time" in roles else "")
            + (_MAKE_PAIRS if {"source", "target"} & {*roles} else "")
            + first_rows(self._table, about)
        )


def _either(positions: list[int]) -> str:
    return " or ".join(str(position + 1) for position in positions[:6])
