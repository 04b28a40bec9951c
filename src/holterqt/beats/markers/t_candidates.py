"""The places at which the T wave of a median beat could end, ranked and checked.

Every descent of the ST-T offers a T end, by its tangent. The guide ranks them. Two rules then
overrule the guide, whatever it has learned:

- A later summit at least half as high as the first, with no return to the baseline between them,
  belongs to the T wave.
- No T end stands where most of a wave is still to come.
"""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.detection.envelope import TINY
from holterqt.beats.markers.wave_guide import STEP_MS, Guide, SlowWaves
from holterqt.beats.network import likeliest_place
from holterqt.compiled import kernel
from holterqt.settings.beats import DelineationSettings
from holterqt.signal.baseline import magnitude
from holterqt.stage import Bools, Floats, Ints

COUNT = 3
# T ends within this many positions of each other are the same answer.
_SAME = 4
_SWING_LAGS = (5, 9, 13)
_LEAST_SWING = 0.27
# The chance that the deepest descent has, though the guide gives it none.
_UNRANKED = 5e-3
# How far before a T end the dip may lie that ends the wave, and how long a descent may go on.
_DIP_BEFORE, _LONGEST_DESCENT = 5, 25
# A summit more than 220 ms after the first is a U wave's.
_FURTHEST_SUMMIT = 27
_CLEAR_WAVE = 0.1
_SLOW_FOOT, _LONGEST_FOOT, _LONGEST_TAIL, _SINKS_BY = 1.2, 5, 14, 0.08
_STRAYS_BY = (0.03, 0.07)
_LIKE_HEIGHT, _JOINED_HEIGHT, _DEEP_DIP = 0.4, 0.58, 0.55
_USUAL_PR_MS, _PR_MARGIN_MS = 200, 24


@dataclass(frozen=True)
class Candidates:
    """(groups, COUNT), the best first. Those that break a rule come after those that do not."""

    place: Floats  # as a position
    chance: Floats
    overruled: Bools
    tail: Floats  # how much longer a slow tail goes on after it; zero if there is none
    fused: Bools  # whether it and the best one each end a wave of their own, as T and U do


def next_p_onset(waves: SlowWaves, guide: Guide) -> Floats:
    """The position from which the next beat's P wave may be there."""
    pr = np.where(guide.no_p < 0.5, waves.onset - guide.p_onset, _USUAL_PR_MS / STEP_MS)
    return waves.end - pr - _PR_MARGIN_MS / STEP_MS


def t_candidates(waves: SlowWaves, guide: Guide, settings: DelineationSettings) -> Candidates:
    p_onset, no_flutter = next_p_onset(waves, guide), guide.flutter[:, None] < 0.5
    ranked = guide.t_end * after_a_wave(waves)
    ranked /= ranked.sum(axis=1, keepdims=True) + TINY
    ranked += _UNRANKED * _descents(waves, p_onset)
    # Flutter waves never return to the baseline, and are no part of the T wave.
    too_early = before_a_wave(waves, p_onset, settings)
    too_early &= no_flutter
    rows, places, chances, overruled = np.arange(len(ranked)), [], [], []
    for _ in range(COUNT):
        place, chance = likeliest_place(ranked, _SAME)
        ranked[np.abs(waves.positions - place[:, None]) <= _SAME + 1] = 0
        places.append(place)
        chances.append(chance)
        overruled.append(too_early[rows, np.rint(place).astype(int)])
    weights = np.where(overruled, _UNRANKED / 100, 1) * chances
    best_first = np.argsort(-weights, axis=0, kind="stable").T, rows[:, None]
    place, chance = np.array(places)[best_first], np.array(chances)[best_first]
    breaks_rule = np.array(overruled)[best_first]
    free = (place < p_onset[:, None]) & no_flutter
    fused = [_two_waves(waves, place[:, 0], other) for other in place.T]
    feet = [_foot(waves, at, p_onset, settings.t_foot_share) for at in place.T]
    later, tail = np.transpose(feet, (1, 2, 0)) * no_flutter
    return Candidates(place + later, chance, breaks_rule, tail, np.column_stack(fused) & free)


