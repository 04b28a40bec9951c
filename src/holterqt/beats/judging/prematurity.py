"""Supraventricular ectopic beats, told from their timing and their P wave."""

import numpy as np

from holterqt.beats.running import LEVEL_BEATS, cover, running_median, runs, shifted, side_medians
from holterqt.common.stage import Bools, Floats
from holterqt.settings.sequence import RhythmSettings

# Against P waves as like one another as this, one that differs comes from another focus.
_STEADY_P = 0.8
# Sinus variability is taken over so many beats on either side, which spans several breaths.
_SPREAD_HALF_BEATS = 20


def premature_beats(rr_ms: Floats, conducted: Bools, odd: Bools, settings: RhythmSettings) -> Bools:
    """Conducted beats that come early, alone or in a run. `rr_ms` is NaN where it is unusable.

    A beat must be early against the intervals on both sides, so a step in rate is never premature.
    One that is `odd` in its P wave or its QRS need not be as early.
    """
    plain = conducted & shifted(conducted, 1, True) & np.isfinite(rr_ms)
    if not plain.any():
        return plain
    before, after = side_medians(rr_ms, plain, LEVEL_BEATS)
    previous = np.where(shifted(plain, 1, False), shifted(rr_ms, 1, np.nan), before)
    following = np.where(shifted(plain, -1, False), shifted(rr_ms, -1, np.nan), after)
    early = 1 - rr_ms / np.fmin(previous, following)
    # Between two long intervals a timely beat looks early too, but not against the wider level.
    below_level = 1 - rr_ms / np.fmax(before, after)
    limit = _limit(rr_ms, plain, settings)
    alone = (early > limit) & ((below_level > limit) | _alternating(early > limit))
    alone |= (early > settings.premature_if_odd) & odd
    steady = limit < settings.premature_max
    in_run = _brief_runs(rr_ms, plain, before, steady, settings) | _tachycardias(
        rr_ms, plain, settings
    )
    return plain & (alone | in_run)


def _limit(rr_ms: Floats, plain: Bools, settings: RhythmSettings) -> Floats:
    """The share by which each beat must be early, which grows with the sinus variability."""
    log_rr = np.log(rr_ms[plain])
    if len(log_rr) < 2:
        return np.full(len(rr_ms), settings.premature_max)
    change = np.abs(np.diff(log_rr, prepend=log_rr[1]))
    spread = running_median(change, _SPREAD_HALF_BEATS, every=4)
    spread = spread[np.maximum(np.cumsum(plain) - 1, 0)]
    limit = np.minimum(settings.premature_spreads * spread, settings.premature_max)
    return np.maximum(limit, settings.premature_min)


def odd_p_waves(p_wave: Floats, settings: RhythmSettings) -> Bools:
    """Beats whose P wave is unlike the steady one around them, so comes from another focus."""
    measured = np.isfinite(p_wave)
    usual = np.full(len(p_wave), np.nan)
    usual[measured] = running_median(p_wave[measured], _SPREAD_HALF_BEATS // 2, every=4)
    return (usual > _STEADY_P) & (p_wave < usual - settings.odd_p_drop)


def _alternating(early: Bools) -> Bools:
    """Bigeminy, in which the early beats are half of those that set the level."""
    return shifted(early, 2, False) & shifted(early, -2, False)


def _brief_runs(
    rr_ms: Floats, plain: Bools, level_ms: Floats, steady: Bools, settings: RhythmSettings
) -> Bools:
    """A few fast beats that start, and end, within two beats of the level before them."""
    ceiling_ms = np.minimum(
        (1 - settings.run_step) * level_ms, np.where(steady, np.inf, settings.run_rr_ms)
    )
    near_level = rr_ms > (1 - settings.premature_min) * level_ms
    abrupt = shifted(near_level, 1, False) | shifted(near_level, 2, False)
    starts = np.flatnonzero(plain & abrupt & (rr_ms < ceiling_ms))
    if not len(starts):
        return np.zeros_like(plain)
    reach = np.arange(settings.run_max_beats + 2)
    ahead_ms = np.r_[rr_ms, np.full(len(reach), np.nan)][starts[:, None] + reach]
    lengths = np.argmin(ahead_ms[:, :-1] < ceiling_ms[starts, None], axis=1)
    rows = np.arange(len(starts))
    back_ms = np.fmax(ahead_ms[rows, lengths], ahead_ms[rows, lengths + 1])
    ended = (lengths > 0) & (back_ms > (1 - settings.premature_min) * level_ms[starts])
    return cover(len(rr_ms), starts[ended], (starts + lengths)[ended])


def _tachycardias(rr_ms: Floats, plain: Bools, settings: RhythmSettings) -> Bools:
    """Very fast stretches that start or end abruptly, as sinus tachycardia never does."""
    level_ms = running_median(rr_ms[plain], LEVEL_BEATS // 2)
    # The slack keeps a tachycardia that hovers about the limit in one piece.
    starts, stops = runs(level_ms < (1 + settings.premature_min) * settings.tachycardia_rr_ms)
    if not len(starts):
        return np.zeros_like(plain)
    total_ms = np.r_[0, np.cumsum(level_ms)]
    mean_ms = (total_ms[stops] - total_ms[starts]) / (stops - starts)
    outside_ms = np.maximum(
        level_ms.take(starts - 1 - LEVEL_BEATS // 2, mode="clip"),
        level_ms.take(stops + LEVEL_BEATS // 2, mode="clip"),
    )
    inside_ms = np.maximum(mean_ms, np.minimum(level_ms[starts], level_ms[stops - 1]))
    found = (mean_ms < settings.tachycardia_rr_ms) & (
        inside_ms < (1 - settings.run_step) * outside_ms
    )
    tachycardia = np.zeros_like(plain)
    tachycardia[plain] = cover(len(level_ms), starts[found], stops[found])
    return tachycardia
