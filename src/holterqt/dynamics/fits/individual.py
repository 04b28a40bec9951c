"""The individual QTc: each beat corrected along the subject's own curve."""

from dataclasses import dataclass

import numpy as np

from holterqt.common.findings import Finding, messages
from holterqt.common.stage import Floats, StageResult
from holterqt.dynamics.fits.curve import Curve
from holterqt.dynamics.fits.models import MODELS, solve
from holterqt.dynamics.fits.summary import Sample
from holterqt.dynamics.fits.sweep import EXPONENTS
from holterqt.dynamics.rate_dependence import slope
from holterqt.errors import NotMeasurableError

# The beats are cut into this many consecutive blocks, to tell the passing of time from the rate.
_BLOCKS = 8
# A block shows a slope of its own if it has this many beats, and its RRs this SD.
_LEAST_BLOCK_BEATS, _LEAST_BLOCK_SD_MS = 240, 5
# A memory that is somewhat off changes the slope within a block by less than this share.
_MEMORY_SLACK = 0.3


@dataclass(kw_only=True)
class Individual(StageResult):
    median_ms: float
    extrapolated: bool
    span_ms: tuple[float, float]
    # Whether the curve may be held against a formula. Without memory every curve is too flat.
    shows_the_heart: bool
    # By how many ms the QTc moves if the QT is 1 ms longer.
    qt_gain: float
    doubts: list[str]


def describe_individual(sample: Sample, tolerance: float) -> Individual:
    """The summary's `individual`, and columns with one value per beat of the sample."""
    settings = sample.settings
    model = settings.individual_model
    if model not in sample.curves:
        raise NotMeasurableError(sample.obstacle(model))
    curve = sample.curves[model]
    _require_credible(sample, curve)
    _require_one_law(sample, curve)
    scale = curve.qtc_linear if settings.individual_scaling == "linear" else curve.qtc_proportional
    qtc_ms = scale(sample.qt_ms, sample.rr_ms)
    mean_ms, own = float(qtc_ms.mean()), _slope_doubts(sample, curve)
    doubts = messages(range_doubts(sample) + own)
    entry = {
        "model": model,
        "scaling": settings.individual_scaling,
        "memory": settings.individual_memory,
        "qtc_ms": mean_ms,
        "qt_1000_range_ms": _range_at_1000(sample, curve, tolerance),
        "extrapolated": sample.extrapolates,
        "doubts": doubts,
    }
    columns = {"individual_ms": qtc_ms, "residual_ms": sample.qt_ms - curve(sample.rr_ms)}
    return Individual(
        {"individual": entry},
        columns,
        findings=own,
        median_ms=float(np.median(qtc_ms)),
        extrapolated=sample.extrapolates,
        span_ms=sample.span_ms,
        shows_the_heart=settings.individual_memory and not own,
        qt_gain=float(np.median(scale(sample.qt_ms + 1, sample.rr_ms) - qtc_ms)),
        doubts=doubts,
    )


def per_beat_models(sample: Sample) -> dict[str, Floats]:
    columns = {}
    for name, curve in sample.curves.items():
        columns[f"{name}_linear_ms"] = curve.qtc_linear(sample.qt_ms, sample.rr_ms)
        columns[f"{name}_proportional_ms"] = curve.qtc_proportional(sample.qt_ms, sample.rr_ms)
    return columns


def _require_credible(sample: Sample, curve: Curve) -> None:
    settings, (low, high) = sample.settings, sample.span_ms
    rr = "the effective RR" if settings.individual_memory else "RR"
    remedy = f"It needs rates closer to 60 beats a minute: {rr} spans {low:.0f} to {high:.0f} ms."
    least_ms, most_ms = settings.individual_limits_ms
    if not least_ms <= curve.qt_1000_ms <= most_ms:
        raise NotMeasurableError(
            f"The fitted curve gives an implausible {curve.qt_1000_ms:.0f} ms at 1000 ms. {remedy}"
        )
    if not sample.extrapolates or MODELS[settings.individual_model].n_parameters == 1:
        return
    if max(1000 - high, low - 1000) > settings.max_extrapolation_spans * (high - low):
        raise NotMeasurableError(f"1000 ms lies too far outside the RRs to extrapolate. {remedy}")
    plain_ms = sample.curves["Fo"].qt_1000_ms
    if abs(curve.qt_1000_ms - plain_ms) > settings.max_extrapolation_gap_ms:
        raise NotMeasurableError(
            f"The extrapolation hangs on the shape assumed: model {settings.individual_model} "
            f"gives {curve.qt_1000_ms:.0f} ms and Fo {plain_ms:.0f} ms. {remedy}"
        )


