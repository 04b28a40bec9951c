"""Packets that were lost on their way, with the rest of the signal joined as if they had not been.

The T wave is smooth, so there a lost piece shows as a jump onwards along its slope. Noise and
electrodes jump either way. The QT cannot be had back.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.findings import Finding
from holterqt.io.recording import Recording
from holterqt.stage import Floats, Ints

_MOST_BEATS = 300
# The slope at a sample is the median of so many differences on either side of it.
_SIDE = 3
# A jump is this many times the usual unrest, this share of the T wave's swing, and at least
# this many steps of the slope. Fewer could be those of a coarse converter.
_TIMES_UNREST, _SWING_SHARE, _LEAST_STEPS = 6.0, 0.07, 1.5
# All leads lose the same samples, so the jump and the slope have at least this cosine.
_IN_ALL_LEADS = 0.9
# It takes this share of the beats and this many of them, and as many onward jumps to one backward.
_LEAST_SHARE, _LEAST_BEATS, _ONWARD_TIMES = 0.04, 4, 6
# A signal whose samples are repeated jumps in nearly every beat, and loses no time.
_MOST_PER_BEAT = 3
# Packets are lost anywhere. A notch of the heart's own has this share of the jumps in two samples.
_IN_ONE_PLACE = 0.55


def lost_packets(recording: Recording, beats: Beats) -> list[Finding]:
    spans_s = np.column_stack([numbers(beats, "s_end_s") + 0.04, numbers(beats, "t_end_s")])
    rows = np.flatnonzero(equals(beats, "label", "N") & (spans_s[:, 1] - spans_s[:, 0] > 0.1))
    rows = rows[:: max(len(rows) // _MOST_BEATS, 1)]
    found = [_jumps(recording.read(*spans_s[row])) for row in rows]
    counts = np.reshape([[len(places) for places in each] for each in found], (-1, 2))
    onward, backward = (counts > 0).sum(axis=0)
    enough = max(_LEAST_SHARE * len(rows), _LEAST_BEATS, _ONWARD_TIMES * backward)
    if onward < enough or counts.sum() > _MOST_PER_BEAT * len(rows):
        return []
    places = np.concatenate([each[0] for each in found])
    if np.convolve(np.bincount(places), [1, 1]).max() > _IN_ONE_PLACE * len(places):
        return []
    message = (
        f"In {onward / len(rows):.0%} of the beats the T wave jumps ahead, as if packets of "
        "samples were lost and the rest joined. The QT and the RR then read too short. Export the "
        "recording again, with its gaps or its time stamps."
    )
    return [Finding("lost_packets", message)]


def _jumps(samples_mv: Floats) -> tuple[Ints, Ints]:
    """The places of those along the slope of one ST-T, and of those against it."""
    if len(samples_mv) < 4 * _SIDE or not np.isfinite(samples_mv).all():
        return np.empty(0, int), np.empty(0, int)
    steps = np.diff(samples_mv, axis=0)
    around = np.sort(sliding_window_view(steps, 2 * _SIDE + 1, axis=0), axis=2)
    slope = around[..., 2:-2].mean(axis=2)
    excess = steps[_SIDE:-_SIDE] - slope
    size, pace = np.linalg.norm(excess, axis=1), np.linalg.norm(slope, axis=1)
    swing = np.linalg.norm(np.ptp(samples_mv, axis=0))
    unrest = np.median(size) / samples_mv.shape[1] ** 0.25
    is_jump = size > np.maximum(
        max(_TIMES_UNREST * unrest, _SWING_SHARE * swing), _LEAST_STEPS * pace
    )
    # A spike comes back at once.
    is_jump &= np.maximum(np.r_[0, size[:-1]], np.r_[size[1:], 0]) < size / 2
    along, least = (excess * slope).sum(axis=1), _IN_ALL_LEADS * size * pace
    return np.flatnonzero(is_jump & (along > least)), np.flatnonzero(is_jump & (along <= -least))
