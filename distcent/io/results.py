"""Results as CSV, Parquet and JSON. Files appear whole or not at all."""

import csv
import json
import logging
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from distcent.catalog import KEY_COLUMNS, LABEL_COLUMNS
from distcent.disk.atomic import real_path, scratch_beside, whole_file, writable_path
from distcent.errors import InputError

log = logging.getLogger(__name__)

FORMATS = (".csv", ".parquet", ".json")
GRAPH_FORMATS = (".gexf", ".graphml")
# How a spreadsheet formula starts. A negative number is no formula.
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)([\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_ROWS_PER_WRITE = 100_000


def check_destination(path: Path, formats: Collection[str] = FORMATS) -> None:
    """Raise now whatever would stop a file being written after a long run."""
    writable_path(path)
    if path.suffix.lower() not in formats:
        raise InputError(
            f"Cannot tell a format from the name {path}. End it with one of {', '.join(formats)}."
        )
    with scratch_beside(real_path(path)):
        if path.exists() and not path.is_file():
            raise InputError(f"{path} exists and is not an ordinary file. Choose another name.")


def as_table(result: pd.DataFrame) -> pd.DataFrame:
    """A measure's result with its index as columns: keys, then labels, then scores."""
    table = result.reset_index()
    first = [name for name in (*KEY_COLUMNS, *LABEL_COLUMNS) if name in table]
    return table[[*first, *(name for name in table if name not in first)]]


def write_result(result: pd.DataFrame, path: Path, *, exact_labels: bool = False) -> None:
    with whole_file(path) as partial:
        if path.suffix.lower() == ".parquet":
            _write_parquet(result, partial)
            return
        with partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            if path.suffix.lower() == ".json":
                _write_json(result, file)
            else:
                write_csv(result, file, exact_labels=exact_labels)


def write_csv(result: pd.DataFrame, file: TextIO, *, exact_labels: bool = False) -> None:
    table = _with_none_for_missing(with_iso_times(as_table(result)))
    texts = {name: list(map(str, table[name].tolist())) for name in LABEL_COLUMNS if name in table}
    labels = set().union(*texts.values())
    formulas = set() if exact_labels else _formulas(labels)
    for name, column in texts.items():
        shown = [f"'{label}" if label in formulas else label for label in column]
        table[name] = pd.Series(shown, dtype=object)
    # The csv module quotes a carriage return only when it is part of the line ending.
    has_returns = any("\r" in label for label in labels)
    writer = csv.writer(file, lineterminator="\r\n" if has_returns else "\n")
    writer.writerow(table.columns)
    for first in range(0, len(table), _ROWS_PER_WRITE):
        rows = table.iloc[first : first + _ROWS_PER_WRITE]
        writer.writerows(zip(*(rows[name].tolist() for name in rows), strict=True))


def _formulas(labels: set[str]) -> set[str]:
    formulas = set(filter(_FORMULA.match, labels))
    if formulas:
        log.warning(
            "Labels that a spreadsheet would run as formulas (%d, such as %r) have a leading "
            "apostrophe in this CSV. For exact labels use --exact-labels, Parquet or JSON.",
            len(formulas),
            min(formulas),
        )
    return formulas


def with_iso_times(table: pd.DataFrame) -> pd.DataFrame:
    """Dates as ISO 8601 text in their own zone, with as many digits of a second as they need."""
    dated = table.select_dtypes("datetimetz")
    return table.assign(**{name: _iso_if_known(pd.DatetimeIndex(dated[name])) for name in dated})


def _iso_if_known(times: pd.DatetimeIndex) -> np.ndarray:
    if not times.hasnans:
        return iso_times(times)
    texts = np.full(len(times), None)
    texts[times.notna()] = iso_times(times.dropna())
    return texts


def _with_none_for_missing(table: pd.DataFrame) -> pd.DataFrame:
    """Which CSV writes as an empty cell, and JSON as null. A label is never missing."""
    gappy = [name for name in table if name not in LABEL_COLUMNS and table[name].hasnans]
    return table.assign(
        **{name: table[name].astype(object).where(table[name].notna(), None) for name in gappy}
    )


def iso_times(times: pd.DatetimeIndex) -> np.ndarray:
    values = times.tz_convert(None).to_numpy()
    units: tuple[Any, ...] = ("s", "ms", "us", "ns")
    unit = next(unit for unit in units if (values.astype(f"M8[{unit}]") == values).all())
    if str(times.tz) == "UTC":
        return np.datetime_as_string(values, unit=unit, timezone="UTC")
    # ISO 8601 has no seconds in an offset, though zones had before standard time.
    minutes = (times.tz_localize(None).to_numpy() - values) // np.timedelta64(1, "m")
    distinct, which = np.unique(minutes, return_inverse=True)
    offsets = [f"{'+-'[m < 0]}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in distinct.tolist()]
    clocks = np.datetime_as_string(values + minutes.astype("m8[m]"), unit=unit)
    return np.char.add(clocks, np.array(offsets, str)[which])


def _write_json(result: pd.DataFrame, file: TextIO) -> None:
    table = _with_none_for_missing(with_iso_times(as_table(result)))
    for name in table.select_dtypes("float"):  # JSON has no infinity
        table[name] = table[name].astype(object).where(np.isfinite(table[name]), None)
    file.write(to_json({**result.attrs, "rows": table.to_dict("records")}) + "\n")


def _write_parquet(result: pd.DataFrame, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    table, attrs = as_table(result), dict(result.attrs)
    if "part" in table and _is_text(table["label"][table["part"] != "slice"]):
        table["label"] = list(map(str, table["label"]))  # the numbers of slices, among texts
    labels = {name: table[name] for name in LABEL_COLUMNS if name in table}
    if any(column.dtype == object and not _is_text(column) for column in labels.values()):
        attrs["labels"] = "json"  # a column has but one type
        table = table.assign(**{name: list(map(to_json, each)) for name, each in labels.items()})
    table.attrs = {}
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    # pandas.read_parquet puts the second of these in .attrs.
    facts = dict.fromkeys((b"distcent", b"PANDAS_ATTRS"), to_json(attrs))
    with path.open("wb") as file:
        pq.write_table(arrow.replace_schema_metadata(arrow.schema.metadata | facts), file)


def _is_text(labels: pd.Series) -> bool:
    return all(isinstance(label, str) for label in labels.tolist())


def to_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, allow_nan=False, default=_plain)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
