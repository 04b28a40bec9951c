"""The summary's `hysteresis`: the three filters side by side."""

from dataclasses import asdict
from typing import Any

import numpy as np

from holterqt.common.findings import Finding
from holterqt.common.stage import StageResult, skipped
from holterqt.dynamics.fits.models import rr_span
from holterqt.dynamics.hysteresis.adaptation import curvature, qt_distance
from holterqt.dynamics.hysteresis.time_constant import HysteresisFit, add_immediate, fit_series
from holterqt.dynamics.memory.filters import FILTERS
from holterqt.dynamics.memory.series import Series
from holterqt.errors import NotMeasurableError
from holterqt.settings.dynamics import FitSettings, HysteresisSettings

_PLOTTED_POINTS = 120
_IMPLAUSIBLE = "The curve is implausible at RR = 1000 ms, so it gives no QTc."


def describe_hysteresis(
    series: Series, settings: HysteresisSettings, fits: FitSettings
) -> tuple[StageResult, list[HysteresisFit]]:
    """Raises NotMeasurableError if no filter can be fitted."""
    if not settings.enabled:
        raise NotMeasurableError("It is switched off (hysteresis.enabled).")
    entries: dict[str, dict[str, Any]] = {}
    found: dict[str, HysteresisFit] = {}
    for name in FILTERS:
        try:
            fit = found[name] = fit_series(series, name, settings, fits)
        except NotMeasurableError as why:
            entries[name] = skipped(why)
            continue
        entries[name] = _describe(series, fit, found.get("ar1"), settings, fits)
    if not found:
        raise NotMeasurableError(entries["ar1"]["skipped"])

    taus = np.geomspace(settings.tau_min, settings.tau_max, _PLOTTED_POINTS)
    curves = {f"hysteresis.{name}": fit.profile.rmse_ms(taus) for name, fit in found.items()}
    result = StageResult({"hysteresis": entries}, curves={"hysteresis.tau": taus} | curves)
    # The filters nearly always share a doubt; it is said once.
    filters_by_doubt: dict[str, list[str]] = {}
    for label in found:
        for doubt in entries[label]["doubts"]:
            filters_by_doubt.setdefault(doubt, []).append(label)
    for doubt, names in filters_by_doubt.items():
        message = f"Hysteresis ({', '.join(names)}): {doubt[0].lower()}{doubt[1:]}"
        result.findings.append(Finding("weak_time_constant", message))
    return result, list(found.values())


def _describe(
    series: Series,
    fit: HysteresisFit,
    ar1: HysteresisFit | None,
    settings: HysteresisSettings,
    fits: FitSettings,
) -> dict[str, Any]:
    in_beats = fit.filter == "ar1"
    uncertainty = (fit.tau_high - fit.tau_low) / 2 / fit.tau
    low_ms, high_ms = rr_span(series.effective(fit.tau, fit.filter)[series.counts], fits)
    plausible = fits.individual_limits_ms[0] <= fit.qtc_ms <= fits.individual_limits_ms[1]
    return {
        "tau": fit.tau,
        "tau_unit": "beats" if in_beats else "s",
        "tau_low": fit.tau_low,
        "tau_high": fit.tau_high,
        "tau_s": fit.tau * series.mean_rr_ms / 1000 if in_beats else fit.tau,
        "relative_uncertainty": uncertainty,
        "at_bound": fit.at_bound,
        "t90_s": fit.t90_s,
        "rmse_ms": fit.rmse_ms,
        "qtc_ms": fit.qtc_ms if plausible else None,
        "qtc_bias_corrected_ms": fit.qtc_bias_corrected_ms if plausible else None,
        "extrapolated": not low_ms <= 1000 <= high_ms,
        **asdict(fit.curve),
        "n_beats": fit.n_beats,
        "rr_bias_ms": fit.rr_bias_ms,
        "rr_bias_theory_ms": fit.rr_bias_theory_ms,
        "qt_distance_ms": qt_distance(fit.curve, ar1.curve, *ar1.rr_range_ms) if ar1 else None,
        "qtc_difference_ms": fit.qtc_ms - ar1.qtc_ms if ar1 else None,
        "curvature_per_s": curvature(fit.curve, low_ms, high_ms),
        "doubts": _doubts(fit, uncertainty, settings) + ([] if plausible else [_IMPLAUSIBLE]),
        "immediate": _describe_immediate(series, fit, settings, fits),
    }


def _doubts(fit: HysteresisFit, uncertainty: float, settings: HysteresisSettings) -> list[str]:
    if fit.at_bound:
        return [
            f"The time constant lies on a bound of the search ({settings.tau_min:g} to "
            f"{settings.tau_max:g}), so it is a limit, not a measurement."
        ]
    if uncertainty > settings.max_relative_uncertainty:
        return [
            "The time constant is poorly determined: a wide range fits about as well. "
            "It needs larger changes of heart rate or a less noisy QT."
        ]
    return []


def _describe_immediate(
    series: Series, slow: HysteresisFit, settings: HysteresisSettings, fits: FitSettings
) -> dict[str, Any]:
    if not settings.immediate_response:
        return skipped("It is switched off (hysteresis.immediate_response).")
    fit = add_immediate(series, slow, settings, fits)
    return {
        "fraction": fit.fraction,
        "tau": fit.tau,
        "at_bound": fit.at_bound,
        "rmse_ms": fit.rmse_ms,
        "qtc_ms": fit.curve.qt_1000_ms,
    }
