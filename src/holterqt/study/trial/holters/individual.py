"""A subject's own QT-RR curve and memory, from beats without the drug."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holterqt.common.stage import Bools, Floats, Ints
from holterqt.dynamics.fits.curve import Curve
from holterqt.dynamics.fits.models import fit_model, require_beats
from holterqt.dynamics.memory.filters import effective_rr
from holterqt.errors import NotMeasurableError
from holterqt.study.trial.holters.windows import Holter

_LEAST_BEATS = 300
# The spans of RR, within the recordings, that a slope and that a curvature need.
_SLOPE_SPAN_MS = 60.0
_CURVATURE_SPAN_MS = 150.0
_EXPONENTS = (-1.0, 2.0)
_TAU_BEATS = (15.0, 250.0)
_OUTLIER_MADS = 6.0


@dataclass(frozen=True)
class OwnCurve:
    """`rr_range_ms` holds 98% of the effective RRs that the curve was fitted on."""

    curve: Curve
    tau_beats: float
    rr_range_ms: tuple[float, float]
    n_beats: int
    rmse_ms: float

    def qtc_ms(self, holter: Holter) -> Floats:
        return self.curve.qtc_linear(holter.qt_ms, effective_rr(holter.rr_ms, self.tau_beats))


def fit_own_curve(drug_free: Sequence[tuple[Holter, Bools]]) -> OwnCurve:
    """One curve for all of a subject's recordings, each of which keeps a level of its own.

    Otherwise a day with a longer QT and, by chance, a slower rate would steepen the curve.
    """
    parts = [(holter, beats & holter.with_history) for holter, beats in drug_free]
    parts = [(holter, beats) for holter, beats in parts if beats.any()]
    require_beats(sum(int(beats.sum()) for _, beats in parts), _LEAST_BEATS)
    qt_ms = np.concatenate([holter.qt_ms[beats] for holter, beats in parts])
    day = np.repeat(np.arange(len(parts)), [beats.sum() for _, beats in parts])

    def rr_ms_at(tau: float) -> Floats:
        return np.concatenate([effective_rr(holter.rr_ms, tau)[beats] for holter, beats in parts])

    def spread_ms(log_tau: float) -> float:
        return float(np.abs(_levelled(rr_ms_at(math.exp(log_tau)), qt_ms, day)[1]).mean())

    tau = 0.0
    if all(holter.result.settings.memory.tau95_beats > 1 for holter, _ in parts):
        from scipy.optimize import minimize_scalar

        best = minimize_scalar(spread_ms, bounds=np.log(_TAU_BEATS), options={"xatol": 0.02})
        tau = math.exp(best.x)
    rr_ms = rr_ms_at(tau)
    residual_ms = _levelled(rr_ms, qt_ms, day)[1]
    distance_ms = np.abs(residual_ms - np.median(residual_ms))
    kept = distance_ms <= _OUTLIER_MADS * max(np.median(distance_ms), 1.0)
    rr_ms, qt_ms, day = rr_ms[kept], qt_ms[kept], day[kept]

    span_ms = float(np.diff(np.percentile(_centred(rr_ms, day), [2, 98]))[0])
    if span_ms < _SLOPE_SPAN_MS:
        raise NotMeasurableError(
            f"Its drug-free RRs span {span_ms:.0f} ms, and a curve needs {_SLOPE_SPAN_MS:g}."
        )
    level_ms = _levelled(rr_ms, qt_ms, day)[0]
    fit = fit_model(rr_ms, level_ms, "Po")
    if span_ms < _CURVATURE_SPAN_MS or not _EXPONENTS[0] <= fit.curve.m <= _EXPONENTS[1]:
        fit = fit_model(rr_ms, level_ms, "P")
    low_ms, high_ms = (float(value) for value in np.percentile(rr_ms, [1, 99]))
    if fit.curve(high_ms) <= fit.curve(low_ms):
        raise NotMeasurableError("Its drug-free QT does not lengthen with RR.")
    return OwnCurve(fit.curve, tau, (low_ms, high_ms), fit.n_beats, fit.rmse_ms)


def _levelled(rr_ms: Floats, qt_ms: Floats, day: Ints) -> tuple[Floats, Floats]:
    """QT with the days brought to one level, and its residual from a parabola in log RR."""
    log_rr = np.log(rr_ms / rr_ms.mean())
    terms = np.column_stack([log_rr, log_rr**2])
    within = np.column_stack([_centred(term, day) for term in terms.T])
    trend_ms = terms @ np.linalg.lstsq(within, _centred(qt_ms, day))[0]
    residual_ms = _centred(qt_ms - trend_ms, day)
    return trend_ms + (qt_ms - trend_ms).mean() + residual_ms, residual_ms


def _centred(values: Floats, day: Ints) -> Floats:
    return values - (np.bincount(day, values) / np.maximum(np.bincount(day), 1))[day]
