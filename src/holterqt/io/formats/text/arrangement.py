"""Rows of numbers that are not one sample each of several channels, whatever they look like."""

import re
from contextlib import suppress
from itertools import pairwise

import numpy as np

from holterqt.common.stage import Floats
from holterqt.errors import InputError
from holterqt.io import limits
from holterqt.io.behaviour import is_continuous, runs_along_rows
from holterqt.io.formats.text.header import is_technical
from holterqt.io.leads import kind_of
from holterqt.io.tables import text_files

_DECIMAL = re.compile(r"([-\u2212]?\d+(?:[.\xa0\u202f]\d{3})*)(?:,(\d+)(?:[eE][-+]?\d+)?)?")
_CHANNEL_HEADINGS = ("lead", "channel", "ch", "sensor", "leadid", "channelid", "leadname")


def as_floats(cells: list[str]) -> Floats:
    """Roughly, to judge a column by: NaN for what is not plainly a number."""
    values = np.full(len(cells), np.nan)
    for position, cell in enumerate(cells):
        with suppress(ValueError):
            values[position] = float(cell.replace(",", ".").replace("\u2212", "-"))
    return np.where(np.abs(values) < 1e30, values, np.nan)


def _numeric(lines: list[str]) -> list[str]:
    """A blank sample, a comment or a closing remark proves nothing."""
    return [line.strip() for line in lines if re.match(r"\s*[-\u2212]?\d", line)]


def could_be_decimals(lines: list[str]) -> bool:
    return all(map(_DECIMAL.fullmatch, _numeric(lines)))


def is_decimal_column(lines: list[str], names: list[str], *, one_named: bool, timed: bool) -> bool:
    """Whether rows such as "0,125" are one number each, and not two.

    `names` head the two columns that they would be; `one_named` if the notes name a single channel.
    """
    rows = _numeric(lines)
    pairs = [pair for row in rows if (pair := _DECIMAL.fullmatch(row))]
    fractions = [pair[2] for pair in pairs if pair[2]]
    if len(pairs) < len(rows) or not fractions:
        return False
    padded = any(re.match(r"-?0\d", pair[1]) for pair in pairs)
    if not padded and any(p[1] == "-0" or re.match(r"0\d", p[2] or "") for p in pairs):
        return True
    if one_named or (names and all(map(is_technical, names))):
        return one_named
    # Decimals leap from row to row, as no channel does.
    leaping = len(set(fractions)) >= 8 and not is_continuous(as_floats(fractions))
    if len(fractions) < len(pairs) or (leaping and not timed):
        return True
    # Decimals that run through many whole numbers would show a leading zero somewhere.
    varied = len({pair[1] for pair in pairs}) >= 10 and max(map(len, fractions)) > 1
    if not (timed or varied or names):
        raise InputError(
            f"Rows such as {rows[0]!r} are ambiguous: one channel with a decimal comma, or two "
            'channels. Add a first line that says which: "ECG" for one, or "ECG1,ECG2" for two.'
        )
    return False


def check_one_sample_a_row(names: list[str], leads: list[int], body: list[list[str]]) -> None:
    """Refuse the layouts that would be read at a multiple or a fraction of their true rate."""
    if len(names) > limits.MAX_CHANNELS or len(leads) > max(len(body), limits.MAX_LEADS):
        raise InputError("Its samples run along the rows. Transpose it to one row per sample.")
    columns = [list(column) for column in zip(*body, strict=False)]
    if leads and runs_along_rows(np.column_stack([as_floats(columns[i]) for i in leads])):
        raise InputError(
            "Each row holds several successive samples of one signal. Rewrite it with one sample "
            "in each row, in the order in which they stand."
        )
    for position, (name, cells) in enumerate(zip(names, columns, strict=False)):
        if len(columns) > 1 and _names_the_channel(name, cells):
            raise InputError(
                f"Its rows take turns between signals, as column {name or position + 1} shows. "
                "Give each signal a column of its own, or keep only the rows of one ECG lead."
            )


def _names_the_channel(heading: str, cells: list[str]) -> bool:
    distinct = set(cells)
    turns = sum(cell != following for cell, following in pairwise(cells))
    if "" in distinct or len(distinct) > 16 or turns < 3:
        return False
    if all(cell.isdigit() for cell in distinct):
        return text_files.key_of(heading) in _CHANNEL_HEADINGS and max(map(len, distinct)) < 3
    kinds = {kind_of(cell) for cell in distinct}
    return "ecg" in kinds and (kinds <= {"ecg", "other"} or heading.lower() in _CHANNEL_HEADINGS)
