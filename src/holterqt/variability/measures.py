"""The variability measures of one segment (Imam 2015)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats
from holterqt.errors import InputError, NotMeasurableError
from holterqt.settings.variability import VariabilitySettings


@dataclass(frozen=True, kw_only=True)
class Variability:
    """The measures of one segment. `qtvi` is NaN where QT or RR is constant."""

    beats: int
    pairs: int
    mean_qt_ms: float
    mean_rr_ms: float
    qtcb_ms: float
    sdqt_ms: float
    sdrr_ms: float
    qtvi: float
    qtrr_pe_pct: float
    qtrr_ne_pct: float
    qtrr_pne_pct: float
    threshold_pct: float


def qt_variability(
    qt_ms: ArrayLike, rr_ms: ArrayLike, settings: VariabilitySettings | None = None
) -> Variability:
    """SDQT, SDRR, QTVI and the QTRR measures of consecutive beats (Imam et al. 2015).

    SDs are sample SDs, without detrending. QTVI is log10[(var QT / mean QT²) / (var HR / mean
    HR²)]. QTRR PE and NE are the percentages of pairs in which QT rises, or falls, while RR changes
    by no more than `threshold_pct`.

    Args:
        qt_ms: Each beat's QT. NaN marks a beat that must not count: the pairs on both sides of it
            are then left out of QTRR.
        rr_ms: The RR that ends at each beat.
        settings: The threshold, and the step to which RR is rounded.

    Example:
        >>> found = variability.qt_variability(np.tile([398, 402], 150), np.tile([990, 1010], 150))
        >>> round(found.sdqt_ms)
        2
    """
    settings = settings or VariabilitySettings()
    qt, rr = _series(qt_ms, rr_ms)
    rr_pi, qt_pi = percentage_indices(qt, rr, rr_quantum_ms=settings.rr_quantum_ms)
    if len(rr_pi) < 2:
        raise NotMeasurableError(
            f"Variability needs 2 pairs of adjacent beats with QT and RR; there are {len(rr_pi)}."
        )
    threshold = settings.threshold_share * np.percentile(abs(rr_pi), settings.threshold_percentile)
    steady = abs(rr_pi) <= threshold
    rising, falling = 100 * np.mean(steady & (qt_pi > 0)), 100 * np.mean(steady & (qt_pi < 0))
    known = np.isfinite(qt + rr)
    qt, rr = qt[known], rr[known]
    return Variability(
        beats=len(qt),
        pairs=len(rr_pi),
        mean_qt_ms=float(qt.mean()),
        mean_rr_ms=float(rr.mean()),
        qtcb_ms=float(np.mean(qt / np.sqrt(rr / 1000))),
        sdqt_ms=float(qt.std(ddof=1)),
        sdrr_ms=float(rr.std(ddof=1)),
        qtvi=_qtvi(qt, 60_000 / rr),
        qtrr_pe_pct=float(rising),
        qtrr_ne_pct=float(falling),
        qtrr_pne_pct=float(rising + falling),
        threshold_pct=float(threshold),
    )


def percentage_indices(
    qt_ms: ArrayLike, rr_ms: ArrayLike, *, rr_quantum_ms: float = 0.0
) -> tuple[Floats, Floats]:
    """RR_PI and QT_PI: the change from each beat to the next in percent (equations 1 and 2).

    Args:
        qt_ms: Each beat's QT. Pairs that touch a NaN are left out.
        rr_ms: The RR that ends at each beat.
        rr_quantum_ms: RR is first rounded to this step, unless it is 0.

    Example:
        >>> rr_pi, qt_pi = variability.percentage_indices([400, 404], [1000, 1000])
        >>> abs(qt_pi).round(1)
        array([1.])
    """
    qt, rr = _series(qt_ms, rr_ms)
    if rr_quantum_ms > 0:
        rr = np.maximum(np.round(rr / rr_quantum_ms), 1) * rr_quantum_ms
    rr_pi, qt_pi = (100 * _changes(series) / series[:-1] for series in (rr, qt))
    known = np.isfinite(rr_pi + qt_pi)
    return rr_pi[known], qt_pi[known]


def _changes(series_ms: Floats) -> Floats:
    # Intervals that are differences of times carry rounding errors, which would break up ties.
    return np.diff(series_ms).round(5)


def _series(qt_ms: ArrayLike, rr_ms: ArrayLike) -> tuple[Floats, Floats]:
    qt, rr = np.asarray(qt_ms, float), np.asarray(rr_ms, float)
    if qt.ndim != 1 or qt.shape != rr.shape:
        raise InputError(f"qt_ms {qt.shape} and rr_ms {rr.shape} must be equally long series.")
    if (qt <= 0).any() or (rr <= 0).any():
        raise InputError("QT and RR must be positive; put NaN where there is no value.")
    return qt, rr


def _qtvi(qt_ms: Floats, rate_bpm: Floats) -> float:
    qt_spread, rate_spread = qt_ms.std() / qt_ms.mean(), rate_bpm.std() / rate_bpm.mean()
    if min(qt_spread, rate_spread) < 1e-9:
        return np.nan
    return float(2 * np.log10(qt_spread / rate_spread))
