"""Where a descent ends, by each convention.

Readers mark the foot of a wave, near the place at which it slows. What they add to that place is
a weighted sum of the parts below. Each part is continuous in the wave's shape, and moves with the
wave, so that a change of QT comes through whole.
"""

import numpy as np

from holterqt.beats.markers.descents import Descents
from holterqt.beats.markers.geometry import Geometry, read
from holterqt.beats.spans import SLOW_STEP_MS, TINY
from holterqt.settings.base import Section
from holterqt.stage import Floats

# For the foot and for what follows it: the times after the descent slows, in ms, and the limits of
# the speed there, as a share of the descent's. Beyond the limits it tells readers no more.
_FOOT_MS, _FOOT_SHARES = np.arange(12, 29, SLOW_STEP_MS), (0.0, 0.16)
_NEXT_MS, _NEXT_SHARES = np.arange(44, 109, SLOW_STEP_MS), (0.06, 0.2)
# A usual descent takes this long from its steepest point to slow. A slower one has a longer foot.
_USUAL_SLOWING_MS = 40
# Readers end a T wave early if it would otherwise end closer than this to the next QRS.
_CROWDED_MS = 180


def tangent(waves: Geometry, descents: Descents) -> Floats:
    """How many ms later the tangent ends. It does so after a slow tail, far above the baseline."""
    return descents.tangent.end_ms - descents.slows_ms


def foot(waves: Geometry, descents: Descents) -> Floats:
    """The speed that is left just after the descent, which a rounded foot keeps for a while."""
    breadth = np.clip((descents.slows_ms - descents.steepest_ms) / _USUAL_SLOWING_MS, 0.7, 2.5)
    at_ms = descents.slows_ms[:, None] + np.outer(breadth, _FOOT_MS)
    speed = read(waves.speed, descents.beat, at_ms).mean(axis=1)
    return np.clip(speed / descents.speed, *_FOOT_SHARES)


def next_wave(waves: Geometry, descents: Descents) -> Floats:
    """The speed a little later, in any direction but the descent's own, which is a slow tail's.

    The beat's P wave is left out. It comes nearer as the heart speeds up, and would steepen the
    relation of QT to RR.
    """
    beat, at_ms = descents.beat, descents.slows_ms[:, None] + _NEXT_MS
    course, later = (read(waves.velocity, beat, ms) for ms in (descents.steepest_ms, at_ms))
    onward = np.einsum("dtl,dl->dt", later, course).clip(0) ** 2
    onward /= (course**2).sum(axis=1, keepdims=True) + TINY
    aside = np.sqrt(np.maximum((later**2).sum(axis=2) - onward, 0) / course.shape[1])
    into_p_ms = (at_ms - waves.next_p_ms[beat, None]) * waves.has_p[beat, None]
    aside *= np.interp(into_p_ms, (0, 3 * SLOW_STEP_MS), (1, 0))
    return np.clip(aside.mean(axis=1) / descents.speed, *_NEXT_SHARES)


def crowding(waves: Geometry, descents: Descents) -> Floats:
    """By how many ms the room before the next QRS is too short."""
    return np.maximum(descents.slows_ms + _CROWDED_MS - waves.next_qrs_ms[descents.beat], 0)


def offset(waves: Geometry, descents: Descents) -> Floats:
    """The same for every descent, which makes its weight a time in ms."""
    return np.ones(len(descents))


PARTS = (tangent, foot, next_wave, crowding, offset)


def weights_of(functions: tuple, section: Section) -> Floats:
    """Each term and each part has the setting of its own name as its weight."""
    return np.array([getattr(section, each.__name__) for each in functions], np.float32)
