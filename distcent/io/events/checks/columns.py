"""Whether other columns could as well be the nodes or the time, or say more of the events."""

import re
from itertools import combinations

import pyarrow.compute as pc

from distcent.io.events.checks.evidence import Guess
from distcent.io.events.detecting import names
from distcent.io.events.detecting.values import Values
from distcent.io.events.parsing.times import kind_of
from distcent.io.events.table import shown

_ROWS, _COLUMNS = 2000, 24  # that are searched for rivals
_SHARED = 0.3  # of their labels, for two columns to look like the two ends of events


def rival_nodes(guess: Guess) -> str | None:
    """Two other columns share their labels too, and are not mere facts about the chosen nodes."""
    unused, header, (source, target) = guess.unused[:_COLUMNS], guess.header, guess.columns[:2]
    if len(unused) < 2 or not guess.is_guessed("source", "target") or names.say_roles(header):
        return None
    values = {at: Values(guess.table.sample[at][:_ROWS]) for at in (source, target, *unused)}
    chosen, are_named = (values[source], values[target]), all(names.endpoints(header))
    are_amounts = {source, target} <= set(names.quantities(header))

    def is_rival(first: Values, second: Values) -> bool:
        if first.overlap(second) < _SHARED or min(len(first.distinct), len(second.distinct)) < 3:
            return False
        if are_named:  # as banks are beside accounts
            return chosen[0].describes(first) and chosen[1].describes(second)
        if first.follows_from(chosen[0]) and second.follows_from(chosen[1]):
            return False
        return are_amounts or len(first.distinct) >= len(chosen[0].distinct)

    amounts = {*names.amounts(header), *names.quantities(header)}
    free = [at for at in unused if at not in amounts and values[at].could_be_nodes]
    for first, second in combinations(free, 2):
        if is_rival(values[first], values[second]):
            return (
                f"The nodes of {guess.table.name} are taken from the columns "
                f"{guess.column(source)} and {guess.column(target)}, but could as well be in "
                f"{guess.column(first)} and {guess.column(second)}. Say which with --source and "
                "--target."
            )
    return None


def rival_time(guess: Guess) -> str | None:
    """The time was found by its name alone, and another column holds dates or Unix times."""
    if not guess.unused or not guess.columns.time or not guess.is_guessed("time"):
        return None
    time, sample = guess.columns.time[0], guess.table.sample
    if len(guess.columns.time) > 1 or Values(sample[time]).surely_time:
        return None
    for at in guess.unused[:_COLUMNS]:
        if Values(sample[at]).surely_time:
            return (
                f"The time of {guess.table.name} is taken from the column {guess.column(time)}, "
                f"but {guess.column(at)} holds dates or Unix times. Say which with --time."
            )
    return None


def two_kinds_of_node(guess: Guess) -> str | None:
    table, (source, target) = guess.table, guess.ends
    titles = [guess.header[at] for at in guess.columns[:2]]
    if guess.options.get("bipartite"):
        return None
    if re.match(r"% *bip\b", "".join(table.preamble[:1])):
        sign = "says that it is bipartite"
    elif names.are_two_kinds(*titles) and pc.any(pc.is_in(target, source)).as_py():
        sign = "joins {} to {}".format(*map(shown, titles))
    else:
        return None
    return (
        f"{table.name} {sign}, but a source and a target with the same label are read as one "
        "node. If they are different kinds of node, give --bipartite."
    )


def stays(guess: Guess) -> str | None:
    """People and places over a time, which is seldom the network that is wanted."""
    is_lasting = guess.columns.until or guess.columns.duration is not None
    if not guess.options.get("bipartite") or not is_lasting:
        return None
    return (
        f"If the rows of {guess.table.name} are stays, each place is read as a node, which passes "
        "walks on to everybody who comes later. To join only those who are there at the same time, "
        "make pairs with --sql."
    )


def journeys(guess: Guess) -> str | None:
    """A column is named like an arrival or a travel time, and is not read as one."""
    columns, header = guess.columns, guess.header
    if not columns.time or columns.arrival or columns.travel_time is not None:
        return None
    for at in names.journeys(header):
        if at in (*columns.until, columns.duration):
            reading = "It is read as the time that a contact lasts, which a walk crosses at once"
        elif at in guess.unused and kind_of(guess.table.sample[at]):
            reading = "Events are read as taking no time, so a walk can go on before it has arrived"
        else:
            continue
        option = "--arrival" if at in names.arrivals(header) else "--travel-time"
        return (
            f"{guess.table.name} has a column {shown(header[at])}. {reading}. If these events "
            f"are journeys, give {option} {shown(header[at])}."
        )
    return None


def unused_end(guess: Guess) -> str | None:
    columns, sample = guess.columns, guess.table.sample
    has_ending = any(map(columns.of, ("until", "duration", "arrival", "travel_time")))
    if has_ending or not columns.time or "time" in guess.table.roles:
        return None
    for at in names.ends(guess.header):
        kind = at in guess.unused and kind_of(sample[at])
        if kind and kind in (kind_of(sample[columns.time[0]]), "clock"):
            title = shown(guess.header[at])
            return (
                f"The column {title} is not used, so each event counts only where it starts. To "
                f"count it until it ends, give --until {title}."
            )
    return None


def lengths_in_another_unit(guess: Guess) -> str | None:
    """Durations or travel times are named like moments, or for a unit that the times lack."""
    columns, header = guess.columns, guess.header
    for at, moments, verb, option in (
        (columns.duration, names.ends, "end", "--until"),
        (columns.travel_time, names.arrivals, "arrive", "--arrival"),
    ):
        if at is None:
            continue
        is_moment = at in moments(header) or re.match(r"(?i)end|stop|finish", str(header[at]))
        units = (names.other_unit(header[each]) for each in (at, columns.time[0]))
        if is_moment or next(units) not in (None, next(units)):
            return (
                f"The column {shown(header[at])} is read as lengths of time, in the time column's "
                f"unit or for dates in seconds. If it says when events {verb}, give it as "
                f"{option}; if it holds anything else, convert it first."
            )
    return None
