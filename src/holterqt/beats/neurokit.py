"""NeuroKit2's detector and delineators on one lead, for comparison. Its import takes seconds."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

import numpy as np

from holterqt.signal.chunks import LeadBySlice
from holterqt.stage import Floats, Ints

Lead = Floats | LeadBySlice

Delineator = Literal["dwt", "cwt", "peak", "prominence"]

# NeuroKit2's name for each marker, and the limits of its distance from the R peak in seconds.
_MARKERS = {
    "q_onset_s": ("ECG_R_Onsets", -0.4, 0.0),
    "s_end_s": ("ECG_R_Offsets", 0.0, 0.4),
    "t_peak_s": ("ECG_T_Peaks", 0.0, 1.0),
    "t_end_s": ("ECG_T_Offsets", 0.0, 1.2),
}
# The "peak" method finds no bounds of the QRS, only the Q and S troughs.
_TROUGHS = {"ECG_R_Onsets": "ECG_Q_Peaks", "ECG_R_Offsets": "ECG_S_Peaks"}
# The wavelet method holds ten scales at 2000 Hz, so a long lead is taken in overlapping pieces.
_PIECE_S, _MARGIN_S = 900.0, 10.0
# Warning filters are global, so only one thread may change them.
_LOCK = threading.Lock()


def detect_beats(lead_mv: Lead, fs_hz: float, method: str = "neurokit") -> Floats:
    """R peak times in seconds, by one of the methods of `ecg_peaks`; none where it fails."""
    found = [np.empty(0)]
    for first, piece, (start_s, stop_s) in _pieces(lead_mv, fs_hz):
        with _neurokit() as nk:
            cleaned = nk.ecg_clean(piece, sampling_rate=fs_hz, method=method)
            peaks = nk.ecg_findpeaks(cleaned, sampling_rate=fs_hz, method=method)["ECG_R_Peaks"]
            r_s = (first + np.asarray(peaks, float)) / fs_hz
            found.append(r_s[(r_s >= start_s) & (r_s < stop_s)])
    return np.concatenate(found)


def delineate(lead_mv: Lead, fs_hz: float, r_s: Floats, method: Delineator) -> dict[str, Floats]:
    """`q_onset_s`, `s_end_s`, `t_peak_s` and `t_end_s` for each of `r_s`; NaN where missing."""
    r_s = np.asarray(r_s, float)
    markers = {name: np.full(len(r_s), np.nan) for name in _MARKERS}
    for first, piece, (start_s, stop_s) in _pieces(lead_mv, fs_hz):
        position = np.rint(r_s * fs_hz) - first
        beats = np.flatnonzero((position >= 0) & (position < len(piece)))
        own = (r_s[beats] >= start_s) & (r_s[beats] < stop_s)
        with _neurokit() as nk:
            cleaned = nk.ecg_clean(piece, sampling_rate=fs_hz)
            nearby = _highest_nearby(cleaned, position[beats].astype(int), fs_hz)
            peaks, peak_of_beat = np.unique(nearby, return_inverse=True)
            _, waves = nk.ecg_delineate(cleaned, peaks, sampling_rate=fs_hz, method=method)
            for name, (key, earliest_s, latest_s) in _MARKERS.items():
                marks = np.asarray(
                    waves[_TROUGHS.get(key, key) if method == "peak" else key], float
                )
                placed_s = _by_beat(marks / fs_hz, peaks / fs_hz, earliest_s, latest_s)
                markers[name][beats[own]] = first / fs_hz + placed_s[peak_of_beat][own]
    return markers


@contextmanager
def _neurokit() -> Iterator[Any]:
    """NeuroKit2 with its warnings silenced. If it fails on the signal, the block just ends."""
    with _LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        import neurokit2

        # It raises these when a signal is too short, or lacks a wave that it counts on.
        with suppress(ArithmeticError, LookupError, TypeError, ValueError):
            yield neurokit2


def _pieces(lead_mv: Lead, fs_hz: float) -> Iterator[tuple[int, Floats, tuple[float, float]]]:
    """Each piece that is not flat: its first sample, its samples, and the span it answers for."""
    for start_s in np.arange(0, len(lead_mv) / fs_hz, _PIECE_S).tolist():
        first = max(round((start_s - _MARGIN_S) * fs_hz), 0)
        piece = np.array(lead_mv[first : round((start_s + _PIECE_S + _MARGIN_S) * fs_hz)], float)
        present = np.flatnonzero(np.isfinite(piece))
        if len(present) and np.ptp(piece[present]) > 0:
            bridged = np.interp(np.arange(len(piece)), present, piece[present])
            yield first, bridged, (start_s, start_s + _PIECE_S)


def _highest_nearby(cleaned: Floats, positions: Ints, fs_hz: float) -> Ints:
    """NeuroKit2 expects R peaks, while another detector may mark the QRS up to 40 ms away."""
    reach = round(0.04 * fs_hz)
    windows = np.clip(positions[:, None] + np.arange(-reach, reach + 1), 0, len(cleaned) - 1)
    return windows[np.arange(len(windows)), cleaned[windows].argmax(axis=1)]


def _by_beat(marks_s: Floats, peaks_s: Floats, earliest_s: float, latest_s: float) -> Floats:
    """Each peak's mark. NeuroKit2 drops entries from its lists, so they are paired by time."""
    marks_s = np.sort(marks_s[np.isfinite(marks_s)])
    padded_s = np.append(marks_s, np.nan)
    if earliest_s < 0:
        nearest_s = padded_s[np.searchsorted(marks_s, peaks_s, side="right") - 1]
        own = nearest_s > np.fmax(peaks_s + earliest_s, np.append(np.nan, peaks_s[:-1]))
    else:
        nearest_s = padded_s[np.searchsorted(marks_s, peaks_s)]
        own = nearest_s < np.fmin(peaks_s + latest_s, np.append(peaks_s[1:], np.nan))
    return np.where(own, nearest_s, np.nan)
