"""The tangent that ends a descent of the T wave, on median beats."""

from dataclasses import dataclass, fields

import numpy as np

from holterqt.beats.detection.envelope import TINY
from holterqt.beats.markers.qrs_bounds import windows
from holterqt.beats.shapes.medians import MedianBeats
from holterqt.settings.beats import DelineationSettings
from holterqt.signal.baseline import magnitude
from holterqt.stage import Bools, Floats, Ints

# The low-passed QRS reaches this far into the ST segment.
CLEAR_OF_QRS_MS = 30
_LONGEST_WAVE_MS, _LONGEST_DESCENT_MS = 360, 200
_HUMP_MS = 100
# Readers seldom end a T wave before its tangent does, so the reach is shorter on that side.
_SHORTER_AFTER_MS = 8


@dataclass(frozen=True)
class Tangents:
    """Per median beat. Places are in its samples, NaN where there is no descent."""

    level_mv: Floats  # (groups, leads): the level at which the tangent ends
    level: Floats  # where that level was read; NaN if it is the PQ level
    peak: Floats
    touch: Floats  # where the tangent touches
    end: Floats
    height_mv: Floats
    slope: Floats  # the steepest of the descent, mV per sample, positive
    gap_ms: Floats  # from that end to where it was expected
    inflected: Bools  # whether it touches at a maximum of steepness
    plain_end: Floats  # where the descent's steepest tangent meets the PQ level, in reach or not


@dataclass(frozen=True)
class _Approach:
    """The low-passed leads on their way to a candidate T end."""

    leads: Floats  # (groups, leads, samples)
    at: Ints  # (groups, samples): the places in the median beat
    in_st_t: Bools
    in_descent: Bools
    expected: Floats
    rate: int


def tangents(
    smooth: MedianBeats, qrs_end: Floats, expected: Floats, settings: DelineationSettings
) -> Tangents:
    """The tangent of the descent that ends about `expected`, on low-passed median beats.

    The T wave is over once its tangent has reached the levels both before and after it.
    """
    approach = _approach(smooth, qrs_end, expected)
    before_ms = settings.t_reach_ms + settings.t_max_offset_ms
    after_ms = max(settings.t_reach_ms - _SHORTER_AFTER_MS, 1)
    earliest, latest = expected - smooth.count(before_ms), expected + after_ms * smooth.rate / 1000
    hump = smooth.count(_HUMP_MS)
    pq_level = np.zeros(smooth.leads.shape[:2], np.float32), np.full(len(expected), np.nan)
    to_pq = _steepest(approach, *pq_level, earliest, latest, hump)
    if settings.t_baseline == "pq":
        return to_pq
    tp_level = _resting_level(smooth, expected, settings)
    chosen = _steepest(approach, *tp_level, earliest, latest, hump)
    chosen.plain_end[:] = to_pq.plain_end
    if settings.t_baseline == "later":
        later = to_pq.inflected & (to_pq.end > chosen.end)
        for field in fields(Tangents):
            getattr(chosen, field.name)[later] = getattr(to_pq, field.name)[later]
    return chosen


def shortfall_ms(gaps_ms: Floats, settings: DelineationSettings) -> float:
    """By how much the tangents of like beats usually end out of reach, before the expected place.

    Being the same for all, it leaves every change of QT to the tangent, which follows it exactly.
    """
    known = gaps_ms[np.isfinite(gaps_ms)]
    beyond_ms = np.median(known) - settings.t_reach_ms if len(known) else 0
    return float(np.clip(beyond_ms, 0, settings.t_max_offset_ms))


def _approach(smooth: MedianBeats, qrs_end: Floats, expected: Floats) -> _Approach:
    width = smooth.count(_LONGEST_WAVE_MS)
    first = np.clip(expected.astype(int) + 3 - width, 0, smooth.leads.shape[2] - width)
    at = first[:, None] + np.arange(width)
    in_st_t = (at >= qrs_end[:, None] + smooth.count(CLEAR_OF_QRS_MS)) & (at < expected[:, None])
    in_descent = in_st_t & (at > expected[:, None] - smooth.count(_LONGEST_DESCENT_MS))
    return _Approach(
        windows(smooth.leads, first, width), at, in_st_t, in_descent, expected, smooth.rate
    )


def _steepest(
    wave: _Approach, level_mv: Floats, level: Floats, earliest: Floats, latest: Floats, hump: int
) -> Tangents:
    """Of the tangents that meet the level between `earliest` and `latest`, the steepest.

    Where none does, the end of the steepest of all is drawn in to the nearer of the two.
    """
    height = magnitude(wave.leads - level_mv[..., None])
    slope = -np.gradient(height, axis=1)
    ends = wave.at + height / np.maximum(slope, TINY)
    descent = slope * wave.in_descent
    usable = (descent > 0) & (ends >= earliest[:, None]) & (ends <= latest[:, None])
    in_reach = np.any(usable, axis=1)

    rows, steps = np.arange(len(height)), np.arange(height.shape[1])
    touch = (descent * (usable | ~in_reach[:, None])).argmax(axis=1).clip(1, len(steps) - 2)
    before, here, after = (slope[rows, touch + side] for side in (-1, 0, 1))
    rising = (steps < touch[:, None]) & ((slope < 0) | ~wave.in_st_t)
    peak = (steps * rising).max(axis=1) + 1
    steepest = (descent * (steps >= peak[:, None])).argmax(axis=1)
    missing = np.where(here > 0, 0, np.nan)
    end = ends[rows, touch].clip(earliest, latest) + missing
    return Tangents(
        level_mv=level_mv,
        level=level,
        peak=wave.at[rows, peak] + missing,
        touch=wave.at[rows, touch] + missing,
        end=end,
        gap_ms=(wave.expected - end) * 1000 / wave.rate,
        height_mv=(height * (wave.in_st_t & (steps >= peak[:, None] - hump))).max(axis=1),
        slope=np.maximum(descent[rows, steepest], here) + missing,
        inflected=in_reach & (here >= before) & (here >= after),
        plain_end=ends[rows, steepest] + missing,
    )


def _resting_level(
    smooth: MedianBeats, expected: Floats, settings: DelineationSettings
) -> tuple[Floats, Floats]:
    """Each lead's level just after the T wave, read mostly where it moves least; and where."""
    width = 2 * smooth.count(settings.t_level_after_ms) + 3
    starts = np.rint(expected).astype(int)
    after = windows(smooth.leads, starts, width)
    pace = magnitude(np.gradient(after, axis=2))
    weights = (pace + 0.1 * pace.max(axis=1, keepdims=True) + 1e-9) ** -3
    weights[:, 1:] *= np.arange(1, width) < (smooth.end - starts)[:, None]
    weights /= weights.sum(axis=1, keepdims=True)
    return np.einsum("glw,gw->gl", after, weights), starts + weights @ np.arange(width)
