"""Every descent of the slow waves after a QRS, with the tangent that ends it.

A descent is a stroke of the heart vector: it gathers speed, is steepest, and slows. Strokes are
found by speed alone, so none is lost to a wrong baseline. Whether one leads down, and whether it
is the T wave's last, is for the terms to say.
"""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.markers.geometry import Geometry, point_at, read
from holterqt.beats.rows import Rows
from holterqt.beats.shapes.medians import BEFORE_MS
from holterqt.beats.spans import CLEAR_OF_QRS_MS, SCATTER_MS, TINY
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.common.stored_medians import STEP_MS
from holterqt.machine.compiled import kernel
from holterqt.machine.lanes import load, root, store, zeros
from holterqt.settings.beats import DelineationSettings

# A loss of less than this share of the speed is noise, and does not part two descents.
_RIPPLE = 0.1
# A descent slows where its speed falls from the second of these shares of its greatest to the
# first. The mean over that band is taken, since one threshold would jump at a shoulder.
_SLOW_SHARES = (0.25, 0.6)
# From its summit to its steepest point, or from there to its foot, no wave takes longer.
_LONGEST_HALF_MS = 200
# A tangent that aims at a far level is stopped this long before or after the descent slows.
_TANGENT_REACH_MS = (-40, 60)
# A lead's own descent is looked for at these times from the steepest point. It begins to count at
# the first of these shares of the fastest lead's speed, and counts in full from the second.
_LEAD_SEARCH_MS, _CLEAR_LEAD = np.arange(-24, _LONGEST_HALF_MS, STEP_MS), (0.3, 0.55)
_LANES = 8


@dataclass(frozen=True, eq=False)
class Tangents(Rows):
    """Drawn on the magnitude of the leads less a level. Times are in ms from the anchor."""

    level_ms: Floats  # where that level was read; NaN for the PQ level
    peak_ms: Floats
    height_mv: Floats
    touch_ms: Floats
    touch_mv: Floats
    slope: Floats  # in mV per ms, positive on the way down
    end_ms: Floats
    threshold_ms: Floats  # where the magnitude has fallen to a share of its height
    reaches: Bools  # whether it is the steepest of the descent, and meets the level in reach


@dataclass(frozen=True, eq=False)
class Descents(Rows):
    beat: Ints  # the median beat that each belongs to; they are in its order
    steepest_ms: Floats
    speed: Floats  # there, in mV per ms
    slows_ms: Floats
    tangent: Tangents


def descents_of(waves: Geometry, settings: DelineationSettings) -> Descents:
    """Each median beat has at least one, if only the fastest point of a flat line."""
    st_t = waves.between(waves.st_ms, waves.next_qrs_ms - CLEAR_OF_QRS_MS / 2)
    is_fastest = _fastest_points(waves.speed, st_t)
    none = np.flatnonzero(~is_fastest.any(axis=1))
    is_fastest[none, point_at(waves.st_ms[none]).astype(int)] = True
    beat, point = np.nonzero(is_fastest)
    point_ms = waves.times_ms[point]
    before, greatest, after = read(waves.speed, beat, point_ms[:, None] + [-STEP_MS, 0, STEP_MS]).T
    lean = (after - before) / (2 * np.abs(2 * greatest - before - after) + TINY)
    steepest_ms = (point_ms + STEP_MS * lean.clip(-0.5, 0.5)).astype(np.float32)
    slows_ms = point_ms + STEP_MS * _time_to_slow(waves.speed, beat, point, *_SLOW_SHARES)
    tangent = _tangents(waves, beat, steepest_ms, slows_ms, settings)
    return Descents(beat, steepest_ms, greatest + TINY, slows_ms, tangent)


def last_lead_slows_ms(waves: Geometry, descents: Descents) -> Floats:
    """Where the last lead that has a clear part in each descent slows."""
    at_ms = descents.steepest_ms[:, None] + _LEAD_SEARCH_MS
    speeds = np.abs(read(waves.velocity, descents.beat, at_ms)).swapaxes(1, 2)
    steepest = speeds[..., _LEAD_SEARCH_MS <= 2 * SCATTER_MS].argmax(axis=2)
    greatest = np.take_along_axis(speeds, steepest[..., None], axis=2)[..., 0]
    rows = speeds.reshape(-1, len(_LEAD_SEARCH_MS))
    points = _time_to_slow(rows, np.arange(len(rows)), steepest.ravel(), *_SLOW_SHARES)
    slows_ms = at_ms[:, :1] + STEP_MS * (steepest + points.reshape(steepest.shape))
    clear = np.interp(greatest / (greatest.max(axis=1, keepdims=True) + TINY), _CLEAR_LEAD, (0, 1))
    return descents.slows_ms + (clear * (slows_ms - descents.slows_ms[:, None])).max(axis=1)


