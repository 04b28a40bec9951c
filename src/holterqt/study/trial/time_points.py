"""Replicates averaged into time points, each with its change from the subject's baseline."""

import numpy as np
import pandas as pd

from holterqt.pages.html import counted
from holterqt.study.trial.findings import Finding
from holterqt.study.trial.measures import MEASURES, QTCF, TIME_POINT, named
from holterqt.wording import listed

# Without a drug, one subject's QTc does not move this far.
OTHER_WAVE_MS = 50.0
_AVERAGED = ("concentration", "qt_ms", "end_s", "used_share", "scatter_ms", "qtcf_other_end_ms")
_CODES = ("findings", "doubts")


def time_points(rows: pd.DataFrame, placebo: str) -> pd.DataFrame:
    """One row per subject, treatment and time. A baseline of several times is their mean."""
    rows = rows.assign(qtcf_ms=rows.get(QTCF.column, np.nan))
    rows.loc[rows["treatment"] == placebo, "concentration"] = 0.0
    measures = [m for m in MEASURES if m is QTCF or (m.column in rows and rows[m.column].count())]
    replicates = rows.groupby(TIME_POINT)
    points = replicates[[n for n in ("sex", "period", "record") if n in rows]].first()
    points["replicates"] = replicates[QTCF.column].count()
    points["missing"] = replicates["missing"].first().where(points["replicates"] == 0, "")
    averaged = [*(m.column for m in measures), *(name for name in _AVERAGED if name in rows)]
    points[averaged] = replicates[averaged].mean()
    if "n_beats" in rows:
        points["n_beats"] = replicates["n_beats"].sum().astype(int)
    for name in rows.columns.intersection(_CODES):
        points[name] = replicates[name].agg(_distinct_words)
    points = points.reset_index()

    day = [points["subject"], points["treatment"]]
    for measure in measures:
        before = points[measure.column].where(points["time_h"] <= 0)
        points[measure.baseline] = baseline = before.groupby(day).transform("mean")
        points[measure.delta] = (points[measure.column] - baseline).where(points["time_h"] > 0)
    return points


def _distinct_words(cells: pd.Series) -> str:
    return " ".join(dict.fromkeys(" ".join(cells.dropna()).split()))


def findings_about(points: pd.DataFrame, placebo: str) -> list[Finding]:
    """What is missing from the time points, or in doubt."""
    checks = (_missing(points), _no_baseline(points), _other_wave(points, placebo), _doubts(points))
    return [finding for finding in checks if finding]


def _missing(points: pd.DataFrame) -> Finding | None:
    missing = points[points["missing"] != ""]
    if missing.empty:
        return None
    return Finding(
        "missing_time_points",
        f"There is no QTc at {len(missing)} of {len(points)} time points: {named(missing)}. The "
        f"commonest reason is that {missing['missing'].mode().iloc[0]}.",
    )


def _no_baseline(points: pd.DataFrame) -> Finding | None:
    lost = points[points[QTCF.baseline].isna()].drop_duplicates(["subject", "treatment"])
    if lost.empty:
        return None
    days = listed(list(lost["subject"] + " on " + lost["treatment"]), 5)
    message = f"There is no baseline for {days}. The time points after that dose are left out."
    return Finding("no_baseline", message)


def drug_free(points: pd.DataFrame, placebo: str) -> pd.DataFrame:
    return points[(points["treatment"] == placebo) | (points["time_h"] <= 0)]


def _other_wave(points: pd.DataFrame, placebo: str) -> Finding | None:
    free = drug_free(points, placebo)
    usual_ms = free.groupby("subject")[QTCF.column].transform("median")
    far_ms = (free[QTCF.column] - usual_ms).abs()
    if not (far := far_ms > OTHER_WAVE_MS).any():
        return None
    return Finding(
        "wave_differs",
        f"Without any drug, QTcF lies up to {far_ms.max():.0f} ms from the subject's usual value "
        f"for {named(free[far])}. Another wave may have been measured there, or the ECG may be "
        "another subject's. Check those ECGs; they are in the results.",
    )


def _doubts(points: pd.DataFrame) -> Finding | None:
    if "doubts" not in points or not (doubtful := points["doubts"] != "").any():
        return None
    codes = points["doubts"][doubtful].str.split().explode().value_counts().index
    records = list(points["record"][doubtful].unique())
    return Finding(
        "doubtful_windows",
        f"At {counted(doubtful.sum(), 'time point')} of {len(points)}, the recording's own "
        f"report doubts the QT ({listed(list(codes), 4)}). See the report of {listed(records, 5)}.",
    )
