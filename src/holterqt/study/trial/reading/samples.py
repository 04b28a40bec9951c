"""Concentrations from a table of their own, such as SDTM's PC or ADaM's ADPC."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from holterqt.common.wording import listed
from holterqt.io.tables.text_files import key_of
from holterqt.study.trial.design import Design
from holterqt.study.trial.reading.concentrations import with_concentrations
from holterqt.study.trial.reading.long_form import leave_out_derived
from holterqt.study.trial.reading.rows import (
    one_spelling,
    period_key,
    person_key,
    timed_rows,
    with_treatments,
)
from holterqt.study.trial.reading.sheet import Sheet
from holterqt.study.trial.reading.subjects import subject_column

_SPECIMENS = ("plasma", "serum", "blood")
_DOSING = ["occasion", "day"]


def with_samples(design: Design, main: Sheet, sheet: Sheet, analytes: Sequence[str]) -> Design:
    """Each row with the sample of its planned time, and the peak of all that day's samples."""
    samples, rows = _samples(sheet, main), design.rows
    ours = _keys(rows.assign(day=rows["given_day"]))
    keys = ["person"] + [
        name
        for name in ("period", "day", "treatment", "dose")
        if all(each[name].replace("", np.nan).count() for each in (ours, samples))
        # The tables need not spell treatments and doses alike, if the rest tells the days apart.
        if name in ("period", "day") or _agree(samples, ours, name)
    ]
    days = ours[keys].join(rows[_DOSING].add_prefix("our_")).assign(name=rows["treatment"])
    days = days[rows["day"] >= 1].drop_duplicates()
    # Without a period, the samples of someone who also had the placebo are those of the drug.
    active = days["name"] != design.placebo
    days = days[active | ~active.groupby([days[key] for key in keys]).transform("any")]
    if (clash := days.duplicated(keys, keep=False)).any():
        raise sheet.table.error(
            f"It does not say to which day or period the samples of "
            f"{rows['subject'][clash.idxmax()]} belong. Add the column that the ECGs have."
        )
    samples = samples.join(days.set_index(keys), on=keys, how="inner")
    samples = _of_one_analyte(sheet, samples[samples["concentration"].notna()], analytes)
    day = ["our_occasion", "our_day"]
    at = samples.groupby([*day, "minute"])
    if (twice := (at["concentration"].transform("nunique") > 1) & (samples["minute"] > 0)).any():
        raise sheet.slip(
            samples.index[twice][:2],
            f"{samples['subject'][twice].iloc[0]} has different concentrations at one time. Add "
            "the day, period or analyte that tells them apart.",
        )
    found = at.agg({"concentration": "mean", "concentration_unit": "first"})
    joined = rows[_DOSING].assign(minute=ours["minute"]).join(found, on=[*_DOSING, "minute"])
    if not joined["concentration"][rows["dosed"]].count():
        raise sheet.table.error(
            "No sample has the subject, day and planned time of an ECG after a dose. Give both "
            "tables the same ones."
        )
    peaks = samples.groupby(day)["concentration"].max().rename("sampled_peak")
    rows = rows.assign(
        concentration=joined["concentration"],
        concentration_unit=joined["concentration_unit"].fillna(""),
    )
    return replace(design, rows=rows.join(peaks, on=_DOSING))


def _keys(rows: pd.DataFrame) -> pd.DataFrame:
    """Times meet to the minute, since 0.08 h is 5 min; all before a dose count as one."""
    return rows.assign(
        person=person_key(rows["subject"]),
        treatment=rows["treatment"].str.casefold(),
        period=period_key(rows["period"]),
        minute=(60 * rows["time_h"]).round().clip(lower=0),
    )


def _agree(samples: pd.DataFrame, ours: pd.DataFrame, name: str) -> bool:
    found = samples[(samples["concentration"] > 0) & samples["person"].isin(ours["person"])]
    return set(found[name]) <= set(ours[name])


def _samples(sheet: Sheet, main: Sheet) -> pd.DataFrame:
    subject_column(sheet, main)
    leave_out_derived(sheet)
    specimens = sheet.words(sheet.find("specimen")).str.casefold()
    for kind in _SPECIMENS:
        if specimens.str.contains(kind).any():
            sheet.keep(specimens.str.contains(kind))
            break
    column = sheet.find("concentration") or sheet.find("value") or sheet.require("concentration")
    sheet.is_long = bool(sheet.candidates("test"))
    rows = one_spelling(sheet, with_treatments(sheet, timed_rows(sheet)))
    names = {
        "analyte": sheet.words(sheet.find("test")),
        "full": sheet.words(sheet.find("test_name")),
    }
    return _keys(with_concentrations(sheet, rows, column).assign(**names))


def _of_one_analyte(sheet: Sheet, samples: pd.DataFrame, asked: Sequence[str]) -> pd.DataFrame:
    """Each treatment's samples of the analyte that was asked for, or else of its own."""
    spellings = samples["analyte"].map(key_of), samples["full"].map(key_of)
    for name in asked:
        if not any((each == key_of(name)).any() for each in spellings):
            choices = listed(list(samples["analyte"].unique()), 8)
            raise sheet.table.error(f"It has no analyte {name}. Choose from {choices}.")
    kept = pd.Series(False, samples.index)
    for name, own in samples.groupby("name"):
        found = own[own["concentration"] > 0]
        called = [key_of(str(name)), *(key_of(word) for word in re.split(r"\s", str(name))[:1])]
        for wanted in ([*map(key_of, asked)], called):
            fits = spellings[0][found.index].isin(wanted) | spellings[1][found.index].isin(wanted)
            found = found[fits] if fits.any() else found
        if found["analyte"].nunique() > 1:
            raise sheet.table.error(
                f"{name} has concentrations of {listed(list(found['analyte'].unique()), 6)}. "
                "Choose one with --analyte."
            )
        kept[own.index] = own["analyte"].isin(found["analyte"]) | found.empty
    return samples[kept]
