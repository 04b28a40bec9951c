"""Calling each kind of plug-in, and refusing what cannot be its answer."""

import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from holterqt.common.stage import Floats
from holterqt.errors import PluginError
from holterqt.plugins.registry import Plugin

# No heart beats faster than this, or has a QT outside these limits.
_SHORTEST_RR_S, _ANY_QT_MS = 0.1, (20, 3000)
# A QTc that differs from its QT by more than this factor comes from a slip in the units.
_MOST_CORRECTION = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class MedianBeat:
    """The typical beat of one shape in half a minute, as a plug-in for the T end gets it.

    `samples_mv` is shaped (samples, leads), in the order of the names in `leads`. It is zero just
    before the QRS, and ends where the next QRS begins. `time_ms` and `qrs_end_ms` count from the
    QRS onset, and `rr_ms` is the median RR of its beats.
    """

    time_ms: Floats
    samples_mv: Floats
    leads: tuple[str, ...]
    qrs_end_ms: float
    rr_ms: float


def detected_s(plugin: Plugin, samples_mv: Floats, fs_hz: float) -> Floats:
    """The beats' times in order, each once."""
    wanted, length_s = "a list of the beats' times in seconds", len(samples_mv) / fs_hz
    times_s = _numbers(plugin, answer := plugin(samples_mv, fs_hz), wanted)
    if times_s.ndim != 1 or not np.isfinite(times_s).all():
        raise _nonsense(plugin, _shown(answer), wanted)
    times_s = np.unique(times_s)
    if len(times_s) and not -1 <= times_s[0] <= times_s[-1] <= length_s + 1:
        found = f"times from {times_s[0]:g} to {times_s[-1]:g} for a chunk of {length_s:.0f} s"
        raise _nonsense(plugin, found, "seconds from the chunk's start, and not samples")
    if len(times_s) > length_s / _SHORTEST_RR_S:
        raise _nonsense(plugin, f"{len(times_s):,} beats in {length_s:.0f} s", "one time a beat")
    return times_s


def t_ends_ms(plugin: Plugin, beats: Iterable[MedianBeat]) -> Floats:
    """NaN where it gives none. A few odd beats may lead it astray, and get none either."""
    wanted, ends_ms, within = "one number, in ms after the QRS onset, or None", [], []
    for beat in beats:
        first_ms, last_ms = beat.qrs_end_ms, beat.time_ms[-1]
        answer = plugin(beat)
        end_ms = _numbers(plugin, np.nan if answer is None else answer, wanted)
        if end_ms.size != 1:
            raise _nonsense(plugin, _shown(answer), wanted)
        ends_ms.append(end_ms.item())
        within.append(first_ms < ends_ms[-1] < last_ms)
    given_ms = np.array(ends_ms)[~np.isnan(ends_ms)]
    impossible_ms = given_ms[(given_ms < _ANY_QT_MS[0]) | (given_ms > _ANY_QT_MS[1])]
    if len(impossible_ms) > len(given_ms) / 2:
        raise _nonsense(plugin, f"{impossible_ms[0]:g}, which is no QT", wanted)
    return np.where(within, ends_ms, np.nan)


def corrected_ms(plugin: Plugin, qt_ms: Floats, rr_ms: Floats) -> Floats:
    """NaN where the QT or the RR is."""
    qtc_ms, known = np.full(len(qt_ms), np.nan), np.isfinite(qt_ms) & (rr_ms > 0)
    if not known.any():
        return qtc_ms
    wanted = "each beat's QTc in ms; the QT and the RR come in ms too"
    found_ms = _numbers(plugin, answer := plugin(qt_ms[known], rr_ms[known]), wanted)
    if found_ms.shape != (known.sum(),) or not np.isfinite(found_ms).any():
        raise _nonsense(plugin, f"{_shown(answer)} for {known.sum():,} beats", wanted)
    qtc_ms[known] = np.where(np.isfinite(found_ms), found_ms, np.nan)
    usual_qtc_ms, usual_qt_ms = np.nanmedian(qtc_ms), np.median(qt_ms[known])
    if not usual_qt_ms / _MOST_CORRECTION < usual_qtc_ms < usual_qt_ms * _MOST_CORRECTION:
        found = f"a QTc of {usual_qtc_ms:.3g} for a QT of {usual_qt_ms:.0f} ms"
        raise _nonsense(plugin, found, wanted)
    return qtc_ms


def _numbers(plugin: Plugin, answer: Any, wanted: str) -> Floats:
    try:
        values = np.asarray(answer)
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.dtype.kind not in "fiu":
        raise _nonsense(plugin, _shown(answer), wanted)
    return values.astype(float)


def _shown(answer: Any) -> str:
    if isinstance(answer, np.ndarray):
        gaps = " with NaN" * (answer.dtype.kind == "f" and not np.isfinite(answer).all())
        return f"an array of {answer.dtype} shaped {answer.shape}{gaps}"
    return reprlib.repr(answer)


def _nonsense(plugin: Plugin, found: str, wanted: str) -> PluginError:
    return PluginError(f"{plugin} returned {found}. It must return {wanted}.")
