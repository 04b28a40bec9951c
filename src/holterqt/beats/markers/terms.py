"""What speaks for and against each descent as the T wave's last. No term moves a marker.

Each gives one number for every descent, and docs/accuracy.md says what it is worth. One more,
the agreement of like epochs, needs the whole recording and is in `like_epochs`.
"""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.markers.chances import closeness
from holterqt.beats.markers.descents import Descents
from holterqt.beats.markers.geometry import Geometry, read
from holterqt.beats.markers.wave_guide import Guide
from holterqt.beats.spans import P_WAVE_MS, SLOW_STEP_MS, TINY
from holterqt.stage import Floats

# No term gives a descent less than this share, so that none can veto it alone.
_LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class Evidence:
    waves: Geometry
    guide: Guide
    descents: Descents
    end_ms: Floats  # where a reader would end each descent

    def at_ends(self, curves: Floats) -> Floats:
        return read(curves, self.descents.beat, self.end_ms)

    def per_beat(self, combine: np.ufunc, values: Floats) -> Floats:
        """For each descent, the values of all the descents of its median beat, combined."""
        beat = self.descents.beat
        return combine.reduceat(values, np.flatnonzero(np.diff(beat, prepend=-1)))[beat]


def network(seen: Evidence) -> Floats:
    """The logarithm of the guide's chance, each place's being shared among the ends near it."""
    claims = closeness(seen.guide.times_ms - seen.end_ms[:, None])
    claims /= seen.per_beat(np.add, claims) + np.float32(_LEAST_SHARE)
    return np.log((claims * seen.guide.t_end[seen.descents.beat]).sum(axis=1) + _LEAST_SHARE)


def steepness(seen: Evidence) -> Floats:
    """The logarithm of its speed, as a share of the fastest descent's."""
    speed = seen.descents.speed
    return np.log(speed / seen.per_beat(np.maximum, speed) + _LEAST_SHARE)


def wave_to_come(seen: Evidence) -> Floats:
    """From 0 to 1: the height of what follows before the next P wave, against all before it."""
    height_mv = seen.waves.height_mv * seen.waves.st_t
    before_mv = seen.at_ends(np.maximum.accumulate(height_mv, axis=1))
    after_mv = seen.at_ends(np.maximum.accumulate(height_mv[:, ::-1], axis=1)[:, ::-1])
    return after_mv / (before_mv + after_mv + TINY)


def p_likeness(seen: Evidence) -> Floats:
    """From 0 to 1: how like it is, in size, direction and width, to the P wave's descent."""
    waves, descents = seen.waves, seen.descents
    falling = waves.between(waves.p_onset_ms + P_WAVE_MS / 2, waves.p_onset_ms + P_WAVE_MS)
    p_ms = waves.times_ms[(waves.speed * falling).argmax(axis=1)]
    around_ms = np.arange(-P_WAVE_MS / 2, P_WAVE_MS / 4, 2 * SLOW_STEP_MS)
    p = read(waves.velocity, np.arange(len(p_ms)), p_ms[:, None] + around_ms)[descents.beat]
    own = read(waves.velocity, descents.beat, descents.steepest_ms[:, None] + around_ms)
    likeness = 2 * (own * p).sum(axis=(1, 2)) / ((own**2 + p**2).sum(axis=(1, 2)) + TINY)
    return np.maximum(likeness, 0) ** 4 * np.isfinite(waves.p_onset_ms)[descents.beat]


def downhill(seen: Evidence) -> Floats:
    """From -1 to 1: how much nearer to the baseline it ends than it began."""
    start_ms = 2 * seen.descents.steepest_ms - seen.end_ms
    start_mv = read(seen.waves.height_mv, seen.descents.beat, start_ms)
    end_mv = seen.at_ends(seen.waves.height_mv)
    return (start_mv - end_mv) / (start_mv + end_mv + TINY)


TERMS = (network, steepness, downhill, p_likeness, wave_to_come)
