"""A guess needs evidence. These checks hold each one against its rivals, and against its result.

A check is a function that returns a warning, or nothing. It never changes what is read. Its message
names both readings, and the option that settles which is meant.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

from distcent.errors import warn
from distcent.io.events.checks import columns, direction, labels, times
from distcent.io.events.checks.evidence import Guess, Outcome

Evidence = TypeVar("Evidence", Guess, Outcome)

OF_FIRST_ROWS = (
    columns.rival_nodes,
    columns.rival_time,
    columns.two_kinds_of_node,
    columns.stays,
    columns.journeys,
    columns.unused_end,
    columns.lengths_in_another_unit,
    direction.reversed_ends,
    direction.direction_column,
    times.matrix_values,
    times.dates_as_numbers,
    times.local_days,
)
OF_ALL_ROWS = (
    direction.contacts,
    labels.placeholders,
    labels.rounded_numbers,
    labels.look_alikes,
    labels.lists,
    times.strays,
    times.past_midnight,
)


def run_checks(checks: Iterable[Callable[[Evidence], str | None]], evidence: Evidence) -> None:
    for check in checks:
        if doubt := check(evidence):
            warn(doubt)
