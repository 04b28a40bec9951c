"""The planned hours after the dose, from whichever column gives them in whatever spelling."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from holterqt.errors import InputError
from holterqt.io.tables.text_files import is_value, key_of
from holterqt.study.trial.reading.sheet import Sheet

# A day within a visit's or a time's words, as in "Day -1" and "P2D7".
DAY = re.compile(r"(?i)(?<![a-z])(?:day|d)[ _]?(-?\d+)")
_BEFORE = re.compile(r"\b(pre|before|prior( to)?|baseline|bl)(?![a-z])|predose")
_FILLER = re.compile(
    r"\b(post|after|from|the|t(?= ?[-+]))(?![a-z])|(post)?dos(e|ing)|infusion|(time.)?matched"
    r"|\bp\.?d\b\.?|[()\[\],;_]|(?<!\d)(:|-(?![\d.p]))"
)
_NUMBER = r"\d*\.?\d+"
_LENGTH = re.compile(
    rf"(?P<sign>[-+])?(?:p(?:(?P<days>\d+)d)?t?)?(?:(?P<h>{_NUMBER})(?:hours?|hrs?|h|:)\.?)?"
    rf"(?:(?P<rest>{_NUMBER})(?P<minutes>minutes?|mins?|m|')?\.?)?(?::[\d.]+|\d+s)?"
)
# Real times have this many times more distinct values than the planned ones.
_ACTUAL_TIMES = 2


@dataclass(frozen=True, eq=False)
class _Reading:
    column: str
    hours: pd.Series
    # Whether they may only number the time points.
    may_be_index: bool


def read_hours(sheet: Sheet) -> pd.Series:
    """NaN where a row gives none."""
    columns = sheet.candidates("time_h") or [sheet.require("time_h")]
    readings, errors = [], []
    for column in columns:
        try:
            readings.append(_read(sheet, column))
        except _NotHoursError as error:
            errors.append(error)
    readings = [each for each in readings if each.hours.count()]
    if not readings:
        raise errors[0] if errors else sheet.table.cell_error(columns[0], 0, "gives no time")
    readings = [each for each in readings if not each.may_be_index] or readings[:1]
    fewest = min(each.hours.nunique() for each in readings)
    first, *others = [each for each in readings if each.hours.nunique() <= _ACTUAL_TIMES * fewest]
    _check_choice(sheet, first, others)
    hours = first.hours
    for each in (first, *others):
        if each is first or (hours.isna() & each.hours.notna()).any():
            hours, sheet.used[each.column] = hours.fillna(each.hours), "time_h"
    return hours.round(6)


def _check_choice(sheet: Sheet, first: _Reading, others: list[_Reading]) -> None:
    names, remedy = sheet.table.names, "Name the hours after the dose with --column time_h=HEADING."
    if first.may_be_index:
        if _numbers_points(first.column):
            raise sheet.table.error(f"{names[first.column]} may only number the times. {remedy}")
        message = f"{names[first.column]} was taken to be hours, and not the numbers of the times."
        sheet.tell("input_repaired", message)
    for other in others:
        apart_h = (first.hours.clip(lower=0) - other.hours.clip(lower=0)).abs()
        if (apart_h > 0.1).mean() > 0.5 and not _numbers_points(other.column):
            message = f"The times are those of {names[first.column]}, not of {names[other.column]}."
            sheet.tell("input_repaired", f"{message} If that is wrong: {remedy}")


def _numbers_points(column: str) -> bool:
    """CDISC lets these be hours, or any numbers that sort the time points."""
    return key_of(column).endswith(("tptnum", "tptn"))


class _NotHoursError(InputError):
    """The column holds something else, so another may be tried."""


def _read(sheet: Sheet, column: str) -> _Reading:
    table, words = sheet.table, sheet.words(column)
    bare = words.map({word: is_value(word) and ":" not in word for word in words.unique()})
    worded = words.map({word: _worded_hours(word) for word in words.unique()}).mask(bare)
    unread = (words != "") & ~bare & worded.isna()
    if 2 * unread.sum() > (words != "").sum() or (table.has_stamps(column) and _is_clock(worded)):
        kind = "clock times" if table.has_stamps(column) else "no hours"
        raise _NotHoursError(
            f"{table.source}: Column {table.names[column]} holds {kind}. Give the nominal hours "
            "after the dose, or name their column with --column time_h=HEADING."
        )
    sheet.refuse_cells(column, unread, "is not a time such as 1.5, 30 min or Pre-dose")
    numbers = replace(table, frame=table.frame[bare]).numbers(column)
    hours = worded.copy()
    hours[bare] = numbers * (table.seconds_per_unit(column) or 3600) / 3600

    says_so = "time_h" in sheet.chosen or column in table.units or re.search("h(ou)?r", column)
    steps = np.unique(numbers)
    whole = bool(len(steps)) and (steps % 1 == 0).all() and not (says_so or worded.count())
    counts_up = whole and len(steps) > 2 and steps[0] in (0, 1) and (np.diff(steps) == 1).all()
    return _Reading(
        column, hours, counts_up or (whole and _numbers_points(column) and steps[0] > 0)
    )


def _is_clock(hours: pd.Series) -> bool:
    """Hours and minutes after the dose go below zero, or open the table with zero."""
    return not ((hours < 0).any() or hours.iloc[0] == 0)


def _worded_hours(cell: str) -> float:
    """The hours in "1h30", "-PT30M", "00:45" or "Pre-dose (30 min)"; NaN for any other cell."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", re.sub("[−–]", "-", cell[:80].lower()))
    before = bool(_BEFORE.search(text))
    text = _FILLER.sub(" ", _BEFORE.sub(" ", DAY.sub(" ", text)))
    text = re.sub(r"^hours?([-+\d.]+)$|^h([-+\d.]+)$", r"\1\2h", "".join(text.split()).rstrip("-"))
    match = _LENGTH.fullmatch(text.replace("pt-", "-pt"))
    # "(1)" and "1-" are negative to an accountant.
    if (
        not match
        or not re.search(r"[a-z:']", cell.lower())
        or not any(match.group("days", "h", "rest"))
    ):
        return 0.0 if before and not text else np.nan
    hours = 24 * float(match["days"] or 0) + float(match["h"] or 0)
    hours += float(match["rest"] or 0) / (60 if match["h"] or match["minutes"] else 1)
    return -hours if before or match["sign"] == "-" else hours
