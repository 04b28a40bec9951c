"""Fitting the QT-RR curve and the memory's time constant together (Jacquemet et al. 2017)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats
from holterqt.dynamics.fits.cloud import condense
from holterqt.dynamics.fits.curve import Curve
from holterqt.dynamics.fits.models import assess, best_curve, require_beats, require_model, rr_span
from holterqt.dynamics.hysteresis.adaptation import adaptation_time, expected_rr_bias
from holterqt.dynamics.hysteresis.newton import descend
from holterqt.dynamics.memory.error_profile import Profile, TimeConstant, trace
from holterqt.dynamics.memory.filters import FILTERS, FilterName
from holterqt.dynamics.memory.series import Series
from holterqt.errors import InputError, NotMeasurableError
from holterqt.settings.dynamics import FitSettings, HysteresisSettings

# A fitted ln(tau) this near to an end of its search counts as lying on it.
_ON_BOUND = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class HysteresisFit:
    """A curve and time constant fitted together."""

    filter: FilterName
    # In beats for "ar1", else in seconds; the range is where the RMSE is within 1% of its least.
    tau: float
    tau_low: float
    tau_high: float
    at_bound: bool
    curve: Curve
    rmse_ms: float
    n_beats: int
    # Time to 90% of the effective RR's adaptation, at the mean RR.
    t90_s: float
    # Mean of the effective RR less the RR: measured, and as expected of Gaussian RRs.
    rr_bias_ms: float
    rr_bias_theory_ms: float
    # The least and the greatest effective RR of the beats fitted.
    rr_range_ms: tuple[float, float]
    # profile.rmse_ms(taus) is the RMSE at other time constants.
    profile: Profile

    @property
    def qtc_ms(self) -> float:
        """The curve at 1000 ms."""
        return self.curve.qt_1000_ms

    @property
    def qtc_bias_corrected_ms(self) -> float:
        """The curve at the effective RR that a mean RR of 1000 ms gives (equation 10)."""
        return float(self.curve(1000 + self.rr_bias_ms))


@dataclass(frozen=True)
class ImmediateFit:
    """The fit on `fraction RR + (1 - fraction) RRe`."""

    fraction: float
    tau: float
    at_bound: bool
    curve: Curve
    rmse_ms: float


def fit_hysteresis(
    rr_ms: ArrayLike,
    qt_ms: ArrayLike,
    *,
    filter: FilterName = "ar1",
    settings: HysteresisSettings | None = None,
) -> HysteresisFit:
    """Fit QT = k1 + k2 RRe^m and the time constant of RRe together.

    Args:
        rr_ms: the RR of every beat, in order, ectopic ones too.
        qt_ms: the QT of the same beats; NaN keeps a beat out of the fit but in the history.
        filter: "ar1", "ema" or "emaeq"; see `effective_rr`.
        settings: the range searched, and the tolerance that gives the uncertainty.

    Raises:
        NotMeasurableError: the beats are too few, or their rate or QT too steady.

    Example:
        >>> round(dynamics.fit_hysteresis(rr_ms, qt_ms).tau)
        40
    """
    if filter not in FILTERS:
        raise InputError(f"There is no filter {filter!r}; choose from {', '.join(FILTERS)}.")
    series = Series.from_arrays(rr_ms, qt_ms)
    return fit_series(series, filter, settings or HysteresisSettings(), FitSettings())


def fit_immediate_response(
    rr_ms: ArrayLike,
    qt_ms: ArrayLike,
    *,
    filter: FilterName = "ar1",
    settings: HysteresisSettings | None = None,
) -> ImmediateFit:
    """As `fit_hysteresis`, with a fitted share of the effective RR that is the last RR itself.

    Args:
        rr_ms: The RR of every beat, in order, ectopic ones too.
        qt_ms: The QT of the same beats; NaN keeps a beat out of the fit but in the history.
        filter: "ar1", "ema" or "emaeq"; see `effective_rr`.
        settings: The range searched, and the tolerance that gives the uncertainty.

    Example:
        >>> round(dynamics.fit_immediate_response(rr_ms, qt_ms).tau)
        40
    """
    settings = settings or HysteresisSettings()
    slow = fit_hysteresis(rr_ms, qt_ms, filter=filter, settings=settings)
    return add_immediate(Series.from_arrays(rr_ms, qt_ms), slow, settings, FitSettings())


def fit_condition(
    rr_ms: ArrayLike,
    qt_ms: ArrayLike,
    condition: ArrayLike,
    whole: HysteresisFit,
    *,
    settings: HysteresisSettings | None = None,
) -> TimeConstant:
    """The time constant of some of the beats, with the curve of the whole recording held.

    Args:
        rr_ms: as for `fit_hysteresis`, of the whole recording.
        qt_ms: likewise.
        condition: True for each beat of the condition, such as night or recovery.
        whole: the result of `fit_hysteresis`, which gives the curve and the filter.
        settings: the range searched, and the tolerance that gives the uncertainty.

    Example:
        >>> whole = dynamics.fit_hysteresis(rr_ms, qt_ms)
        >>> later = np.arange(len(rr_ms)) > 1000
        >>> round(dynamics.fit_condition(rr_ms, qt_ms, later, whole).tau)
        40
    """
    settings = settings or HysteresisSettings()
    chosen = np.asarray(condition, dtype=bool)
    if chosen.shape != np.shape(qt_ms):
        raise InputError("condition must hold one True or False per beat.")
    series = Series.from_arrays(rr_ms, np.where(chosen, np.asarray(qt_ms, dtype=float), np.nan))
    require_beats(series.n_beats, settings.min_beats)
    return hold_curve(series, {"": series.qt_ms}, whole, settings)[""]


def fit_series(
    series: Series, filter: FilterName, settings: HysteresisSettings, fits: FitSettings
) -> HysteresisFit:
    require_beats(series.n_beats, settings.min_beats)
    rr_ms, qt_ms = series.rr_ms[series.counts], series.qt_ms[series.counts]
    require_model("Po", rr_span(rr_ms, fits), None, fits)
    if np.ptp(qt_ms) == 0:
        raise NotMeasurableError("The QT never changes, so it has no time constant.")

    def fit_at(tau: float) -> tuple[Curve, float]:
        return _fit(series.effective(tau, filter), series, fits)

    (profile,) = trace(lambda tau: [fit_at(tau)[1]], settings.tau_min, settings.tau_max)
    best = profile.minimum(settings.tolerance)
    if best.tau_low <= settings.tau_min and best.tau_high >= settings.tau_max:
        raise NotMeasurableError(
            f"Every time constant from {settings.tau_min:g} to {settings.tau_max:g} fits equally "
            "well. It needs larger changes of heart rate or a less noisy QT."
        )
    effective_ms = series.effective(best.tau, filter)[series.counts]
    require_model("Po", rr_span(effective_ms, fits), None, fits)
    curve, mean_ms, lag_ms = fit_at(best.tau)[0], series.mean_rr_ms, effective_ms - rr_ms
    # Equations C.11 and C.12: this mean square estimates the variance of the fast changes in RR.
    sd_ms = math.sqrt(np.mean(lag_ms**2))
    return HysteresisFit(
        filter=filter,
        tau=best.tau,
        tau_low=best.tau_low,
        tau_high=best.tau_high,
        at_bound=best.at_bound,
        curve=curve,
        rmse_ms=assess(curve, effective_ms, qt_ms).rmse_ms,
        n_beats=series.n_beats,
        t90_s=adaptation_time(best.tau, mean_ms, mean_ms, filter=filter),
        rr_bias_ms=float(lag_ms.mean()),
        rr_bias_theory_ms=expected_rr_bias(mean_ms, sd_ms, best.tau, filter=filter),
        rr_range_ms=(float(effective_ms.min()), float(effective_ms.max())),
        profile=profile,
    )


def add_immediate(
    series: Series, slow: HysteresisFit, settings: HysteresisSettings, fits: FitSettings
) -> ImmediateFit:
    def fit_at(log_tau: float, fraction: float) -> tuple[Curve, float]:
        mixed_ms = series.effective(math.exp(log_tau), slow.filter)
        mixed_ms -= series.rr_ms
        mixed_ms *= 1 - fraction
        mixed_ms += series.rr_ms
        return _fit(mixed_ms, series, fits)

    # The error is about ten times as sensitive to f as to ln(tau); the search wants them alike.
    scale = np.array([1.0, 0.1])
    low, high = math.log(settings.tau_min), math.log(settings.tau_max)
    log_tau, fraction = scale * descend(
        lambda point: fit_at(*scale * point)[1],
        [math.log(slow.tau), 0.0],
        [low, 0.0],
        [high, 1 / scale[1]],
    )
    curve, mean_square = fit_at(log_tau, fraction)
    at_bound = not low + _ON_BOUND < log_tau < high - _ON_BOUND
    return ImmediateFit(float(fraction), math.exp(log_tau), at_bound, curve, math.sqrt(mean_square))


def hold_curve(
    series: Series, qts_ms: Mapping[str, Floats], whole: HysteresisFit, settings: HysteresisSettings
) -> dict[str, TimeConstant]:
    """The time constant of each condition, given as the QTs with NaN outside it."""

    def mean_squares(tau: float) -> list[float]:
        effective_ms = series.effective(tau, whole.filter)
        clouds = (condense(effective_ms, qt_ms) for qt_ms in qts_ms.values())
        return [float(c.mean_square(whole.curve(1000 * np.exp(c.log_rr)))) for c in clouds]

    profiles = trace(mean_squares, settings.tau_min, settings.tau_max)
    return {name: p.minimum(settings.tolerance) for name, p in zip(qts_ms, profiles, strict=True)}


def _fit(effective_ms: Floats, series: Series, fits: FitSettings) -> tuple[Curve, float]:
    return best_curve(condense(effective_ms, series.qt_ms), "Po", None, fits.max_exponent)
