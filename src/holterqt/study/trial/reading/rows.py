"""The columns that all of a study's tables share: who got what, and when it was measured."""

import re
from dataclasses import replace

import pandas as pd

from holterqt.common.wording import listed
from holterqt.io.formats.common.header_facts import sex_from
from holterqt.study.trial.reading.days import elapsed_days, read_days, read_periods, visits
from holterqt.study.trial.reading.hours import read_hours
from holterqt.study.trial.reading.sheet import Sheet

_UNPLANNED = "(?i)screen|unsched"
_AMOUNT = r"^([\d.,\s\xa0]*\d)\s*([^\d.,].*|)$"


def timed_rows(sheet: Sheet) -> pd.DataFrame:
    """Subject, period, day and hours, by line. Rows outside the plan leave the sheet."""
    visit, subjects = visits(sheet), _filled_down(sheet, sheet.require("subject"))
    sheet.refuse_cells(sheet.require("subject"), subjects == "", "gives no value")
    hours = read_hours(sheet)
    flagged = sheet.words(sheet.find("baseline_flag") if hours.isna().any() else None) == "Y"
    hours = hours.mask(hours.isna() & (flagged | visit.str.contains("(?i)baseline")), 0.0)
    timed_visit = hours.notna().groupby(visit).transform("any")
    unplanned = hours.isna() & (~timed_visit | sheet.is_long)
    unplanned |= visit.str.contains(_UNPLANNED) & ~flagged
    if unplanned.any() and not unplanned.all():
        which = listed([name or "no visit" for name in visit[unplanned].unique()], 4)
        message = f"Rows outside the planned times were left out ({unplanned.sum()}: {which})."
        sheet.tell("input_repaired", message)
        sheet.keep(~unplanned)
    rows = pd.DataFrame({"subject": subjects, "time_h": hours}).loc[sheet.table.frame.index]
    sheet.refuse_cells(sheet.candidates("time_h")[0], rows["time_h"].isna(), "gives no time")
    rows["period"] = sheet.filled(read_periods(sheet))
    rows["day"] = read_days(sheet, rows)
    # A baseline day's hours may count back from the first dose.
    days = rows["time_h"].groupby(rows["day"])
    back = (rows["day"] < 1) & (days.transform("max") <= 0) & (days.transform("min") <= -12)
    rows.loc[back, "time_h"] -= 24 * elapsed_days(rows["day"][back])
    return rows


def with_treatments(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    """With the treatment, dose and sex that this table gives, or empty ones."""
    names = ("treatment", "dose", "dose_unit", "sex")
    words = {name: sheet.filled(sheet.words(sheet.find(name))) for name in names}
    if (dose := sheet.find("dose")) and (unit := unit_in(sheet.table.names[dose])):
        words["dose_unit"] = words["dose_unit"].replace("", unit)
    words["sex"] = words["sex"].map(lambda word: sex_from(word) or word)
    return rows.assign(**words)


def unit_in(heading: str) -> str:
    found = re.search(r"[(\[](.+)[)\]]", heading)
    return found[1] if found else ""


def _filled_down(sheet: Sheet, column: str) -> pd.Series:
    """A sheet of merged cells, once saved as text, names each subject only in the first row."""
    words = sheet.words(column)
    if words.iloc[0] and (words == "").mean() >= 0.5:
        sheet.tell("input_repaired", "Empty cells were taken to repeat the subject's row above.")
        words = sheet.blocks = words.mask(words == "").ffill()
    return words


def person_key(subjects: pd.Series) -> pd.Series:
    """A spreadsheet makes 1 of 001."""
    return subjects.str.casefold().str.replace(r"(?<!\d)0+(?=\d)", "", regex=True)


def period_key(periods: pd.Series) -> pd.Series:
    return periods.str.extract(r"(\d+)\D*$")[0].str.lstrip("0").fillna(periods.str.casefold())


def one_spelling(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    """With one spelling for each subject, treatment and dose."""
    rows = rows.assign(
        treatment=_first_of(sheet, rows["treatment"], rows["treatment"].str.casefold())
    )
    key = person_key(rows["subject"])
    # Two spellings that were each measured at most of the same times are two people.
    course = rows["period"].where(rows["period"] != "", rows["treatment"] + rows["dose"])
    at = [key, course, rows["day"].fillna(1), rows["time_h"]]
    twice = rows["subject"].str.casefold().groupby(at).transform("nunique") > 1
    key = key.mask(twice.groupby(key).transform("mean") > 0.9, rows["subject"].str.casefold())
    rows = rows.assign(subject=_first_of(sheet, rows["subject"], key))
    for _, own in rows[rows["dose"] != ""].groupby("treatment"):
        amount, unit = (part for _, part in own["dose"].str.extract(_AMOUNT).items())
        if amount.notna().all() and unit[amount != "0"].str.casefold().nunique() <= 1:
            amounts = replace(sheet.table, frame=amount.to_frame("dose"), names={"dose": "dose"})
            rows.loc[own.index, "dose"] = [f"{value:.10g}" for value in amounts.numbers("dose")]
            rows.loc[own.index, "dose_unit"] = unit.where(unit != "", own["dose_unit"])
    return rows


def _first_of(sheet: Sheet, words: pd.Series, key: pd.Series) -> pd.Series:
    longest_first = words[words.str.len().sort_values(ascending=False, kind="stable").index]
    first = longest_first.groupby(key).transform("first")[words.index]
    changed = pd.DataFrame({"word": words, "first": first})[words != first].drop_duplicates()
    if len(changed):
        pairs = [f"{word!r} was taken to be {taken!r}" for word, taken in changed.to_numpy()]
        sheet.tell("input_repaired", f"{listed(pairs, 3)}.")
    return first