def _foot(waves: SlowWaves, end: Floats, p_onset: Floats, share: float) -> tuple[Floats, Floats]:
    """How far a slow tail carries the T end on, and how long after that it takes to halve.

    Heights count from the level before the next P wave, in the direction of the wave's summit.
    """
    rows, rest = np.arange(len(end)), _span(waves, p_onset)[1]
    above = waves.leads - waves.leads[rows, :, rest][..., None]
    before = waves.after_qrs & waves.between(end - _LONGEST_DESCENT, end)
    summit = above[rows, :, (magnitude(above) * before).argmax(axis=1)]
    height = np.einsum("glp,gl->gp", above, summit) / ((summit**2).sum(axis=1)[:, None] + TINY)
    at = np.minimum(end[:, None] + np.arange(_LONGEST_DESCENT), rest[:, None])
    below, above_it = (height[rows[:, None], at.astype(int) + side] for side in (0, 1))
    tail = np.minimum.accumulate(below + at % 1 * (above_it - below), axis=1)

    def time_above(level: float, longest: int) -> Floats:
        higher, lower = tail[:, :longest], tail[:, 1 : longest + 1]
        return np.clip((higher - level) / (higher - lower + 1e-6), 0, 1).sum(axis=1)

    # A level that holds is a U wave or a bent baseline, and not a tail.
    sinking = np.clip((tail[:, 0] - tail[:, _LONGEST_FOOT]) / _SINKS_BY, 0, 1) ** 2
    later = sinking * time_above(share, _LONGEST_FOOT)
    halved = time_above(share / 2, _LONGEST_DESCENT - 1)
    is_slow = (later > _SLOW_FOOT) & (halved - later < _LONGEST_TAIL)
    # One that then turns or rises again runs into a U wave, where readers stay with the tangent.
    size = magnitude(above)[rows[:, None], at.astype(int)] / (magnitude(summit[..., None]) + TINY)
    strays = size - np.minimum.accumulate(below, axis=1)
    later *= np.interp(strays.max(axis=1), _STRAYS_BY, (1, 0))
    return later, (halved - later) * is_slow


def _two_waves(waves: SlowWaves, one: Floats, other: Floats) -> Bools:
    """Whether the places end two waves, alike in direction and height, around a deep dip."""
    early, late = np.minimum(one, other), np.maximum(one, other)
    height, rows = magnitude(waves.leads) * waves.after_qrs, np.arange(len(one))
    first, second = (
        (height * waves.between(*span)).argmax(axis=1)
        for span in ((early - _LONGEST_DESCENT, early - _SAME), (early, late - _SAME))
    )
    dip = np.where(waves.between(first, second), height, np.inf).min(axis=1)
    lower, higher = np.sort([height[rows, first], height[rows, second]], axis=0)
    together = np.einsum("gl,gl->g", waves.leads[rows, :, first], waves.leads[rows, :, second])
    near = second - first <= _FURTHEST_SUMMIT
    # A low wave that stands apart is plainly a U wave; one that is joined on may be lower still.
    alike = (lower > _LIKE_HEIGHT * higher) & (lower + dip > _JOINED_HEIGHT * higher)
    return near & (together > 0) & alike & (dip < _DEEP_DIP * lower)


def after_a_wave(waves: SlowWaves) -> Floats:
    """From 0 to 1: a T wave ends just after a good part of its swing, and not after a ripple."""
    leads, st_t = waves.leads, waves.after_qrs
    swing = np.zeros(st_t.shape, np.float32)
    for lag in _SWING_LAGS:
        moved = magnitude(leads[..., lag:] - leads[..., :-lag]) * st_t[:, :-lag]
        np.maximum(swing[:, lag:], moved, out=swing[:, lag:])
    share = swing / ((swing * st_t).max(axis=1, keepdims=True) + TINY)
    return np.clip(share / _LEAST_SWING, 0.1, 1) ** 8


