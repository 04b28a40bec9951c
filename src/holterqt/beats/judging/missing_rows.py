"""Finding the steps between a table's rows that span beats which were left out of it."""

import numpy as np

from holterqt.beats.running import (
    SCATTER_HALF_BEATS,
    long_runs,
    running_mean,
    running_median,
    shifted,
    window_quantiles,
)
from holterqt.common.stage import Bools, Floats

# A step this many times the local RR is taken for more than one RR.
_LONG = 1.6
# In real AF at most 5% of the RRs are longer than 1.8 times the local RR. Where more steps are,
# rows are missing; elsewhere a long step is left to be judged like any other RR.
_TOO_LONG, _MOST_NATURAL_SHARE, _SHARE_HALF_BEATS = 1.8, 0.07, 250
# Chance seldom makes short and long take turns so often.
_BIGEMINY_TURNS = 6


def spans_missing_rows(step_ms: Floats, after_ectopic: Bools) -> Bools:
    """Which steps are no RR. It works in AF too, where no single long step proves anything."""
    known = np.isfinite(step_ms)
    missing = np.zeros_like(known)
    if known.sum() < 3:
        return missing
    ratio = step_ms[known] / _single_rr_ms(step_ms[known])
    long = ratio > _LONG
    long &= ~after_ectopic[known] & ~_alternates(long)
    share = running_mean(1.0 * (long & (ratio > _TOO_LONG)), _SHARE_HALF_BEATS)
    suspect = share > _MOST_NATURAL_SHARE
    # A table that lacks rows in a good part of it will lack them in the rest too.
    missing[known] = long & (suspect | (suspect.mean() > 0.25))
    return missing


def _single_rr_ms(step_ms: Floats) -> Floats:
    """The local median of the steps that span one RR, even if those are only a third of all."""
    half, places = SCATTER_HALF_BEATS, np.arange(len(step_ms))
    level_ms = window_quantiles(np.pad(step_ms, half, mode="reflect"), 2 * half + 1, 0.2)
    for _ in range(3):
        single = step_ms < 1.5 * level_ms
        level_ms = np.interp(places, places[single], running_median(step_ms[single], half))
    return level_ms


def _alternates(long: Bools) -> Bools:
    """Short and long in turn, many times over, is bigeminy and not chance."""
    turn = long & ~shifted(long, 1, False) & ~shifted(long, -1, False)
    for first in (0, 1):
        turn[first::2] = long_runs(turn[first::2], _BIGEMINY_TURNS)
    return turn
