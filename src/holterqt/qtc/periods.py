"""The summary's `periods`: each named period's intervals, and their change from a baseline."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import equals, numbers
from holterqt.dynamics.selection import beats_by_period, usable_rr
from holterqt.errors import NotMeasurableError
from holterqt.findings import Finding
from holterqt.qtc.formulas import corrected_jtpeak
from holterqt.qtc.interval import median_interval
from holterqt.settings.qtc import QtcSettings
from holterqt.stage import Bools, Floats, StageResult, skipped

_BASELINE_NAME = re.compile(r"(?i)base[ _-]?line|pre[ _-]?dose")
# Fewer beats give a median, but no interval worth the name.
LEAST_BEATS = 10
# From this change of rate on, a fixed formula's error can pass for a change of QTc.
RATE_CHANGE_BPM = 10.0


@dataclass(frozen=True)
class _Median:
    value: float
    low: float
    high: float

    def less(self, other: "_Median") -> "_Median":
        """The difference of two independent medians; lopsided intervals stay lopsided."""
        change = self.value - other.value
        down = math.hypot(self.value - self.low, other.high - other.value)
        up = math.hypot(self.high - self.value, other.value - other.low)
        return _Median(change, change - down, change + up)


@dataclass(frozen=True)
class _Period:
    in_af: bool
    n_beats: int
    share: float
    medians: dict[str, _Median]


def other_intervals(beats: pd.DataFrame, rr_ms: Floats) -> dict[str, Floats]:
    """Each beat's PR, QRS, J-Tpeak corrected for `rr_ms`, and Tpeak-Tend; NaN where unknown."""

    def between(name: str, first: str, last: str) -> Floats:
        if name in beats:
            return numbers(beats, name)
        return 1000 * (numbers(beats, last) - numbers(beats, first))

    return {
        "pr_ms": numbers(beats, "pr_ms"),
        "qrs_ms": numbers(beats, "qrs_ms"),
        "jtpeakc_ms": corrected_jtpeak(between("jtpeak_ms", "s_end_s", "t_peak_s"), rr_ms),
        "tpte_ms": between("tpte_ms", "t_peak_s", "t_end_s"),
    }


def analyze_periods(
    beats: pd.DataFrame,
    qtc_ms: Floats,
    rr_effective_ms: Floats,
    periods: pd.DataFrame | None,
    settings: QtcSettings,
) -> StageResult:
    """`qtc_ms` is the headline's value per beat. Periods of one name are pooled."""
    if periods is None or periods.empty:
        return StageResult({"periods": skipped("It needs a table of periods.")})
    inside = beats_by_period(numbers(beats, "r_s"), periods.sort_values("start_s", kind="stable"))
    baseline = next(filter(_BASELINE_NAME.match, inside), next(iter(inside)))

    per_beat = {"qtc_ms": qtc_ms, "qt_ms": numbers(beats, "qt_ms")}
    per_beat |= other_intervals(beats, rr_effective_ms)
    measured, why_not = {}, {}
    for name, rows in inside.items():
        try:
            measured[name] = _measure(beats, rows, per_beat, settings)
        except NotMeasurableError as why:
            why_not[name] = str(why)

    entries = {
        name: _entry(measured[name], None if name == baseline else measured.get(baseline))
        if name in measured
        else skipped(why_not[name])
        for name in inside
    }
    findings = _unmeasured(why_not, baseline) + _unlike_baseline(measured, baseline)
    return StageResult({"periods": {"baseline": baseline, "by_name": entries}}, findings=findings)


def _measure(
    beats: pd.DataFrame, rows: Bools, per_beat: dict[str, Floats], settings: QtcSettings
) -> _Period:
    """The medians of the period's commoner rhythm, since AF has a correction of its own."""
    if not rows.any():
        raise NotMeasurableError("The recording has no beat in it.")
    af, has_qtc = equals(beats, "rhythm", "af"), rows & np.isfinite(per_beat["qtc_ms"])
    in_af = 2 * (has_qtc & af).sum() > has_qtc.sum()
    counts = has_qtc & (af == in_af)
    if counts.sum() < LEAST_BEATS:
        raise NotMeasurableError(
            f"It needs {LEAST_BEATS} beats with a QTc; there are {counts.sum()}, of {rows.sum()}."
        )
    timed = rows & (af == in_af) & usable_rr(beats)
    series = {name: values[counts] for name, values in per_beat.items()}
    series["heart_rate_bpm"] = 60_000 / numbers(beats, "rr_ms")[timed]
    medians = {
        name: _Median(float(np.nanmedian(values)), *median_interval(values, settings=settings))
        for name, values in series.items()
        if np.isfinite(values).sum() >= LEAST_BEATS
    }
    return _Period(bool(in_af), int(counts.sum()), float(counts.sum() / rows.sum()), medians)


def _entry(period: _Period, baseline: _Period | None) -> dict[str, Any]:
    def listed(medians: dict[str, _Median]) -> dict[str, Any]:
        values = {name: median.value for name, median in medians.items()}
        return values | {"ci95": {name: [m.low, m.high] for name, m in medians.items()}}

    before = baseline.medians if baseline else {}
    changes = {name: m.less(before[name]) for name, m in period.medians.items() if name in before}
    return {
        "n_beats": period.n_beats,
        "valid_share": period.share,
        "in_af": period.in_af,
        **listed(period.medians),
        "change": listed(changes) if baseline else None,
    }


def _unmeasured(why_not: dict[str, str], baseline: str) -> list[Finding]:
    if not why_not:
        return []
    if baseline in why_not:
        message = f"The baseline period '{baseline}' has no QTc, so no change is given."
        return [Finding("period_unmeasured", f"{message} {why_not[baseline]}")]
    name, why = next(iter(why_not.items()))
    others = f" Nor have {len(why_not) - 1} more." if len(why_not) > 1 else ""
    return [Finding("period_unmeasured", f"The period '{name}' has no QTc. {why}{others}")]


def _unlike_baseline(measured: dict[str, _Period], baseline: str) -> list[Finding]:
    if baseline not in measured:
        return []
    before, unlike = measured[baseline], []
    for name, period in measured.items():
        change_bpm = period.medians["heart_rate_bpm"].less(before.medians["heart_rate_bpm"]).value
        if period.in_af != before.in_af:
            unlike.append(f"'{name}' has another rhythm")
        elif abs(change_bpm) >= RATE_CHANGE_BPM:
            way = "faster" if change_bpm > 0 else "slower"
            unlike.append(f"'{name}' is {abs(change_bpm):.0f} beats a minute {way}")
    message = (
        f"Against '{baseline}', {', and '.join(unlike)}. Part of the change of QTc may then be the "
        "error of the correction, which the interval does not cover."
    )
    return [Finding("period_unlike_baseline", message)] if unlike else []