def before_a_wave(waves: SlowWaves, p_onset: Floats, settings: DelineationSettings) -> Bools:
    """The positions at which the rules allow no T end.

    A rule must hold from both levels that could be the baseline: that before the QRS, and that
    before the next P wave. On a nearly flat ST-T, whose summits mean little, none holds.
    """
    first, stop = _span(waves, p_onset)
    shares = (settings.t_summit_share, settings.t_return_share, settings.t_wave_to_come)
    rest = waves.leads[np.arange(len(stop)), :, stop][..., None]
    from_pq, from_tp = (_too_early(waves.leads - level, first, stop, shares) for level in (0, rest))
    st_t_mv = (magnitude(waves.leads - rest) * waves.between(first, stop)).max(axis=1)
    return from_pq & from_tp & (st_t_mv > _CLEAR_WAVE * waves.qrs_mv)[:, None]


def _span(waves: SlowWaves, p_onset: Floats) -> tuple[Ints, Ints]:
    first = waves.after_qrs.argmax(axis=1)
    return first, np.clip(p_onset, first, waves.leads.shape[2] - 2).astype(np.int64)


@kernel
def _too_early(
    leads: Floats, firsts: Ints, stops: Ints, shares: tuple[float, float, float]
) -> Bools:
    """Heights are taken in the direction of the highest summit so far, and as shares of it."""
    summit_share, return_share, wave_to_come = shares
    early = np.zeros((len(leads), leads.shape[2]), np.bool_)
    energy = np.empty(leads.shape[2])
    for group in range(len(leads)):
        vectors, first, stop = leads[group], firsts[group], stops[group]
        for at in range(first, stop):
            energy[at] = 1e-30
            for lead in range(len(vectors)):
                energy[at] += vectors[lead, at] ** 2
        summit = first
        for at in range(first, stop):
            summit = at if energy[at] > energy[summit] else summit
            lowest = 1.0
            for other in range(max(at - _DIP_BEFORE, summit), stop):
                along = 0.0
                for lead in range(len(vectors)):
                    along += vectors[lead, other] * vectors[lead, summit] / energy[summit]
                lowest = min(lowest, along)
                joined = lowest > return_share and other - summit <= _FURTHEST_SUMMIT
                if other >= at and (
                    (joined and along >= summit_share)
                    or energy[other] >= wave_to_come**2 * energy[summit]
                ):
                    early[group, at] = True
                    break
    return early


def _descents(waves: SlowWaves, p_onset: Floats) -> Floats:
    """Where the tangent of each descent ends: its depth, as a share of the deepest one's."""
    first, stop = _span(waves, p_onset)
    pace = magnitude(np.gradient(waves.leads, axis=2))
    depth = _tangent_ends(waves.leads, magnitude(waves.leads), pace, first, stop)
    return depth / (depth.max(axis=1, keepdims=True) + TINY)


@kernel
def _tangent_ends(
    leads: Floats, heights: Floats, pace: Floats, firsts: Ints, stops: Ints
) -> Floats:
    """A descent runs from where the vector is fastest to where it next rests, nearer to zero."""
    depth = np.zeros(heights.shape, np.float32)
    for group in range(len(leads)):
        speed, height, stop = pace[group], heights[group], stops[group]
        for steepest in range(firsts[group], stop):
            if not speed[steepest - 1] < speed[steepest] >= speed[steepest + 1]:
                continue
            rest = steepest + 1
            while rest < min(stop, steepest + _LONGEST_DESCENT) and speed[rest + 1] < speed[rest]:
                rest += 1
            left = 0.0
            for lead in range(leads.shape[1]):
                left += (leads[group, lead, steepest] - leads[group, lead, rest]) ** 2
            end = steepest + np.sqrt(left / leads.shape[1]) / speed[steepest]
            if height[rest] < height[steepest]:
                depth[group, min(int(end + 0.5), rest)] += height[steepest] - height[rest]
    return depth
