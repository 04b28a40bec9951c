"""A core lab's table, with one row per ECG."""

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.qtc.formulas import corrected_jtpeak, fridericia
from holterqt.study.trial.design import TIME_POINT, named
from holterqt.study.trial.findings import Finding, Threat
from holterqt.study.trial.reading.sheet import Sheet

_POSSIBLE = {
    "rr_ms": (200, 3000),
    "heart_rate_bpm": (20, 300),
    "qt_ms": (150, 1000),
    "pr_ms": (40, 700),
    "qrs_ms": (30, 300),
    "jtpeak_ms": (30, 700),
    "tpte_ms": (10, 500),
}
# Replicates further apart than this hold a slip, or were measured on different waves.
_REPLICATES_APART_MS = 80.0


def with_intervals(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    """Each ECG with its corrected intervals, or with the reason that its QTc is `missing`."""
    if sheet.candidates("record") and not sheet.find("qt_ms"):
        raise sheet.table.error(
            "It lists records and no QT, like a design. Give the folder that holterqt batch "
            "wrote, and this table as --design."
        )
    sheet.require("qt_ms")
    if sheet.candidates("heart_rate_bpm") and not sheet.find("rr_ms"):
        rr_ms: Floats = 60_000 / _possible(sheet, "heart_rate_bpm")
    else:
        sheet.require("rr_ms")
        rr_ms = _possible(sheet, "rr_ms")
    qt_ms = _possible(sheet, "qt_ms")
    if 2 * (qt_ms >= rr_ms).sum() > np.isfinite(qt_ms + rr_ms).sum():
        raise sheet.table.error("Most QTs are longer than their RR. Are the columns swapped?")
    return rows.assign(
        qtcf_ms=fridericia(qt_ms, rr_ms),
        heart_rate_bpm=60_000 / rr_ms,
        rr_ms=rr_ms,
        qt_ms=qt_ms,
        jtpeakc_ms=corrected_jtpeak(_possible(sheet, "jtpeak_ms"), rr_ms),
        **{name: _possible(sheet, name) for name in ("pr_ms", "qrs_ms", "tpte_ms")},
        missing=np.where(np.isnan(qt_ms + rr_ms), "the table gives no QT or no RR", ""),
    )


def _possible(sheet: Sheet, name: str) -> Floats:
    """A column in ms or bpm, with NaN for what is missing or cannot be true."""
    table, column, (low, high) = sheet.table, sheet.find(name), _POSSIBLE[name]
    if column is None:
        return np.full(len(table.frame), np.nan)
    values, heading = table.numbers(column), table.names[column]
    given = np.isfinite(values)
    if name.endswith("_ms"):
        if (seconds := table.seconds_per_unit(column)) is not None:
            values = 1000 * seconds * values
        elif given.any() and 0 < np.median(values[given]) < high / 1000:
            values = 1000 * values
            sheet.tell("input_repaired", f"Column {heading} was taken to be in seconds.")
    impossible = given & ((values < low) | (values > high))
    limits = f"{low} to {high} {name.rpartition('_')[2]}"
    if name in ("rr_ms", "heart_rate_bpm", "qt_ms") and 2 * impossible.sum() >= given.sum():
        raise table.error(
            f"Column {heading} holds few or no values from {limits}. Check the column and its unit."
        )
    if impossible.any():
        where = sheet.lines(table.frame.index[impossible])
        message = f"Impossible values of {heading}, outside {limits}, were set aside ({where})."
        sheet.tell("impossible_values", message)
    return np.where(impossible, np.nan, values)


def check_replicates(sheet: Sheet, rows: pd.DataFrame) -> None:
    frame = sheet.table.frame
    if (twice := frame.duplicated() & (rows["missing"] == "")).any():
        sheet.tell(
            "repeated_rows",
            f"An earlier row is repeated in every column ({sheet.lines(frame.index[twice])}). "
            "Each was kept as a replicate; remove those that are there twice by mistake.",
        )
    qtc_ms = rows.groupby(TIME_POINT)["qtcf_ms"]
    if (apart := qtc_ms.transform("max") - qtc_ms.transform("min") > _REPLICATES_APART_MS).any():
        message = (
            f"Replicates differ by more than {_REPLICATES_APART_MS:g} ms in QTcF for "
            f"{named(rows[apart])}. They were kept; check those ECGs."
        )
        threat = Threat.from_rows("some replicates disagree", rows[apart])
        sheet.findings.append(Finding("replicates_disagree", message, threat=threat))
