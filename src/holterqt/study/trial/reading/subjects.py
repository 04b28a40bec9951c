"""Treatments from a table of their own: a plain list, SDTM's DM or EX, or ADaM's ADSL."""

import re

import numpy as np
import pandas as pd

from holterqt.common.wording import listed
from holterqt.io.tables.text_files import key_of
from holterqt.study.trial.reading.days import read_days, read_periods
from holterqt.study.trial.reading.rows import period_key, person_key, with_treatments
from holterqt.study.trial.reading.sheet import Sheet

_GIVEN = ["treatment", "dose", "dose_unit", "sex"]
_THEN = r"(?i)\s*(?:->|→|\bthen\b|[-/,;>])\s*"
_UNTREATED = r"(?i)screen.*fail.*|not (?:assigned|treated)|unassigned"


def with_subjects(main: Sheet, rows: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """The rows, with what they lack of treatment, dose and sex taken from the subjects' table."""
    ours = _keys(rows)
    theirs = _by_period(sheet, _listed(sheet, main), ours)
    keys = _fewest_keys(sheet, theirs, ours)
    known = theirs.drop_duplicates(keys).set_index(keys)[_GIVEN]
    found = ours[keys].join(known, on=keys)[_GIVEN].fillna("")
    if len(strangers := rows["subject"][~ours["person"].isin(theirs["person"])].unique()):
        raise sheet.table.error(f"It does not list {listed(list(strangers), 5)}. Add their rows.")
    rows = rows.assign(**{name: rows[name].where(rows[name] != "", found[name]) for name in _GIVEN})
    untreated = rows["treatment"].str.fullmatch(_UNTREATED)
    if untreated.any() and not untreated.all():
        who = listed(list(rows["subject"][untreated].unique()), 5)
        main.tell("input_repaired", f"{who} had no treatment, and so was left out.")
        main.keep(~untreated)
    return rows.loc[main.table.frame.index]


def subject_column(sheet: Sheet, main: Sheet) -> str:
    """CDISC's tables have both USUBJID and SUBJID; the one that the ECGs have is taken."""
    if (column := main.require("subject")) in sheet.candidates("subject"):
        sheet.chosen["subject"] = column
    return sheet.require("subject")


def _keys(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(person=person_key(rows["subject"]), period=period_key(rows["period"]))


def _listed(sheet: Sheet, main: Sheet) -> pd.DataFrame:
    rows = pd.DataFrame({"subject": sheet.words(subject_column(sheet, main)), "time_h": 0.0})
    rows["period"] = read_periods(sheet)
    return _keys(with_treatments(sheet, rows.assign(day=read_days(sheet, rows))))


def _by_period(sheet: Sheet, theirs: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """A crossover's treatments, from ADSL's TRT01A and TRT02A, or from an arm that lists them."""
    periods = sorted(set(ours["period"]) - {""}, key=lambda period: (len(period), period))
    if len(periods) < 2 or (theirs["period"] != "").any() or (ours["treatment"] != "").all():
        return theirs
    for kind in "ap":
        columns = [c for c in sheet.table.frame if re.fullmatch(rf"trt\d\d{kind}", key_of(c))]
        if len(columns) > 1:
            sheet.used |= dict.fromkeys(columns, "treatment")
            each = {str(int(key_of(c)[3:5])): sheet.words(c) for c in columns}
            return pd.concat(theirs.assign(period=p, treatment=own) for p, own in each.items())
    parts = theirs["treatment"].str.split(_THEN, regex=True)
    if (parts[theirs["person"].isin(ours["person"])].str.len() != len(periods)).any():
        return theirs
    example = theirs["treatment"][parts.str.len() == len(periods)].iloc[0]
    sheet.tell("input_repaired", f"Arms such as {example!r} were read as a treatment per period.")
    return pd.concat(
        theirs.assign(period=period, treatment=parts.str[place].fillna(""))
        for place, period in enumerate(periods)
    )


def _fewest_keys(sheet: Sheet, theirs: pd.DataFrame, ours: pd.DataFrame) -> list[str]:
    """The subject, and then the period and the day, until they leave one treatment and dose."""
    shared = [
        name
        for name in ("period", "day")
        if all(rows[name].replace("", np.nan).count() for rows in (ours, theirs))
    ]
    needed = theirs[theirs["person"].isin(ours["person"])]
    for count in range(len(shared) + 1):
        keys = ["person", *shared[:count]]
        kinds = needed.drop_duplicates([*keys, "treatment", "dose"])
        if not (clash := kinds.duplicated(keys, keep=False)).any():
            return keys
    who = kinds["subject"][clash].iloc[0]
    raise sheet.slip(
        kinds.index[clash & (kinds["subject"] == who)],
        f"{who} has several treatments or doses. Give this table and the ECGs' a period or a day.",
    )
