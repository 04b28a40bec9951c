"""Numbers in cells of text, with either decimal mark and the usual grouping of thousands."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from holterqt.common.stage import Floats
from holterqt.io.tables.text_files import GROUPED, MISSING, Mark

_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_SECONDS_PER_UNIT = (
    (r"s|secs?|seconds?", 1.0),
    (r"ms|msecs?|millisec(?:onds?)?", 1e-3),
    (r"[uµμ]s|[uµμ]secs?|microsec(?:onds?)?", 1e-6),
    (r"ns|nsecs?|nanoseconds?", 1e-9),
    (r"mins?|minutes?", 60.0),
    (r"h|hours?", 3600.0),
)


class CellError(Exception):
    """A cell cannot be understood. Whoever knows its line makes an InputError of this."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row, self.problem = row, problem


def seconds_per(unit: str) -> float | None:
    """Seconds in one of `unit`; None if it is no unit of time."""
    return next((s for words, s in _SECONDS_PER_UNIT if re.fullmatch(words, unit.lower())), None)


def is_missing(cells: pa.Array) -> pa.Array:
    return pc.is_in(pc.utf8_lower(cells), pa.array(sorted(MISSING)))


def parse_numbers(cells: pa.Array, mark: Mark) -> Floats:
    """Trimmed cells as floats, NaN where missing. Raises CellError for any other."""
    try:
        plain = cells if mark == "." else _without_commas(cells)
        values = pc.cast(plain, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        values = _parse_untidy(cells, mark)
    return np.where(np.isfinite(values), values, np.nan)


def _without_commas(cells: pa.Array) -> pa.Array:
    if pc.any(pc.match_substring(cells, ".")).as_py():
        raise pa.ArrowInvalid
    return pc.replace_substring(cells, ",", ".")


def _parse_untidy(cells: pa.Array, mark: Mark) -> Floats:
    other = "," if mark == "." else "."
    text = pc.replace_substring_regex(cells, "^[\u2212\u2013]", "-")
    text = pc.replace_substring_regex(text, '^(?:\'|=")([^"]+)"?$', r"\1")
    grouping = f"{other}'\u2019 \xa0\u202f"
    grouped = pc.match_substring_regex(text, rf"^{GROUPED.format(mark=grouping)}([{mark}]\d*)?$")
    text = pc.if_else(grouped, pc.replace_substring_regex(text, f"[{grouping}]", ""), text)
    # What is left of either mark cannot group thousands, so it is a decimal mark.
    text = pc.replace_substring(text, ",", ".")
    number = pc.match_substring_regex(text, _PLAIN)
    wrong = pc.invert(pc.or_(number, is_missing(cells)))
    if pc.any(wrong).as_py():
        raise CellError(pc.index(wrong, True).as_py(), "is not a number")
    values: Floats = pc.cast(pc.if_else(number, text, "nan"), pa.float64()).to_numpy()
    return values
