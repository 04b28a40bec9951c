"""Where a descent ends, by each convention.

Readers mark the foot of a wave, near the place at which it slows. From there the parts below are
weighed and added, in their order. Each is continuous in the wave's shape, and moves with the wave,
so that a change of QT comes through whole.
"""

from dataclasses import replace

import numpy as np

from holterqt.beats.markers.chances import closeness
from holterqt.beats.markers.geometry import read
from holterqt.beats.markers.terms import Evidence
from holterqt.beats.spans import SLOW_STEP_MS, TINY
from holterqt.common.stage import Floats
from holterqt.settings.beats import PartSettings

# For the foot and for what follows it: the times after the descent slows, in ms, and the limits of
# the speed there, as a share of the descent's. Beyond the limits it tells readers no more.
_FOOT_MS, _FOOT_SHARES = np.arange(12, 29, SLOW_STEP_MS), (0.0, 0.16)
_NEXT_MS, _NEXT_SHARES = np.arange(44, 109, SLOW_STEP_MS), (0.06, 0.2)
# A usual descent takes this long from its steepest point to slow. A slower one has a longer foot.
_USUAL_SLOWING_MS = 40
# An end climbs so many times to the mean of the guide's chances within about this time. Where they
# add up to less than the faint chance, it stays.
_CLIMBS, _NEARBY_MS, _FAINT_CHANCE = 2, 24, 0.01


def tangent(seen: Evidence) -> Floats:
    """How many ms later the tangent ends. It does so after a slow tail, far above the baseline."""
    return seen.descents.tangent.end_ms - seen.descents.slows_ms


def foot(seen: Evidence) -> Floats:
    """The speed that is left just after the descent, which a rounded foot keeps for a while."""
    descents = seen.descents
    breadth = np.clip((descents.slows_ms - descents.steepest_ms) / _USUAL_SLOWING_MS, 0.7, 2.5)
    at_ms = descents.slows_ms[:, None] + np.outer(breadth, _FOOT_MS)
    speed = read(seen.waves.speed, descents.beat, at_ms).mean(axis=1)
    return np.clip(speed / descents.speed, *_FOOT_SHARES)


def next_wave(seen: Evidence) -> Floats:
    """The speed a little later, in any direction but the descent's own, which is a slow tail's.

    The beat's P wave is left out. It comes nearer as the heart speeds up, and would steepen the
    relation of QT to RR.
    """
    waves, descents = seen.waves, seen.descents
    beat, at_ms = descents.beat, descents.slows_ms[:, None] + _NEXT_MS
    course, later = (read(waves.velocity, beat, ms) for ms in (descents.steepest_ms, at_ms))
    onward = np.einsum("dtl,dl->dt", later, course).clip(0) ** 2
    onward /= (course**2).sum(axis=1, keepdims=True) + TINY
    aside = np.sqrt(np.maximum((later**2).sum(axis=2) - onward, 0) / course.shape[1])
    into_p_ms = (at_ms - waves.next_p_ms[beat, None]) * waves.has_p[beat, None]
    aside *= np.interp(into_p_ms, (0, 3 * SLOW_STEP_MS), (1, 0))
    return np.clip(aside.mean(axis=1) / descents.speed, *_NEXT_SHARES)


def network(seen: Evidence) -> Floats:
    """How many ms after the end so far the guide expects a reader's mark, if it does so nearby."""
    chance, lags_ms = seen.guide.t_end, seen.guide.times_ms[:, None] - seen.guide.times_ms
    near = closeness(lags_ms, _NEARBY_MS)
    to_mean_ms = chance @ (near * lags_ms) / (chance @ near + _FAINT_CHANCE)
    at_ms = seen.end_ms
    for _ in range(_CLIMBS):
        at_ms = at_ms + read(to_mean_ms, seen.descents.beat, at_ms, SLOW_STEP_MS)
    return at_ms - seen.end_ms


def offset(seen: Evidence) -> Floats:
    """The same for every descent, which makes its weight a time in ms."""
    return np.ones(len(seen.descents))


PARTS = (tangent, foot, next_wave, network, offset)


def placed(seen: Evidence, weights: PartSettings) -> tuple[Evidence, Floats]:
    """With the ends moved by each part in turn. Also gives the parts, (descents, PARTS)."""
    parts = np.empty((len(seen.descents), len(PARTS)), np.float32)
    for values, part in zip(parts.T, PARTS, strict=True):
        values[:] = part(seen)
        seen = replace(seen, end_ms=seen.end_ms + getattr(weights, part.__name__) * values)
    return seen, parts
