"""What is found once in the slow waves of median beats, and read by every later step."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.markers.wave_guide import Guide
from holterqt.beats.shapes.medians import BEFORE_MS, MedianBeats
from holterqt.beats.spans import CLEAR_OF_QRS_MS, P_ROOM_MS
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.common.stored_medians import STEP_MS
from holterqt.machine import quick
from holterqt.signal.baseline import magnitude


@dataclass(frozen=True)
class Geometry:
    """Per median beat. Times are in ms from its anchor, and curves have a point at `times_ms`."""

    times_ms: Floats
    leads_mv: Floats  # (beats, leads, times): low-passed, and zero on the PQ segment
    velocity: Floats  # of each lead, in mV per ms
    speed: Floats  # (beats, times): of the heart vector, which no shift of the baseline changes
    height_mv: Floats  # its distance from the nearer baseline: the PQ level, or that before P
    st_ms: Floats  # from here on the QRS is over
    has_p: Bools
    next_p_ms: Floats  # from here on the next beat's P wave may be there
    next_qrs_ms: Floats

    def between(self, first_ms: Floats, stop_ms: Floats) -> Bools:
        return (self.times_ms >= first_ms[:, None]) & (self.times_ms < stop_ms[:, None])

    @property
    def st_t(self) -> Bools:
        """Where there can be nothing but the ST segment, the T wave and the U wave."""
        return self.between(self.st_ms, self.next_p_ms)


def geometry_of(
    smooth: MedianBeats, onset_ms: Floats, qrs_end_ms: Floats, guide: Guide
) -> Geometry:
    """From low-passed median beats, their QRS bounds, and the guide's word on their P waves."""
    leads_mv = np.ascontiguousarray(smooth.leads[..., :: smooth.count(STEP_MS)])
    velocity = quick.gradient(leads_mv) / STEP_MS
    st_ms = qrs_end_ms + CLEAR_OF_QRS_MS
    p_room_ms = onset_ms - guide.p_onset_ms + CLEAR_OF_QRS_MS / 2
    next_p_ms = np.maximum(smooth.end_ms - quick.nan_to(p_room_ms, P_ROOM_MS), st_ms)
    before_p_mv = read(leads_mv, np.arange(len(leads_mv)), next_p_ms)[..., None]
    return Geometry(
        times_ms=STEP_MS * np.arange(leads_mv.shape[2], dtype=np.float32) - BEFORE_MS,
        leads_mv=leads_mv,
        velocity=velocity,
        speed=magnitude(velocity),
        height_mv=np.minimum(magnitude(leads_mv), magnitude(leads_mv - before_p_mv)),
        st_ms=st_ms,
        has_p=np.isfinite(guide.p_onset_ms),
        next_p_ms=next_p_ms,
        next_qrs_ms=smooth.end_ms,
    )


def point_at(time_ms: Floats, step_ms: float = STEP_MS) -> Floats:
    """The place of a time among the points of a curve."""
    return (time_ms + BEFORE_MS) / step_ms


def read(curves: Floats, beat: Ints, at_ms: Floats, step_ms: float = STEP_MS) -> Floats:
    """The curves of these beats at a time, or at a row of times, for each. Leads come last."""
    at = np.clip(point_at(at_ms, step_ms), 0, curves.shape[-1] - 1.001)
    below, beat = at.astype(int), np.expand_dims(beat, tuple(range(1, at.ndim)))
    left, right = curves[beat, ..., below], curves[beat, ..., below + 1]
    share = (at - below).astype(np.float32)
    return left + np.expand_dims(share, tuple(range(at.ndim, left.ndim))) * (right - left)
