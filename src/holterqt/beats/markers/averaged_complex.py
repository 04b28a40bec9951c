"""The markers of complexes that were averaged elsewhere."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.markers.median_beat import mark
from holterqt.beats.markers.t_end import shortfall_ms
from holterqt.beats.shapes.medians import AFTER_MS, BEFORE_MS, MedianBeats
from holterqt.settings import Settings
from holterqt.stage import Floats, Ints


@dataclass(frozen=True)
class Marked:
    """Per complex. Times count from R, and are NaN where there is no such marker."""

    q_onset_s: Floats
    s_end_s: Floats
    t_peak_s: Floats
    t_end_s: Floats
    t_mv: Floats
    chance: Floats  # that the T wave ends there and not at another descent

    def rows(self, rows: Ints) -> "Marked":
        return Marked(**{name: values[rows] for name, values in vars(self).items()})


def mark_complexes(complexes_mv: Floats, times_s: Floats, settings: Settings) -> Marked:
    """From (complexes, leads, times). Each ends where its samples turn NaN, which is after R."""
    rate = settings.signal.fs_hz
    anchor = BEFORE_MS * rate // 1000
    grid_s = np.arange(-anchor, AFTER_MS * rate // 1000) / rate
    leads = np.empty((*complexes_mv.shape[:2], len(grid_s)), np.float32)
    ends = np.empty(len(leads), np.int64)
    for index, samples in enumerate(complexes_mv):
        known = np.isfinite(samples).all(axis=0)
        leads[index] = [np.interp(grid_s, times_s[known], lead[known]) for lead in samples]
        ends[index] = np.searchsorted(grid_s, times_s[known][-1])
    medians = MedianBeats(leads, anchor, ends, rate)
    markers = mark(medians, settings.delineation, settings.signal, settings.quality)
    no_t = np.where(markers.flat | markers.hidden, np.nan, 0)
    offset = shortfall_ms(markers.t.gap_ms + no_t, settings.delineation) * rate / 1000
    t_end = markers.t.end + no_t + offset
    places = (markers.onset.at, markers.qrs_end.at, markers.t.peak + no_t, t_end)
    onset, qrs_end, t_peak, t_end = ((place - anchor) / rate for place in places)
    return Marked(
        onset, qrs_end, t_peak, t_end, markers.t.height_mv, markers.candidates.chance[:, 0]
    )
