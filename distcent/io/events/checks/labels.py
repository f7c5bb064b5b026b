"""Whether each label is one node, and each node one label. Labels are always kept as written."""

import re
import unicodedata
from collections.abc import Hashable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distcent.io.events.checks.evidence import Outcome
from distcent.io.events.parsing.recipients import address, pieces
from distcent.io.events.table import shown, to_numpy

_NOBODY = (
    r"(?i)-[129]|-9{2,}|n/?a|nan|null|none|nil|unknown|undefined|anonymous|missing|\\n|[-?.]|"
    r"[\[(<](?:deleted|removed|na|null|none|unknown|blank)[\])>]"
)
_EXPONENT = re.compile(r"([0-9])(?:[.,]([0-9]+))?e\+([0-9]{2})", re.IGNORECASE)
# Any other label is its own gist, once it is in lower case.
_MAY_HAVE_SLIPPED = r"[^\x00-\x7f]|^[#%0]|>$|\.$|[.,][0-9]*0$|e\+"
_DECIMAL = re.compile(r"([0-9]+[.,][0-9]*?)0+")


def placeholders(outcome: Outcome) -> str | None:
    """A label for "nobody" joins everybody whom it is listed with."""
    is_word = ~to_numpy(pc.utf8_is_decimal(outcome.texts))
    if 0 < is_word.sum() <= min(3, len(outcome.labels) / 10):
        words = [outcome.labels[at] for at in np.flatnonzero(is_word).tolist()]
        sign = f"Every label is a whole number but {', '.join(map(shown, words))}, which is"
    elif suspects := [
        label for label in outcome.labels_like(_NOBODY) if _stands_out(label, outcome)
    ]:
        sign = f"The label {shown(suspects[0])} is"
    else:
        return None
    return (
        f"{sign} read as a node too. If it stands for a missing value, leave out its rows with "
        "--sql."
    )


def _stands_out(label: Hashable, outcome: Outcome) -> bool:
    """NA may be a name. Then it is at both ends of events, and no busier than the others."""
    ends = outcome.guess.ends
    rows = [pc.sum(pc.equal(cells, str(label))).as_py() or 0 for cells in ends]
    usual = 2 * len(ends[0]) / max(pc.count_distinct(pa.concat_arrays(ends)).as_py(), 1)
    return sum(rows) > 2 and (not min(rows) or sum(rows) > 2 * usual)


def rounded_numbers(outcome: Outcome) -> str | None:
    for label in outcome.labels_like(f"(?i){_EXPONENT.pattern}"):
        found = isinstance(label, str) and _EXPONENT.fullmatch(label)
        if found and len(found[2] or "") < int(found[3]):
            return (
                f"The label {shown(label)} looks like a long number that a spreadsheet has "
                "rounded, so different nodes may have become one. Export the file again, with "
                "these columns as text."
            )
    return None


def look_alikes(outcome: Outcome) -> str | None:
    lower = pc.ascii_lower(outcome.texts)
    is_odd = pc.match_substring_regex(lower, _MAY_HAVE_SLIPPED)
    mended = pa.array(map(_gist, outcome.texts.filter(is_odd).to_pylist()), lower.type)
    gists = pc.replace_with_mask(lower, is_odd, mended)
    if pc.count_distinct(gists).as_py() == len(gists):
        return None
    seen: dict[str, Hashable] = {}
    for gist, label in zip(gists.to_pylist(), outcome.labels, strict=True):
        if (other := seen.setdefault(gist, label)) is not label:
            is_address = any(address(str(each)) != str(each) for each in (other, label))
            fix = "give --split-targets to go by the address" if is_address else "spell them alike"
            return (
                f"The labels {shown(other)} and {shown(label)} look alike, but are separate "
                f"nodes. If they are one, {fix}."
            )
    return None


def _gist(label: str) -> str:
    """What is left of a label after a slip of the hand, or a trip through a spreadsheet."""
    text = unicodedata.normalize(
        "NFKC", address(label) if label.endswith(">") else label
    ).casefold()
    if "e+" in text and _EXPONENT.fullmatch(text):
        text = f"{float(text.replace(',', '.')):.0f}"
    if decimal := _DECIMAL.fullmatch(text):
        text = decimal[1]
    return text.removesuffix(".0").rstrip(".").lstrip("#%0")


def lists(outcome: Outcome) -> str | None:
    """One label seems to be a list of others."""
    if outcome.guess.options.get("split_targets"):
        return None
    suspects = [text for text in outcome.labels_like("(?s).*[,;|].*") if isinstance(text, str)]
    known = set(outcome.labels) if suspects else set()
    for label in suspects:
        parts = pieces(label)
        found = sum(part in known or "@" in part for part in parts)
        if len(parts) > 1 and found >= (1 if ";" in label or label[0] == "[" else 2):
            return (
                f"The label {shown(label, 60)} is read as one node. If a cell lists several "
                "targets, give --split-targets."
            )
    return None
