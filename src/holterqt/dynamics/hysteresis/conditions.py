"""The time constant by condition: day and night, or named periods (Jacquemet et al. 2017, 2.7)."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats, StageResult, skipped
from holterqt.dynamics.fits.models import assess, require_beats
from holterqt.dynamics.hysteresis.adaptation import adaptation_time, curvature, qt_to_rr_ratio
from holterqt.dynamics.hysteresis.time_constant import HysteresisFit, hold_curve
from holterqt.dynamics.memory.error_profile import TimeConstant
from holterqt.dynamics.memory.series import Series
from holterqt.dynamics.selection import beats_by_period
from holterqt.errors import NotMeasurableError
from holterqt.io.tables.clock import seconds_of_day
from holterqt.settings.dynamics import HysteresisSettings

Start = dt.datetime | dt.time | str | None


def split_beats(
    r_s: Floats, start: Start, periods: pd.DataFrame | None, settings: HysteresisSettings
) -> dict[str, Bools]:
    """The beats of each named period, or else of day and night."""
    if periods is not None and len(periods):
        return beats_by_period(r_s, periods)
    if start is None:
        raise NotMeasurableError(
            "Day and night need the recording's start time; other conditions need a periods file."
        )
    since_nightfall = ((seconds_of_day(start) + r_s) / 3600 - settings.night_start_hour) % 24
    night_hours = (settings.night_end_hour - settings.night_start_hour) % 24
    day, night = since_nightfall >= night_hours, since_nightfall < night_hours
    if not (day.any() and night.any()):
        raise NotMeasurableError(
            "The recording does not span both day and night; other conditions need a periods file."
        )
    return {"day": day, "night": night}


def describe_conditions(
    series: Series,
    conditions: Mapping[str, Bools],
    wholes: list[HysteresisFit],
    settings: HysteresisSettings,
) -> StageResult:
    """The summary's `conditions`: every filter's time constant in every condition."""
    entries: dict[str, dict[str, Any]] = {}
    parts, findings = {}, []
    for name, beats in conditions.items():
        part = series.only(beats)
        try:
            require_beats(part.n_beats, settings.min_beats)
        except NotMeasurableError as why:
            entries[name] = skipped(why)
            continue
        parts[name] = part
        entries[name] = _describe_beats(part, _other_rr_ms(series, conditions, name))

    for whole in wholes if parts else ():
        found = hold_curve(series, {n: part.qt_ms for n, part in parts.items()}, whole, settings)
        for name, best in found.items():
            from_ms = entries[name]["other_mean_rr_ms"]
            entries[name][whole.filter] = _describe_fit(parts[name], from_ms, whole, best)
    for name in parts:
        if bound := [w.filter for w in wholes if entries[name][w.filter]["at_bound"]]:
            message = (
                f"The time constant of '{name}' lies on a bound of the search "
                f"({', '.join(bound)}), so it is a limit, not a measurement."
            )
            findings.append(Finding("weak_time_constant", message))
    return StageResult(summary={"conditions": entries}, findings=findings)


def _other_rr_ms(series: Series, conditions: Mapping[str, Bools], name: str) -> float:
    """The RR that a condition is entered from: that of the other conditions, or of the rest."""
    rest = series.counts & ~conditions[name]
    for beats in (rest & np.any(list(conditions.values()), axis=0), rest):
        if beats.any():
            return float(series.rr_ms[beats].mean())
    return series.mean_rr_ms


def _describe_beats(part: Series, other_rr_ms: float) -> dict[str, Any]:
    return {
        "n_beats": part.n_beats,
        "mean_rr_ms": part.mean_rr_ms,
        "mean_qt_ms": float(part.qt_ms[part.counts].mean()),
        "other_mean_rr_ms": other_rr_ms,
    }


def _describe_fit(
    part: Series, from_ms: float, whole: HysteresisFit, best: TimeConstant
) -> dict[str, Any]:
    step, curve = (from_ms, part.mean_rr_ms), whole.curve
    effective_ms = part.effective(best.tau, whole.filter)
    fit = assess(curve, effective_ms[part.counts], part.qt_ms[part.counts])
    return asdict(best) | {
        "rmse_ms": fit.rmse_ms,
        "residual_mean_ms": fit.residual_mean_ms,
        "t90_s": adaptation_time(best.tau, *step, filter=whole.filter),
        "qt_t90_s": adaptation_time(best.tau, *step, filter=whole.filter, curve=curve),
        "qt_to_rr_ratio": qt_to_rr_ratio(curve, *step),
        "curvature_per_s": curvature(curve, *step),
    }