def _require_one_law(sample: Sample, curve: Curve) -> None:
    settings = sample.settings
    remedy = "Use the headline QTc, or fit the curve to a time in which only the rate changed."
    absorbed_ms = _absorbed_change_ms(sample, curve) if settings.individual_memory else 0.0
    if absorbed_ms > settings.max_absorbed_change_ms:
        raise NotMeasurableError(
            f"The QT changed by about {absorbed_ms:.0f} ms over time, together with the heart "
            f"rate. The fitted curve takes that for an effect of rate, and would hide it. {remedy}"
        )
    if abs(curve.m) > 0.999 * settings.max_exponent:
        raise NotMeasurableError(
            f"The fitted exponent lies on a bound of the search ({curve.m:.0f}), so the beats do "
            "not determine a curve. Use the headline QTc, or --set fits.individual_model=Fo."
        )


def _absorbed_change_ms(sample: Sample, curve: Curve) -> float:
    """The change of QT between blocks of time that the curve has put down to their rates.

    Within a block the QT follows the rate alone. So if the residuals of nearly every block slope
    the same way against RR, the curve has its slope from something else that differs between them.
    """
    if len(sample.rr_ms) < _BLOCKS * _LEAST_BLOCK_BEATS:
        return 0.0
    rr_ms, qt_ms = (np.array_split(each, _BLOCKS) for each in (sample.rr_ms, sample.qt_ms))
    slopes = [
        (slope(rr, qt), slope(rr, qt - curve(rr)))
        for rr, qt in zip(rr_ms, qt_ms, strict=True)
        if rr.std() >= _LEAST_BLOCK_SD_MS
    ]
    if len(slopes) < _BLOCKS / 2:
        return 0.0
    own, left = np.array(slopes, dtype=float).T
    usual = np.median(left)
    if np.mean(left * usual > 0) < 0.75 or abs(usual) < _MEMORY_SLACK * abs(np.median(own)):
        return 0.0
    return float(abs(usual) * np.ptp([np.median(rr) for rr in rr_ms]))


def _range_at_1000(sample: Sample, curve: Curve, tolerance: float) -> list[float] | None:
    """The QT at 1000 ms over the exponents that fit about as well as the best."""
    model = sample.settings.individual_model
    if MODELS[model].exponent is not None:
        return None
    k1, k2, mean_square = solve(sample.cloud, model, np.append(EXPONENTS, curve.m), sample.qrs_ms)
    qt_ms = (k1 + k2)[mean_square <= mean_square[-1] * (1 + tolerance) ** 2]
    return [float(qt_ms.min()), float(qt_ms.max())]


def range_doubts(sample: Sample) -> list[Finding]:
    """What the range of rates allows, of any curve fitted to these beats."""
    low, high = sample.span_ms
    span = f"the RRs fitted ({low:.0f} to {high:.0f} ms)"
    doubts = []
    if sample.extrapolates:
        message = (
            "Every fitted QT at 1000 ms, and any individual QTc, is an extrapolation: "
            f"1000 ms lies outside {span}."
        )
        doubts.append(Finding("extrapolated_fit", message))
    if high - low < sample.settings.narrow_rr_range_ms:
        message = f"The QT-RR curves are poorly determined: {span} cover a narrow range."
        doubts.append(Finding("narrow_rr_range", message))
    return doubts


def _slope_doubts(sample: Sample, curve: Curve) -> list[Finding]:
    if curve(sample.span_ms[1]) > curve(sample.span_ms[0]):
        return []
    message = (
        "The fitted QT does not lengthen with RR, so the individual QTc is not to be trusted. "
        "Check the T ends, and whether the QT changed for another reason than rate."
    )
    return [Finding("falling_curve", message)]
