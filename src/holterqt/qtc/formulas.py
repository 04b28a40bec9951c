"""The fixed heart-rate corrections. Intervals are in ms, as numbers or arrays."""

import numpy as np
from numpy.typing import ArrayLike

from holterqt import plugins
from holterqt.common.stage import Floats
from holterqt.errors import InputError
from holterqt.plugins.calling import corrected_ms
from holterqt.plugins.registry import named
from holterqt.settings.qtc import QtcSettings


@plugins.correction("bazett")
def bazett(qt_ms: ArrayLike, rr_ms: ArrayLike) -> Floats:
    """QT / RR^(1/2), with RR in seconds.

    Args:
        qt_ms: Each beat's QT.
        rr_ms: The RR that ends at each beat.

    Example:
        >>> round(qtc.bazett(360, 810))
        400
    """
    return np.asarray(qt_ms, dtype=float) / np.sqrt(_seconds(rr_ms))


@plugins.correction("fridericia")
def fridericia(qt_ms: ArrayLike, rr_ms: ArrayLike) -> Floats:
    """QT / RR^(1/3), with RR in seconds.

    On the output of `holterqt.dynamics.effective_rr` this is `fridericia_memory`.

    Args:
        qt_ms: Each beat's QT.
        rr_ms: The RR that ends at each beat.

    Example:
        >>> round(qtc.fridericia(360, 729))
        400
    """
    return np.asarray(qt_ms, dtype=float) / np.cbrt(_seconds(rr_ms))


@plugins.correction("hodges")
def hodges(qt_ms: ArrayLike, rr_ms: ArrayLike) -> Floats:
    """QT + 1.75 ms (heart rate - 60).

    Args:
        qt_ms: Each beat's QT.
        rr_ms: The RR that ends at each beat.

    Example:
        >>> round(qtc.hodges(365, 750))
        400
    """
    return np.asarray(qt_ms, dtype=float) + 1.75 * (60 / _seconds(rr_ms) - 60)


@plugins.correction("framingham")
def framingham(qt_ms: ArrayLike, rr_ms: ArrayLike) -> Floats:
    """QT + 154 ms (1 - RR), with RR in seconds.

    Args:
        qt_ms: Each beat's QT.
        rr_ms: The RR that ends at each beat.

    Example:
        >>> round(qtc.framingham(323, 500))
        400
    """
    return np.asarray(qt_ms, dtype=float) + 154 * (1 - _seconds(rr_ms))


def corrected_jtpeak(jtpeak_ms: ArrayLike, rr_ms: ArrayLike) -> Floats:
    """J-Tpeak / RR^0.58, with RR in seconds (Johannesen et al. 2014)."""
    return np.asarray(jtpeak_ms, dtype=float) / _seconds(rr_ms) ** 0.58


def by_formula(qt_ms: Floats, rr_ms: Floats, settings: QtcSettings) -> Floats:
    """By the chosen formula, or by the one that stands in for an individual curve."""
    if (own := FORMULAS.get(settings.fixed_formula)) is not None:
        return own(qt_ms, np.where(np.isfinite(qt_ms) & (rr_ms > 0), rr_ms, np.nan))
    return corrected_ms(named("correction", settings.fixed_formula), qt_ms, rr_ms)


def _seconds(rr_ms: ArrayLike) -> Floats:
    rr = np.asarray(rr_ms, dtype=float)
    if (rr <= 0).any():
        raise InputError("rr_ms must be positive; mark a missing value with NaN.")
    return rr / 1000


FORMULAS = {"bazett": bazett, "fridericia": fridericia, "hodges": hodges, "framingham": framingham}
