"""Each row's period and dosing day, from their own columns or from CDISC's visits."""

import re

import numpy as np
import pandas as pd

from holterqt.study.trial.reading.hours import DAY
from holterqt.study.trial.reading.sheet import Sheet

_PERIOD = re.compile(r"(?i)(?<![a-z])(?:period|per|p|treatment)[ _-]?0*(\d+)(?! ?[mµu]?g)")
# A day whose ECGs all lie this long after the dose had no dose of its own.
_LATE_H = 12.0


def visits(sheet: Sheet) -> pd.Series:
    """The words of all columns that name a row's visit."""
    words = sheet.words(None)
    for column in sheet.candidates("visit"):
        words = words + " " + sheet.words(column)
    return words.str.strip().str.replace("[−–]", "-", regex=True)


def read_periods(sheet: Sheet) -> pd.Series:
    if column := sheet.find("period"):
        return sheet.words(column)
    return _in_visits(sheet, _PERIOD, "period", "epoch").fillna("")


def _in_visits(sheet: Sheet, pattern: re.Pattern[str], name: str, other: str) -> pd.Series:
    """What the visits' words, or else those of the `other` column, say of this one."""
    found = pd.Series(np.nan, sheet.table.frame.index, dtype=object)
    if name in sheet.chosen:
        return found
    for column in [*sheet.candidates("visit"), *sheet.candidates(other)]:
        own = sheet.words(column).str.replace("[−–]", "-", regex=True).str.extract(pattern)[0]
        if (found.isna() & own.notna()).any():
            found = found.where(found.notna(), own)
            sheet.used.setdefault(column, "visit")
    return found


def read_days(sheet: Sheet, rows: pd.DataFrame) -> pd.Series:
    """The day from whose dose a row's `time_h` counts; NaN if the table does not say."""
    if column := sheet.find("day"):
        words = sheet.filled(sheet.words(column)).str.replace("[−–]", "-", regex=True)
        days = pd.to_numeric(words.str.extract(DAY)[0].fillna(words), errors="coerce")
        sheet.refuse_cells(column, days % 1 != 0, "is not a day such as -1, 1 or Day 7")
    else:
        days = _in_visits(sheet, DAY, "day", "time_h").astype(float)
        if "day" not in sheet.chosen:
            days = _by_visit(sheet, days, rows["time_h"])
    return _with_their_doses(days, rows)


def _by_visit(sheet: Sheet, days: pd.Series, hours: pd.Series) -> pd.Series:
    visit = visits(sheet)
    if days.isna().any() and (column := sheet.find("visit_day")):
        days = days.fillna(pd.Series(sheet.table.numbers(column), days.index))
    if days.isna().any() and (column := sheet.find("calendar_day")):
        dated = elapsed_days(pd.Series(sheet.table.numbers(column), days.index))
        dosed = dated - hours.fillna(0).clip(lower=0) // 24
        # A visit's day is that of its first ECG after the dose, in most subjects.
        soonest = hours.where(hours > 0).groupby(visit).transform("min")
        usual = dosed.where((hours == soonest) | soonest.isna()).groupby(visit).transform("median")
        days = days.fillna(day_of(usual.round().where(visit != "", dosed)))
    whole_day = hours.groupby(visit).transform("max") > 0
    return days.mask(days.isna() & visit.str.fullmatch("(?i)baseline") & whole_day, -1)


def _with_their_doses(days: pd.Series, rows: pd.DataFrame) -> pd.Series:
    """The 24 h point of day 1 is often filed under day 2."""
    days = days.copy()
    for _, own in rows.assign(day=elapsed_days(days)).groupby(["subject", "period"]):
        first_h = own.groupby("day")["time_h"].min()
        dosing = first_h.index[first_h < _LATE_H]
        for day, hours in first_h[first_h >= _LATE_H].items():
            earlier = dosing[(dosing < day) & (dosing >= day - np.ceil(hours / 24))]
            if len(earlier) and not (own["time_h"][own["day"] == earlier[-1]] == hours).any():
                days[own.index[own["day"] == day]] = days[own.index[own["day"] == earlier[-1]][0]]
    return days


def elapsed_days(days: pd.Series) -> pd.Series:
    """Days since day 1. The day before that is called -1, or by some 0."""
    return days - (days >= 0)


def day_of(elapsed: pd.Series) -> pd.Series:
    return elapsed + (elapsed >= 0)
