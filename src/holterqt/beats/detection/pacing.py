"""Signs that a pacemaker started a complex."""

import numpy as np

from holterqt.beats.markers.median_beat import Markers
from holterqt.beats.spans import QRS_REACH_MS
from holterqt.common.stage import Bools, Floats
from holterqt.signal import faults
from holterqt.signal.baseline import magnitude
from holterqt.signal.condition import Conditioned

# Where a ventricular stimulus lies, around the QRS onset.
_BEFORE_MS, _AFTER_MS = 50, 36
# A smeared spike bends within this time, which no QRS does.
_BEND_MS = 6
# A smeared spike peaks this soon after the magnitude has risen to this share of its maximum.
_SPIKE_MS, _RISEN_SHARE = 16, 0.15


def after_spike(signal: Conditioned, onset_s: Floats) -> Bools:
    """Whether a spike was cut out of the raw signal at each QRS onset."""
    spikes = np.any(signal.faults & faults.SPIKE, axis=0)
    return signal.flagged(spikes, onset_s - _BEFORE_MS / 1000, onset_s + _AFTER_MS / 1000) > 0


def onset_sharpness(markers: Markers) -> Floats:
    """How many times more sharply each QRS bends at its start than anywhere in its rest.

    A recorder's low-pass widens a spike until it cannot be cut out, but it still shows here.
    """
    medians = markers.medians
    lag, reach = medians.count(_BEND_MS), medians.count(QRS_REACH_MS)
    near = medians.leads[..., medians.anchor - reach - lag : medians.anchor + reach + lag]
    bend = magnitude(near[..., 2 * lag :] - 2 * near[..., lag:-lag] + near[..., : -2 * lag])
    at_ms = medians.time_ms(np.arange(-reach, reach) + medians.anchor)
    within = at_ms > markers.onset_ms[:, None] - _BEFORE_MS
    risen = within & (magnitude(near[..., lag:-lag]) > _RISEN_SHARE * markers.qrs_mv[:, None])
    since_ms = at_ms - at_ms[risen.argmax(axis=1), None]
    start = within & (since_ms < _SPIKE_MS)
    rest = (since_ms > _AFTER_MS) & (at_ms < markers.qrs_end.at_ms[:, None])
    return (bend * start).max(axis=1) / ((bend * rest).max(axis=1) + 0.03 * markers.qrs_mv + 1e-20)
