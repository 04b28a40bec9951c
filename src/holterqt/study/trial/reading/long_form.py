"""ECGs in long form, as SDTM's EG and ADaM's ADEG have them: one row for each interval."""

from dataclasses import replace

import numpy as np
import pandas as pd

from holterqt.io.tables.numbers import seconds_per
from holterqt.io.tables.text_files import key_of
from holterqt.study.trial.reading.sheet import Sheet

_PLACE = (
    "subject",
    "treatment",
    "dose",
    "period",
    "epoch",
    "day",
    "visit",
    "calendar_day",
    "time_h",
)


def widen(sheet: Sheet) -> None:
    """Make it one row for each ECG, with a column for each test. A wide table stays as it is."""
    if sheet.candidates("qt_ms") or not (sheet.candidates("test") and sheet.candidates("value")):
        return
    leave_out_derived(sheet)
    test, value = sheet.require("test"), sheet.require("value")
    measured = (sheet.words(value) != "").groupby(sheet.words(test)).transform("any")
    sheet.keep(measured & (sheet.words(test) != ""))
    table, tests = sheet.table, sheet.words(test)
    units = sheet.words(sheet.find("value_unit"))
    in_ms = units.map({unit: 1000 * (seconds_per(unit) or 0.001) for unit in units.unique()})
    values = table.numbers(value) * in_ms

    # An ECG's own number or time pairs its QT with its RR. Without one, their order does.
    labels = [c for c in sheet.candidates("ecg") if table.frame[c].duplicated().mean() > 0.25]
    sheet.used |= dict.fromkeys(labels, "ecg")
    keys = [sheet.words(c) for c in (*(c for n in _PLACE for c in sheet.candidates(n)), *labels)]
    ecg = tests.groupby([*keys, tests.groupby([*keys, tests]).cumcount()], sort=False).ngroup()
    columns = {code: key_of(code) for code in tests.unique()}
    wide = pd.DataFrame({"ecg": ecg, "test": tests.map(columns), "value": values})
    wide = wide.groupby(["ecg", "test"], sort=False)["value"].first().unstack()
    first = table.frame[~ecg.duplicated()].drop(columns=list(wide), errors="ignore")
    frame = first.join(wide.loc[ecg[first.index]].set_axis(first.index))
    names = table.names | {column: code for code, column in columns.items()}
    sheet.table, sheet.is_long = replace(table, frame=frame, names=names), True
    # Tests such as a derived QTcF may stand apart, and are no ECGs without a QT.
    if qt := sheet.find("qt_ms"):
        sheet.keep(np.isin(ecg[first.index], ecg[tests.map(columns) == qt]))


def leave_out_derived(sheet: Sheet) -> None:
    """ADaM adds rows of means and of values carried forward. Means count only if they are all."""
    if column := sheet.find("derivation"):
        kind = sheet.words(column).str.upper()
        sheet.keep(kind == "" if (kind == "").any() else kind.isin(["AVERAGE", "MEAN"]))
