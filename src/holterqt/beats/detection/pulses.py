"""Square pulses, with which a recorder calibrates itself before the ECG begins."""

import numpy as np

from holterqt.beats.shapes.medians import MedianBeats
from holterqt.common.stage import Bools

_REACH_MS = 320
# A sample is at a level if it is within this share of the swing from it.
_NEAR = 0.12
# Each level is held this long, and both edges together take no longer than this.
_HELD_MS, _EDGES_MS = 36, 36


def are_square(medians: MedianBeats) -> Bools:
    """Whether each median beat's largest lead only leaps between two levels."""
    leads = medians.around_qrs(_REACH_MS)
    lead = leads[np.arange(len(leads)), np.ptp(leads, axis=2).argmax(axis=1)]
    # The filters ring at an edge, so the levels are not the extremes.
    rank = medians.count(_HELD_MS) // 2
    low, high = np.sort(lead, axis=1)[:, [rank, -rank - 1]].T[..., None]
    at_low, at_high = (np.abs(lead - level) < _NEAR * (high - low) for level in (low, high))
    held = np.minimum(at_low.sum(axis=1), at_high.sum(axis=1)) >= medians.count(_HELD_MS)
    return held & ((~at_low & ~at_high).sum(axis=1) <= medians.count(_EDGES_MS))
