"""The names that people give to the columns of an event file."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from functools import lru_cache

_SOURCE = "source|src|from|sender|caller|origin|ego|tail|giver|rater|i|u|von|quelle"
_TARGET = (
    "target|tgt|trg|dst|dest|destination|to|receiver|recipient|callee|alter|head|ratee|j|v|ziel"
)
_ENTITY = "(?:node|vertex|user|person|account|id|name|label|number|address|addr|ip|email)*"
_TIME = (
    "(?:unix|epoch|posix|event|start)?(?:time|timestamps?|datetime|date|t|ts)(?:utc|s|sec|ms)?"
    "|unix|epoch|start|onset|when|timeset|zeit|datum|fecha"
)
_TIME_WORDS = {"time", "timestamp", "datetime", "date", "ts", "at"}
_NOT_THE_TIME = {"end", "stop", "finish", "duration", "zone", "elapsed", "total", "birth"}
_PERIODS = "day|week|month|year|hour|minute|seconds?|step|timestep|period|round|wave|slice|snapshot"
_UNITS = (
    r"[mun]s|(?:milli|micro|nano)(?:s|sec(?:ond)?s?)|mins?|(?:minute|hour|day|week|month|year)s?"
)
_END = "(?:end(?:s|ed|ing)?|stop(?:ped)?|finish(?:ed)?|terminus|until)"
_WHEN = "(?:time|timestamp|date|datetime|ts?|at|on|year|month|week|day|utc|s|sec|ms)"
_ACTING = (
    "source|src|from|sender|caller|origin|originator|payer|payor|debtor|donor|seller|lender|"
    "citing|infector|replier|attacker|exporter|supplier|remitter"
)
_ACTED_ON = "target|dst|dest|destination|to|receiver|recipient|beneficiary|cited|victim|[a-z]{3,}ee"
_PLANNED = "(?:sched(?:uled)?|planned|actual|expected)?"
_THINGS = (
    "item|product|movie|film|song|track|artist|album|book|page|article|post|thread|video|repo|"
    "repository|project|paper|tag|venue|place|location|business|course|event|group|game|ad"
)
_SEQUELS = {"1": ("2", "3"), "a": ("b", "c"), "i": ("j", "k")}


@lru_cache(256, typed=True)
def words(name: Hashable) -> list[str]:
    """``StartTime (UTC)`` gives ``start`` and ``time``."""
    text = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKC", str(name))[:100])
    return re.findall(r"[^\W_]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", text).casefold())


def _named(header: Sequence[Hashable], pattern: str) -> list[int]:
    return [at for at, name in enumerate(header) if re.fullmatch(pattern, "".join(words(name)))]


def endpoints(header: Sequence[Hashable]) -> tuple[list[int], list[int]]:
    """The columns named like a source, and those named like a target."""
    for pair in (*_by_role(header), _twins(header)):
        if all(pair):
            return pair
    # On its own, a name such as v or head could mean anything.
    return _named(header, "source|sender|caller|from"), _named(header, "target|recipient|to")


def _by_role(header: Sequence[Hashable]) -> list[tuple[list[int], list[int]]]:
    sources, targets = (
        _named(header, f"{_ENTITY}(?:{end}){_ENTITY}") for end in (_SOURCE, _TARGET)
    )
    return [(_named(header, "source"), _named(header, "target")), (sources, targets)]


def say_roles(header: Sequence[Hashable]) -> bool:
    """Whether two columns are named for nothing but their roles, as ``from`` and ``to`` are."""
    return any(map(all, _by_role(header)))


def agency(name: Hashable) -> int:
    """1 if a name is for one who acts, such as payer; −1 for one such as payee; and else 0."""
    parts = [word for word in words(name) if not re.fullmatch(_ENTITY, word)]
    acts = any(re.fullmatch(_ACTING, word) for word in parts)
    return int(acts) - int(any(re.fullmatch(_ACTED_ON, word) for word in parts))


def _twins(header: Sequence[Hashable]) -> tuple[list[int], list[int]]:
    """Names that differ in one part: id1 and id2, user_a and user_b, from_city and to_city."""
    keys = {"".join(words(name)): at for at, name in enumerate(header) if not _time_rank(name)}
    sources, targets = [], []
    for key, position in keys.items():
        second, third = _SEQUELS.get(key[-1:], ("?", "?"))
        numbering = {key[:-1] + third, key[:-1] + "0"} & keys.keys()  # V1, V2, V3 say nothing
        partners = set() if numbering or key.isdecimal() else {key[:-1] + second}
        if prefix := re.match("source|src|from|sender|caller|origin", key):
            partners |= {end + key[prefix.end() :] for end in _TARGET.split("|")}
        for partner in partners & keys.keys():
            sources.append(position)
            targets.append(keys[partner])
    return sources, targets


def times(header: Sequence[Hashable]) -> list[int]:
    """The columns named like a time; failing those, the ones named like a period."""
    ranks = [_time_rank(name) for name in header]
    best = max(ranks, default=0)
    return [position for position, rank in enumerate(ranks) if rank == best > 0]


def _time_rank(name: Hashable) -> int:
    parts = words(name)
    if re.fullmatch(_TIME, "".join(parts)) or (
        _TIME_WORDS.intersection(parts) and not _NOT_THE_TIME.intersection(parts)
    ):
        return 2
    return int(bool(re.fullmatch(_PERIODS, "".join(parts))))


def date_parts(header: Sequence[Hashable]) -> list[int]:
    """The columns of a year, a month and a day, and then of an hour and so on; or none."""
    parts = []
    for pattern in ("year", "month", "day(?:ofmonth)?", "hour", "minute", "second"):
        if len(found := _named(header, pattern)) != 1:
            break
        parts += found
    return parts if len(parts) >= 3 else []


def time_parts(header: Sequence[Hashable], *, within_day: bool) -> list[int]:
    """The columns named like one part of a time, such as ``hour`` or ``study_day``."""
    parts = {"hour", "hr", "minute", "second"}
    if not within_day:
        parts |= {"day", "weekday", "week", "month", "year", "period", "round", "wave"}
    return [
        at
        for at, name in enumerate(map(words, header))
        if (parts.intersection(name) or name == ["hours"]) and not _NOT_THE_TIME.intersection(name)
    ]


def other_unit(title: object) -> str | None:
    """The unit that a column's name gives, unless that is seconds."""
    parts = re.findall(r"[a-z]+", str(title).casefold())
    if {"s", "sec", "seconds", "of"}.intersection(parts):  # as in "time of day"
        return None
    return next((word for word in parts if re.fullmatch(_UNITS, word)), None)