@kernel
def _fastest_points(speeds: Floats, among: Bools) -> Bools:
    """Where the speed falls away on both sides before it is any higher."""
    found = np.zeros(among.shape, np.bool_)
    for beat, speed in enumerate(speeds):
        for point in range(1, len(speed) - 1):
            if among[beat, point] and speed[point - 1] < speed[point] >= speed[point + 1]:
                before, after, low = point - 1, point + 1, (1 - _RIPPLE) * speed[point]
                while before > 0 and low < speed[before] < speed[point]:
                    before -= 1
                while after < len(speed) - 1 and low < speed[after] <= speed[point]:
                    after += 1
                found[beat, point] = max(speed[before], speed[after]) <= low
    return found


@kernel
def _time_to_slow(speeds: Floats, beat: Ints, steepest: Ints, slow: float, fast: float) -> Floats:
    """In points. Speed that is gained again is the next stroke's, and counts against this one."""
    times = np.full(len(beat), 0.5, np.float32)
    for i in range(len(beat)):
        speed = speeds[beat[i], steepest[i] : steepest[i] + _LONGEST_HALF_MS // STEP_MS]
        lowest = left = 1.0
        for point in range(1, len(speed)):
            share = speed[point] / (speed[0] + 1e-20)
            lowest = min(lowest, share)
            left = min(left, lowest - (share - lowest))
            if left <= slow:
                break
            times[i] += min((left - slow) / (fast - slow), 1.0)
    return times


def _tangents(
    waves: Geometry, beat: Ints, steepest_ms: Floats, slows_ms: Floats, rules: DelineationSettings
) -> Tangents:
    """To the PQ level, to the level after the descent, or to whichever is reached later."""
    after_ms = slows_ms + rules.t_level_after_ms
    after_mv = read(waves.leads_mv, beat, after_ms)
    spans_ms = [waves.st_ms[beat] - CLEAR_OF_QRS_MS / 2, steepest_ms, slows_ms]
    spans = point_at(np.column_stack(spans_ms)).astype(np.int64)
    pq, tp = (
        _steepest_tangents(waves.leads_mv, beat, level_mv, spans, rules.t_threshold_share)
        for level_mv in (np.zeros_like(after_mv), after_mv)
    )
    to_pq = np.where(rules.t_baseline == "later", pq[:, 0] > tp[:, 0], rules.t_baseline == "pq")
    found = np.where(to_pq[:, None], pq, tp).T
    end_ms, touch_ms, peak_ms, threshold_ms = STEP_MS * found[:4] - BEFORE_MS
    touch_mv, height_mv, fall_mv, is_inflection = found[4:]
    stopped_ms = np.clip(end_ms, *(slows_ms + reach_ms for reach_ms in _TANGENT_REACH_MS))
    return Tangents(
        level_ms=np.where(to_pq, np.nan, after_ms),
        peak_ms=peak_ms,
        height_mv=height_mv,
        touch_ms=touch_ms,
        touch_mv=touch_mv,
        slope=fall_mv / STEP_MS,
        end_ms=stopped_ms,
        threshold_ms=threshold_ms,
        reaches=(is_inflection > 0) & (stopped_ms == end_ms),
    )


@kernel
def _steepest_tangents(
    leads_mv: Floats, beat: Ints, level_mv: Floats, spans: Ints, threshold: float
) -> Floats:
    """A row of what `_tangents` unpacks for each span (ST start, steepest, slows), in points."""
    found = np.empty((len(beat), 8), np.float32)
    height = np.empty(leads_mv.shape[2] + _LANES, np.float32)
    for i in range(len(beat)):
        st, steepest, slows = spans[i, 0], spans[i, 1], spans[i, 2]
        first = max(st, steepest - _LONGEST_HALF_MS // STEP_MS)
        last = min(slows + _TANGENT_REACH_MS[1] // STEP_MS, leads_mv.shape[2] - 1)
        for at in range(first - 2, last + 1, _LANES):
            power = zeros(_LANES)
            for lead in range(leads_mv.shape[1]):
                mv = load(leads_mv, (beat[i], lead, at), _LANES, last + 1 - at) - level_mv[i, lead]
                power += mv * mv
            store(height, (at,), root(power / leads_mv.shape[1]))
        # The magnitude can be steepest a little before or after the vector is fastest.
        touch = start = max(min(2 * steepest - slows, last - 2), first)
        stop = min(slows + 3, last - 1)
        for at in range(start, stop):
            if height[at - 1] - height[at + 1] > height[touch - 1] - height[touch + 1]:
                touch = at
        fall = max((height[touch - 1] - height[touch + 1]) / 2, 1e-9)
        peak = touch
        while peak > first and height[peak - 1] > height[peak]:
            peak -= 1
        low, under = threshold * height[peak], touch
        while under < last and low < height[under + 1] < height[under]:
            under += 1
        drop = max(height[under] - height[min(under + 1, last)], 1e-9)
        found[i, 0], found[i, 1], found[i, 2] = touch + height[touch] / fall, touch, peak
        found[i, 3] = under + min(max((height[under] - low) / drop, 0.0), 1.0)
        highest = height[peak]
        for at in range(first, peak):
            highest = height[at] if height[at] > highest else highest
        found[i, 4], found[i, 5] = height[touch], highest
        found[i, 6], found[i, 7] = fall, start < touch < stop - 1
    return found
