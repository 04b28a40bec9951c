"""Replicates averaged into time points, each with its change from the subject's baseline."""

import numpy as np
import pandas as pd

from holterqt.common.wording import listed
from holterqt.pages.html import counted
from holterqt.study.trial.design import TIME_POINT, Design, named
from holterqt.study.trial.findings import Finding, Threat
from holterqt.study.trial.measures import MEASURES, QTCF

# Without a drug, one subject's QTc does not move this far.
OTHER_WAVE_MS = 50.0
_LABELS = ("subject", "treatment", "dose", "dose_unit", "sex", "period", "record")
_ROLES = ("dosed", "drug_free", "is_baseline")
_AVERAGED = (
    *("concentration", "sampled_peak", "qt_ms"),
    *("end_s", "used_share", "scatter_ms", "qtcf_other_end_ms", "other_qrs_ms"),
)
_CODES = ("findings", "doubts")


def time_points(design: Design) -> pd.DataFrame:
    """One row per occasion, day and time."""
    rows = design.rows.assign(qtcf_ms=design.rows.get(QTCF.column, np.nan))
    rows.loc[rows["treatment"] == design.placebo, "concentration"] = 0.0
    measures = [m for m in MEASURES if m is QTCF or (m.column in rows and rows[m.column].count())]
    replicates = rows.groupby(TIME_POINT)
    points = replicates[[name for name in (*_LABELS, *_ROLES) if name in rows]].first()
    points["replicates"] = replicates[QTCF.column].count()
    points["missing"] = replicates["missing"].first().where(points["replicates"] == 0, "")
    averaged = [*(m.column for m in measures), *(name for name in _AVERAGED if name in rows)]
    points[averaged] = replicates[averaged].mean()
    if "n_beats" in rows:
        points["n_beats"] = replicates["n_beats"].sum().astype(int)
    for name in rows.columns.intersection(_CODES):
        points[name] = replicates[name].agg(_distinct_words)
    points = points.reset_index()

    occasion, earlier = points["occasion"], points["day"] < 1
    # An hour that nobody's baseline day has, such as 48 h, keeps the plain baseline in both arms.
    has_twins = points["time_h"].isin(points["time_h"][earlier]) & (design.baseline == "matched")
    for measure in measures:
        values = points[measure.column]
        plain = values.where(points["is_baseline"]).groupby(occasion).transform("mean")
        twin = values.where(earlier).groupby([occasion, points["time_h"]]).transform("mean")
        points[measure.baseline] = baseline = twin.where(has_twins, plain)
        points[measure.delta] = (values - baseline).where(points["dosed"])
    if design.baseline == "matched":
        still_plain = not has_twins[points["dosed"]].all()
        points["is_baseline"] = earlier | (points["is_baseline"] & still_plain)
    return points


def _distinct_words(cells: pd.Series) -> str:
    return " ".join(dict.fromkeys(" ".join(cells.dropna()).split()))


def findings_about(points: pd.DataFrame) -> list[Finding]:
    """What is missing from the time points, or in doubt."""
    checks = (_missing, _no_baseline, _other_wave, _other_shape, _doubts)
    return [finding for check in checks if (finding := check(points))]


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
    dosed = points[points["dosed"]]
    if not (lost := dosed[QTCF.baseline].isna()).any():
        return None
    whole = lost.groupby(dosed["occasion"]).transform("all")
    days = dosed[whole].drop_duplicates("occasion")
    courses = listed(list(days["subject"] + " on " + days["treatment"]), 5)
    which = "; ".join(filter(None, [courses, named(dosed[lost & ~whole])]))
    message = f"There is no baseline for {which}. Those time points are left out."
    return Finding("no_baseline", message)


def _other_wave(points: pd.DataFrame) -> Finding | None:
    free = points[points["drug_free"]]
    usual_ms = free.groupby("subject")[QTCF.column].transform("median")
    far_ms = (free[QTCF.column] - usual_ms).abs()
    if not (far := far_ms > OTHER_WAVE_MS).any():
        return None
    return Finding(
        "wave_differs",
        f"Without any drug, QTcF lies up to {far_ms.max():.0f} ms from the subject's usual value "
        f"for {named(free[far])}. Another wave may have been measured there, or the ECG may be "
        "another subject's. Check those ECGs; they are in the results.",
        threat=Threat.from_rows("some ECGs may be measured on another wave", free[far]),
    )


def _other_shape(points: pd.DataFrame) -> Finding | None:
    if "other_qrs_ms" not in points or not (other := points["other_qrs_ms"].notna()).any():
        return None
    return Finding(
        "shape_differs",
        "The QRS has another shape than the subject's usual one, and differs from it by up to "
        f"{points['other_qrs_ms'].abs().max():.0f} ms, for {named(points[other])}. That alone "
        "moves the QT, so those QTs are left out. If the drug does it, it is an effect of its own.",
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
        threat=Threat.from_rows("some recordings doubt their own QT", points[doubtful]),
    )