def says_seconds(title: object) -> bool:
    return bool({"s", "sec", "secs", "seconds"} & {*re.findall(r"[a-z]+", _spaced(title))})


def _spaced(title: object) -> str:
    return re.sub(r"([a-z])([A-Z])", r"\1 \2", str(title)).casefold()


def ends(header: Sequence[Hashable]) -> list[int]:
    """The columns named like the time at which an event is over."""
    pattern = (
        f"[a-z]*{_END}{_WHEN}+|(?:{_WHEN}|call|contact|spell|valid)*{_END}|(?:valid|{_WHEN})to"
    )
    return _named(header, pattern)


def departures(header: Sequence[Hashable]) -> list[int]:
    return _named(header, f"{_PLANNED}(?:dep|depart(?:s|ed|ure)?|leaves?){_WHEN}*")


def arrivals(header: Sequence[Hashable]) -> list[int]:
    return _named(header, f"{_PLANNED}{_WHEN}?(?:of)?(?:arr|arriv(?:es?|ed|al)|eta){_WHEN}*")


def travel_times(header: Sequence[Hashable]) -> list[int]:
    journey = "travel|transit|journey|trip|flight|air|ride|transmission"
    length = f"time|duration|s|secs?|seconds|{_UNITS}"
    return _named(header, f"{_PLANNED}(?:(?:{journey})(?:{length})+|latency(?:{length})*)")


def journeys(header: Sequence[Hashable]) -> list[int]:
    """The columns named like an arrival or a travel time."""
    return sorted([*arrivals(header), *travel_times(header)])


def things(name: Hashable) -> set[str]:
    """The words for things, and not for people, in a name such as ``item_id``."""
    return set(re.findall(rf"\b({_THINGS})s?(?:id)?\b", " ".join(words(name))))


def are_two_kinds(source: Hashable, target: Hashable) -> bool:
    return things(source) != things(target) and not all(endpoints([source, target]))


def amounts(header: Sequence[Hashable]) -> list[int]:
    """The columns named like something that is neither a node nor a time."""
    return _named(header, "w|weights?|duration.*|count|amount|value|rating|score|length|size|sign")


def quantities(header: Sequence[Hashable]) -> list[int]:
    """The columns with a word for how many in their name, such as ``qty_moved``."""
    counts = {"qty", "quantity", "count", "num", "n", "total", "amount"}
    return [at for at, name in enumerate(header) if counts.intersection(words(name))]


def known(header: Sequence[Hashable]) -> int:
    """How many of source, target and time a row names."""
    return sum(map(bool, (*endpoints(header), times(header))))
