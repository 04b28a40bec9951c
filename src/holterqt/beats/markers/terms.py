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
from holterqt.beats.spans import TINY
from holterqt.stage import Floats

# The guide gives no descent less than this, so that it cannot veto one.
_LEAST_CHANCE = 1e-3
# A claim this weak gets half of the chance that nothing else claims.
_FAINT_CLAIM = np.float32(1e-4)


@dataclass(frozen=True)
class Evidence:
    waves: Geometry
    guide: Guide
    descents: Descents
    end_ms: Floats  # where a reader would end each descent, as far as that is worked out

    def at_ends(self, curves: Floats) -> Floats:
        return read(curves, self.descents.beat, self.end_ms)


def network(seen: Evidence) -> Floats:
    """The logarithm of the guide's chance near the end.

    Ends that lie close together share that chance, and a mere ripple gets little of it.
    """
    beat, speed = seen.descents.beat, seen.descents.speed
    firsts = np.flatnonzero(np.diff(beat, prepend=-1))
    size = (speed / np.maximum.reduceat(speed, firsts)[beat]) ** 2
    claims = closeness(seen.guide.times_ms - seen.end_ms[:, None]) * size[:, None]
    claims /= np.add.reduceat(claims, firsts)[beat] + _FAINT_CLAIM
    return np.log((claims * seen.guide.t_end[beat]).sum(axis=1) + _LEAST_CHANCE)


def wave_to_come(seen: Evidence) -> Floats:
    """From 0 to 1: the height of what follows before the next P wave, against all before it."""
    height_mv = seen.waves.height_mv * seen.waves.st_t
    before_mv = seen.at_ends(np.maximum.accumulate(height_mv, axis=1))
    after_mv = seen.at_ends(np.maximum.accumulate(height_mv[:, ::-1], axis=1)[:, ::-1])
    return after_mv / (before_mv + after_mv + TINY)


def downhill(seen: Evidence) -> Floats:
    """From -1 to 1: how much nearer to the baseline it ends than it began."""
    start_ms = 2 * seen.descents.steepest_ms - seen.end_ms
    start_mv = read(seen.waves.height_mv, seen.descents.beat, start_ms)
    end_mv = seen.at_ends(seen.waves.height_mv)
    return (start_mv - end_mv) / (start_mv + end_mv + TINY)


TERMS = (network, downhill, wave_to_come)
