"""The summary's `periods`: each named period's intervals, and their change from a baseline."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats, StageResult, skipped
from holterqt.common.wording import listed
from holterqt.dynamics.selection import beats_by_period, usable_rr
from holterqt.errors import NotMeasurableError
from holterqt.qtc.doubts.shapes import is_like, like_beats
from holterqt.qtc.estimate import Family
from holterqt.qtc.formulas import corrected_jtpeak
from holterqt.qtc.interval import median_interval
from holterqt.settings.qtc import QtcSettings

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
    family: Family | None
    n_beats: int
    share: float
    medians: dict[str, _Median]


def other_intervals(beats: Beats, rr_ms: Floats) -> dict[str, Floats]:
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
    beats: Beats,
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
    measured: dict[str, _Period] = {}
    why_not = {}
    for name in dict.fromkeys([baseline, *inside]):
        usual = measured[baseline].family if baseline in measured else None
        try:
            measured[name] = _measure(beats, inside[name], per_beat, usual, settings)
        except NotMeasurableError as why:
            why_not[name] = str(why)

    before = measured.get(baseline)
    compared = {
        name: period
        for name, period in measured.items()
        if before and name != baseline and is_like(period.family, before.family, settings)
    }
    entries = {
        name: _entry(measured[name], before if name in compared else None)
        if name in measured
        else skipped(why_not[name])
        for name in inside
    }
    findings = _unmeasured(why_not, baseline)
    if before:
        apart = {name: measured[name] for name in measured if name not in (baseline, *compared)}
        findings += _other_shape(apart, before) + _unlike_baseline(compared, before, baseline)
    return StageResult({"periods": {"baseline": baseline, "by_name": entries}}, findings=findings)


def _measure(
    beats: Beats,
    rows: Bools,
    per_beat: dict[str, Floats],
    usual: Family | None,
    settings: QtcSettings,
) -> _Period:
    """The medians of one QRS shape, in the commoner rhythm, since AF has its own correction."""
    if not rows.any():
        raise NotMeasurableError("The recording has no beat in it.")
    af, has_qtc = equals(beats, "rhythm", "af"), rows & np.isfinite(per_beat["qtc_ms"])
    in_af = 2 * (has_qtc & af).sum() > has_qtc.sum()
    qtc_ms = np.where(has_qtc & (af == in_af), per_beat["qtc_ms"], np.nan)
    counts, family = like_beats(beats, qtc_ms, usual, settings, LEAST_BEATS)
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
    return _Period(
        bool(in_af), family, int(counts.sum()), float(counts.sum() / rows.sum()), medians
    )


def _entry(period: _Period, baseline: _Period | None) -> dict[str, Any]:
    def spelled(medians: dict[str, _Median]) -> dict[str, Any]:
        values = {name: median.value for name, median in medians.items()}
        return values | {"ci95": {name: [m.low, m.high] for name, m in medians.items()}}

    before = baseline.medians if baseline else {}
    changes = {name: m.less(before[name]) for name, m in period.medians.items() if name in before}
    return {
        "n_beats": period.n_beats,
        "valid_share": period.share,
        "in_af": period.in_af,
        **spelled(period.medians),
        "change": spelled(changes) if baseline else None,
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


def _other_shape(apart: dict[str, _Period], before: _Period) -> list[Finding]:
    if not apart:
        return []

    def width(period: _Period) -> str:
        return f"{period.family and period.family.qrs_ms:.0f} ms wide"

    named = [f"'{name}' ({width(period)})" for name, period in apart.items()]
    message = (
        f"The QRS of {listed(named, 4)} has another shape than the baseline's ({width(before)}). "
        "That alone moves the QT, so no change is given."
    )
    return [Finding("period_unmeasured", message)]


def _unlike_baseline(compared: dict[str, _Period], before: _Period, baseline: str) -> list[Finding]:
    unlike = []
    for name, period in compared.items():
        change_bpm = period.medians["heart_rate_bpm"].less(before.medians["heart_rate_bpm"]).value
        if period.in_af != before.in_af:
            unlike.append(f"'{name}' has another rhythm")
        elif period.family and before.family and period.family.shape != before.family.shape:
            unlike.append(f"'{name}' has another QRS shape")
        elif abs(change_bpm) >= RATE_CHANGE_BPM:
            way = "faster" if change_bpm > 0 else "slower"
            unlike.append(f"'{name}' is {abs(change_bpm):.0f} beats a minute {way}")
    message = (
        f"Against '{baseline}', {', and '.join(unlike)}. Part of the change of QTc may then be an "
        "error, which the interval does not cover."
    )
    return [Finding("period_unlike_baseline", message)] if unlike else []
