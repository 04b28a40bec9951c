"""What is found once in the slow waves of median beats, and read by every later step."""

import math
from dataclasses import dataclass

import numpy as np

from holterqt.beats.markers.wave_guide import Guide
from holterqt.beats.shapes.medians import BEFORE_MS
from holterqt.beats.spans import CLEAR_OF_QRS_MS, P_ROOM_MS
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.common.stored_medians import STEP_MS
from holterqt.machine import quick
from holterqt.machine.compiled import kernel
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
    leads_mv: Floats, onset_ms: Floats, qrs_end_ms: Floats, next_qrs_ms: Floats, guide: Guide
) -> Geometry:
    """From low-passed median beats, their QRS bounds, and the guide's word on their P waves."""
    velocity = quick.gradient(leads_mv) / STEP_MS
    st_ms = qrs_end_ms + CLEAR_OF_QRS_MS
    p_room_ms = onset_ms - guide.p_onset_ms + CLEAR_OF_QRS_MS / 2
    next_p_ms = np.maximum(next_qrs_ms - quick.nan_to(p_room_ms, P_ROOM_MS), st_ms)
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
        next_qrs_ms=next_qrs_ms,
    )


def point_at(time_ms: Floats, step_ms: float = STEP_MS) -> Floats:
    """The place of a time among the points of a curve."""
    return (time_ms + BEFORE_MS) / step_ms


def read(curves: Floats, beat: Ints, at_ms: Floats, step_ms: float = STEP_MS) -> Floats:
    """The curves of these beats at a time, or at a row of times, for each. Leads come last."""
    at = np.clip(point_at(at_ms, step_ms), 0, curves.shape[-1] - 1.001).astype(float)
    rows = np.ascontiguousarray(curves, np.float32).reshape(len(curves), -1, curves.shape[-1])
    found = np.empty((*at.shape, *curves.shape[1:-1]), np.float32)
    beat = np.repeat(beat.astype(np.int64), math.prod(at.shape[1:]))
    _between_points(rows, beat, at.ravel(), found.reshape(at.size, rows.shape[1]))
    return found


@kernel
def _between_points(curves: Floats, beat: Ints, at: Floats, found: Floats) -> None:
    for i in range(len(at)):
        below = int(at[i]) if at[i] >= 0 else 0  # NaN gives NaN
        share = np.float32(at[i] - below)
        for lead in range(curves.shape[1]):
            left, right = curves[beat[i], lead, below], curves[beat[i], lead, below + 1]
            found[i, lead] = left + share * (right - left)
