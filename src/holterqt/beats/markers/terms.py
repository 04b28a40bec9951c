"""What speaks for and against each descent as the T wave's last. No term moves a marker.

Each gives one number for every descent, and docs/accuracy.md says what it is worth. One more,
the agreement of like epochs, needs the whole recording and is in `like_epochs`.
"""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.markers.chances import closeness
from holterqt.beats.markers.descents import Descents
from holterqt.beats.markers.geometry import Geometry, point_at, read
from holterqt.beats.markers.wave_guide import Guide
from holterqt.beats.spans import SLOW_STEP_MS, TINY
from holterqt.common.stage import Floats, Ints
from holterqt.signal.baseline import cosine

# The guide gives no descent less than this, so that it cannot veto one.
_LEAST_CHANCE = 1e-3
# A wrong baseline can hide a fall, so this share of any stroke's speed counts as one.
_LEAST_FALL = 0.2
# A claim this weak gets half of the chance that nothing else claims.
_FAINT_CLAIM = np.float32(1e-4)
# Beyond these steps from an end, its claim on the guide's chance is nil.
_CLAIMED = np.arange(-10, 11)
# The two descents of a notched T wave lie at most so many strokes apart. The term fades in or out
# over these ranges: of the slower one's share of the fastest stroke, of the cosine between them, of
# the second's speed over the first's, and of the time between them.
_STROKES_BACK, _STEEP_SHARES, _PARALLEL, _STEEPER = 4, (0.35, 0.55), (0.9, 0.98), (1.1, 1.3)
_SUMMITS_APART_MS = (50, 80, 195, 230)


@dataclass(frozen=True)
class Evidence:
    waves: Geometry
    guide: Guide
    descents: Descents
    end_ms: Floats  # where a reader would end each descent, as far as that is worked out


def network(seen: Evidence) -> Floats:
    """The logarithm of the guide's chance near the end.

    Ends that lie close together share that chance by how fast the magnitude falls, so that a ripple
    or the wave's rise gets little of it.
    """
    descents, beat = seen.descents, seen.descents.beat
    size = (
        _share_of_most(np.maximum(descents.tangent.slope, _LEAST_FALL * descents.speed), beat) ** 2
    )
    chance, times_ms = seen.guide.t_end, seen.guide.times_ms
    near = np.rint(point_at(seen.end_ms, SLOW_STEP_MS)).astype(int)[:, None] + _CLAIMED
    there = near.clip(0, len(times_ms) - 1)
    claims = closeness(times_ms[there] - seen.end_ms[:, None]) * size[:, None] * (near == there)
    places = beat[:, None] * len(times_ms) + there
    claims = claims / (np.bincount(places.ravel(), claims.ravel())[places] + _FAINT_CLAIM)
    return np.log((claims * chance.take(places)).sum(axis=1) + _LEAST_CHANCE)


def wave_to_come(seen: Evidence) -> Floats:
    """From 0 to 1: how deep a valley it ends in, between one wave and another before the next P."""
    beat, height_mv = seen.descents.beat, seen.waves.height_mv * seen.waves.st_t
    so_far_mv = np.maximum.accumulate(height_mv, axis=1)
    to_come_mv = np.maximum.accumulate(height_mv[:, ::-1], axis=1)[:, ::-1]
    depth_mv = read(np.minimum(so_far_mv, to_come_mv) - height_mv, beat, seen.end_ms)
    return depth_mv / (so_far_mv[beat, -1] + TINY)


def downhill(seen: Evidence) -> Floats:
    """From -1 to 1: how much nearer to the baseline it ends than it began."""
    span_ms = np.column_stack([2 * seen.descents.steepest_ms - seen.end_ms, seen.end_ms])
    start_mv, end_mv = read(seen.waves.height_mv, seen.descents.beat, span_ms).T
    return (start_mv - end_mv) / (start_mv + end_mv + TINY)


def steepness(seen: Evidence) -> Floats:
    """From 0 to 1: its speed as a share of the fastest stroke's, which the papers always take."""
    return _share_of_most(seen.descents.speed, seen.descents.beat)


def second_summit(seen: Evidence) -> Floats:
    """From 0 to 1: how well it repeats a descent just before it, as a notched T wave's does.

    A U wave sinks later, in another direction or more slowly, or else overtops a sunken T wave.
    """
    descents, waves = seen.descents, seen.waves
    beat, at_ms = descents.beat, descents.steepest_ms
    course = read(waves.velocity, beat, at_ms)[..., None]
    speed = descents.speed * (at_ms < waves.next_p_ms[beat])
    steep = np.interp(_share_of_most(speed, beat), _STEEP_SHARES, (0, 1))
    earlier = (np.arange(len(beat)) - np.arange(1, _STROKES_BACK + 1)[:, None]).clip(0)
    repeats = np.interp(cosine(course[earlier], course), _PARALLEL, (0, 1))
    repeats *= np.interp(at_ms - at_ms[earlier], _SUMMITS_APART_MS, (0, 1, 1, 0))
    repeats *= np.interp(descents.speed / descents.speed[earlier], _STEEPER, (1, 0))
    return (repeats * np.minimum(steep, steep[earlier]) * (beat[earlier] == beat)).max(axis=0)


def _firsts(beat: Ints) -> Ints:
    return np.flatnonzero(np.diff(beat, prepend=-1))


def _share_of_most(values: Floats, beat: Ints) -> Floats:
    """Each descent's value over the highest of its median beat."""
    return values / (np.maximum.reduceat(values, _firsts(beat))[beat] + TINY)


TERMS = (network, wave_to_come, downhill, steepness, second_summit)
