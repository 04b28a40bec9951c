"""What a time constant and a curve imply (Jacquemet et al. 2017, 2.4, 2.5, 3.3 and 3.5)."""

import math

import numpy as np

from holterqt.dynamics.fits.curve import Curve
from holterqt.dynamics.memory.filters import FILTERS, FilterName
from holterqt.errors import InputError

_CURVE_POINTS = 501


def adaptation_time(
    tau: float,
    rr_from_ms: float,
    rr_to_ms: float,
    *,
    filter: FilterName = "ar1",
    curve: Curve | None = None,
    share: float = 0.9,
) -> float:
    """Seconds until most of the change is made, after a step from one steady RR to another.

    Args:
        tau: The time constant, in the filter's own unit.
        rr_from_ms: The RR before the step.
        rr_to_ms: The RR after it.
        filter: "ar1", "ema" or "emaeq"; see `effective_rr`.
        curve: Without one, it is the effective RR that adapts (equation 8 of Jacquemet et al.
            2017). With one, it is the QT (equation 7).
        share: How much of the change must be made.

    Example:
        >>> round(dynamics.adaptation_time(60, 1000, 800, filter="emaeq"))  # 60 ln 10
        138
    """
    if filter not in FILTERS or not 0 < share < 1 or not min(rr_from_ms, rr_to_ms) > 0:
        raise InputError(
            f"Give a filter from {', '.join(FILTERS)}, positive RRs, and a share between 0 and 1."
        )
    beta = share if curve is None else rr_share(curve, rr_from_ms, rr_to_ms, share)
    if filter == "ema":
        return tau * math.log1p(beta / (1 - beta) * rr_to_ms / rr_from_ms)
    return -tau * math.log1p(-beta) * (rr_to_ms / 1000 if filter == "ar1" else 1)


def rr_share(curve: Curve, rr_from_ms: float, rr_to_ms: float, qt_share: float = 0.9) -> float:
    """The share of its step that the effective RR has made when QT has made `qt_share` of its."""
    step = math.log(rr_to_ms / rr_from_ms)
    if abs(step * curve.m) < 1e-12:
        return qt_share
    reached = math.log1p(qt_share * math.expm1(curve.m * step)) / curve.m
    return math.expm1(reached) / math.expm1(step)


def qt_to_rr_ratio(curve: Curve, rr_from_ms: float, rr_to_ms: float) -> float:
    """The QT's adaptation time over that of an exponentially relaxing RR (equation 11)."""
    return math.log1p(-rr_share(curve, rr_from_ms, rr_to_ms)) / math.log(0.1)


def curvature(curve: Curve, rr_from_ms: float, rr_to_ms: float) -> float:
    """The most extreme curvature between two RRs, in 1/s; negative where the curve flattens.

    Args:
        curve: A fitted `Curve`.
        rr_from_ms: One end of the range of RR.
        rr_to_ms: Its other end.

    Example:
        >>> curve = dynamics.Curve(k1_ms=100, k2_ms=300, m=0.5)
        >>> dynamics.curvature(curve, 700, 1100) < 0
        True
    """
    rr_s = np.linspace(rr_from_ms, rr_to_ms, _CURVE_POINTS) / 1000
    slope = curve.k2_ms / 1000 * curve.m * rr_s ** (curve.m - 1)
    bend = slope * (curve.m - 1) / rr_s / (1 + slope**2) ** 1.5
    return float(bend[np.argmax(np.abs(bend))])


def qt_distance(first: Curve, second: Curve, rr_from_ms: float, rr_to_ms: float) -> float:
    """QTdist: the largest difference in ms between two curves over a range of RR.

    Args:
        first: One `Curve`.
        second: The other.
        rr_from_ms: One end of the range of RR.
        rr_to_ms: Its other end.

    Example:
        >>> curves = dynamics.Curve(0, 400, 0.5), dynamics.Curve(10, 400, 0.5)
        >>> round(dynamics.qt_distance(*curves, 700, 1100))
        10
    """
    rr_ms = np.linspace(rr_from_ms, rr_to_ms, _CURVE_POINTS)
    return float(np.abs(first(rr_ms) - second(rr_ms)).max())


def expected_rr_bias(mean_ms: float, sd_ms: float, tau: float, *, filter: FilterName) -> float:
    """The mean of effective RR less RR, in ms, for independent Gaussian RRs (equation 9).

    Args:
        mean_ms: The mean of the RRs.
        sd_ms: Their SD.
        tau: The time constant, in the filter's own unit.
        filter: "ar1", "ema" or "emaeq"; see `effective_rr`.

    Example:
        >>> dynamics.expected_rr_bias(1000, 50, 60, filter="ar1") == 0
        True
    """
    if filter == "ar1":
        return 0.0
    return sd_ms**2 / (2000 * tau if filter == "ema" else mean_ms)
