"""Packets that were lost on their way, with the rest of the signal joined as if they had not been.

The T wave is smooth, so there a lost piece shows as a jump onwards along its slope. Noise and
electrodes jump either way. The QT cannot be had back.
"""

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats
from holterqt.io.recording import Recording
from holterqt.machine import quick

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
    if len(rows) < _LEAST_BEATS:
        return []
    is_onward, is_backward = _jumps([recording.read(*spans_s[row]) for row in rows])
    onward, backward = is_onward.any(axis=1).sum(), is_backward.any(axis=1).sum()
    enough = max(_LEAST_SHARE * len(rows), _LEAST_BEATS, _ONWARD_TIMES * backward)
    if onward < enough or (is_onward | is_backward).sum() > _MOST_PER_BEAT * len(rows):
        return []
    places = np.nonzero(is_onward)[1]
    if np.convolve(np.bincount(places), [1, 1]).max() > _IN_ONE_PLACE * len(places):
        return []
    message = (
        f"In {onward / len(rows):.0%} of the beats the T wave jumps ahead, as if packets of "
        "samples were lost and the rest joined. The QT and the RR then read too short. Export the "
        "recording again, with its gaps or its time stamps."
    )
    return [Finding("lost_packets", message)]


def _jumps(st_ts_mv: list[Floats]) -> tuple[Bools, Bools]:
    """(ST-Ts, places): those along the slope, and those against it."""
    lengths = np.array([len(each) * np.isfinite(each).all() for each in st_ts_mv])
    lengths[lengths < 4 * _SIDE] = 0
    leads = st_ts_mv[0].shape[1]
    samples_mv = np.zeros((leads, len(lengths), max(lengths.max(), 4 * _SIDE)), np.float32)
    for row in np.flatnonzero(lengths):
        samples_mv[:, row, : lengths[row]] = st_ts_mv[row].T
        samples_mv[:, row, lengths[row] :] = st_ts_mv[row][-1, :, None]
    steps = np.diff(samples_mv)
    slope = _middle_mean(steps)
    excess = steps[..., _SIDE:-_SIDE] - slope
    inside = np.arange(slope.shape[2]) < lengths[:, None] - 1 - 2 * _SIDE
    size, pace = (np.sqrt((each**2).sum(axis=0)) * inside for each in (excess, slope))
    swing = np.sqrt((np.ptp(samples_mv, axis=2) ** 2).sum(axis=0))
    unrest = quick.known_median(np.where(inside, size, np.nan)) / leads**0.25
    least = np.maximum(_TIMES_UNREST * unrest, _SWING_SHARE * swing)[:, None]
    is_jump = size > np.maximum(least, _LEAST_STEPS * pace)
    # A spike comes back at once.
    is_jump[:, 1:] &= size[:, :-1] < size[:, 1:] / 2
    is_jump[:, :-1] &= size[:, 1:] < size[:, :-1] / 2
    along, least = (excess * slope).sum(axis=0), _IN_ALL_LEADS * size * pace
    return is_jump & (along > least), is_jump & (along <= -least)


def _middle_mean(steps: Floats) -> Floats:
    """Of the steps around each, without the two highest and the two lowest."""
    count = steps.shape[-1] - 2 * _SIDE
    around = [steps[..., first : first + count] for first in range(2 * _SIDE + 1)]
    for _ in range(2):
        for extreme, rest in ((np.maximum, np.minimum), (np.minimum, np.maximum)):
            dropped = around.pop()
            for i, each in enumerate(around):
                dropped, around[i] = extreme(dropped, each), rest(dropped, each)
    return sum(around[1:], around[0]) / len(around)
