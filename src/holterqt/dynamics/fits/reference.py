"""The QT measured, not modelled, at a steady RR of 1000 ms (Vinet et al. 2017, 2.6)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats
from holterqt.dynamics.memory.series import Series
from holterqt.settings.dynamics import FitSettings

# A window that a gap or the recording's end cuts short by more than this is not a window of
# that length. Whole beats alone can leave a 10 s window a tenth short.
_LEAST_COVERAGE = 0.85


@dataclass(frozen=True)
class ReferenceQt:
    """Both reference QTs; each is None if the heart never kept near 60 beats a minute."""

    ar_ms: float | None
    window_ms: float | None
    # Beats that at least one filter put near 1000 ms, and stable windows of any length.
    ar_beats: int
    n_windows: int


def reference_qt(
    rr_ms: ArrayLike, qt_ms: ArrayLike, *, settings: FitSettings | None = None
) -> ReferenceQt:
    """The two estimates of the QT at RR = 1000 ms that use no QT-RR model.

    One averages the beats whose filtered RR is near 1000 ms, over ten AR1 filters. The other
    averages the windows of 10 to 120 s in which the RR stays near 1000 ms.

    Args:
        rr_ms: the RR of every beat, in order, ectopic ones too.
        qt_ms: the QT of the same beats; NaN keeps a beat out of the mean but in the history.
        settings: the filters, windows and tolerances.

    Example:
        >>> round(dynamics.reference_qt(np.full(2000, 1000.0), np.full(2000, 400.0)).ar_ms)
        400
    """
    series = Series.from_arrays(rr_ms, qt_ms)
    return reference_of_series(series, np.cumsum(series.rr_ms) / 1000, settings or FitSettings())


def reference_of_series(series: Series, time_s: Floats, settings: FitSettings) -> ReferenceQt:
    ar_ms, ar_beats = _by_filters(series, settings)
    window_ms, n_windows = _by_windows(series, time_s, settings)
    return ReferenceQt(ar_ms, window_ms, ar_beats, n_windows)


def _by_filters(series: Series, settings: FitSettings) -> tuple[float | None, int]:
    means, used = [], np.zeros(len(series.rr_ms), dtype=bool)
    for weight in settings.reference_weights:
        effective = series.effective(0.0 if weight == 1 else -1 / math.log1p(-weight))
        near = series.counts & (np.abs(effective - 1000) <= settings.reference_band_ms)
        if near.sum() >= settings.reference_min_beats:
            means.append(series.qt_ms[near].mean())
            used |= near
    return float(np.mean(means)) if means else None, int(used.sum())


def _by_windows(series: Series, time_s: Floats, settings: FitSettings) -> tuple[float | None, int]:
    offset_ms, qt_ms = series.rr_ms - 1000, np.where(series.counts, series.qt_ms, 0)
    if not (np.abs(offset_ms) <= max(settings.reference_tolerances_ms)).any():
        return None, 0
    columns = [offset_ms, offset_ms**2, series.counts, qt_ms]
    columns += [np.abs(offset_ms) <= tolerance for tolerance in settings.reference_tolerances_ms]

    means, n_windows = [], 0
    for length_s in settings.reference_windows_s:
        if series.rr_ms.sum() / 1000 < _LEAST_COVERAGE * length_s:
            continue
        count, total, squares, n_qt, qt_total, *within = _window_sums(columns, time_s, length_s)
        sd = np.sqrt(np.maximum(squares - total**2 / count, 0) / np.maximum(count - 1, 1))
        whole = (count + total / 1000 >= _LEAST_COVERAGE * length_s) & (n_qt > 0)
        for tolerance, n_within in zip(settings.reference_tolerances_ms, within, strict=True):
            stable = whole & (np.abs(total / count) + sd <= tolerance)
            stable &= n_within / count >= settings.reference_stable_share
            if stable.any():
                means.append(np.mean(qt_total[stable] / n_qt[stable]))
                n_windows += int(stable.sum())
    return float(np.mean(means)) if means else None, n_windows


def _window_sums(columns: list[Floats], time_s: Floats, length_s: float) -> list[Floats]:
    """The number of beats, then each column's sum, in windows that overlap by half."""
    # Only steps that hold a beat can open a window, however long the gaps between them.
    step = np.floor((time_s - time_s[0]) / (length_s / 2))
    first = np.append(0, np.flatnonzero(step[1:] != step[:-1]) + 1)
    has_second_half = np.diff(step[first]) == 1
    sums = [np.diff(first, append=len(step))]
    sums += [np.add.reduceat(column, first, dtype=float) for column in columns]
    return [half + np.append(half[1:] * has_second_half, 0) for half in sums]
