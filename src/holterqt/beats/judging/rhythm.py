"""The rhythm of each beat, from its RR intervals and P waves."""

import numpy as np

from holterqt.beats.column_arrays import Words
from holterqt.beats.judging.af_odds import MIN_INTERVALS, af_log_odds
from holterqt.beats.network import Network
from holterqt.beats.running import long_runs, running_mean, shifted
from holterqt.beats.spans import USUAL_QT_MS
from holterqt.common.stage import Bools, Floats
from holterqt.io.results.columns import RHYTHMS
from holterqt.machine import quick
from holterqt.machine.compiled import kernel
from holterqt.settings.sequence import RhythmSettings

# Neighbours share most of their windows, so no one beat's RR evidence may count for more.
_MAX_LOG_ODDS = 6.0
# AF tends to go on, so a doubtful beat leans as so many beats on either side do.
_CONTEXT_HALF_BEATS = 1000
# Each likeness of a beat's P wave to its neighbours', and the log odds of AF for it.
_P_ODDS = (0.3, 0.65, 0.8, 0.95), (1.5, 0.0, -1.5, -4.5)
# With less time between T end and the next QRS, the likeness is in part, then wholly, the T's.
_P_CLEAR_MS = (120.0, 260.0)


def find_af(
    rr_ms: Floats,
    conducted: Bools,
    settings: RhythmSettings,
    network: Network,
    p_log_odds: Floats | None = None,
    jobs: int = 1,
) -> Bools:
    """Which beats are in AF. `rr_ms` is NaN where it is unusable."""
    plain = conducted & shifted(conducted, 1, True) & np.isfinite(rr_ms)
    if plain.sum() < MIN_INTERVALS:
        return np.zeros_like(plain)
    log_odds = af_log_odds(rr_ms[plain], network, jobs) - settings.af_threshold
    log_odds += settings.af_context_weight * _context(log_odds)
    evidence = np.zeros(len(rr_ms))
    evidence[plain] = np.clip(log_odds, -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
    if p_log_odds is not None:
        # Without a telling RR, a missing P wave is no sign of AF: escape beats have none either.
        p_log_odds = np.where(plain, p_log_odds, np.minimum(p_log_odds, 0))
        evidence += settings.p_wave_weight * p_log_odds * conducted
    return best_path(evidence, settings.af_switch_cost)


def p_wave_log_odds(p_wave: Floats, rr_ms: Floats, qt_ms: Floats, disturbed: Bools) -> Floats:
    """What each beat's P wave says of AF: zero where it was not measured or cannot be seen."""
    log_odds = quick.nan_to(np.interp(p_wave, *_P_ODDS))
    previous_ms = shifted(qt_ms, 1, np.nan)
    previous_ms = np.where(np.isnan(previous_ms), USUAL_QT_MS * np.cbrt(rr_ms / 1000), previous_ms)
    clear = quick.nan_to(np.interp(rr_ms - previous_ms, _P_CLEAR_MS, (0, 1)), 0.5)
    # A T wave can only fake a steady P wave, and noise can only hide one.
    return np.where(log_odds < 0, log_odds * clear, log_odds * ~disturbed)


def _context(log_odds: Floats) -> Floats:
    """From -1 to 1: how far the beats around lean to AF, fading where a beat is not in doubt."""
    leaning = running_mean(np.tanh(log_odds / 2), min(_CONTEXT_HALF_BEATS, len(log_odds)))
    return leaning * np.exp(-((log_odds / 4) ** 2))


def best_path(evidence: Floats, switch_cost: float) -> Bools:
    """The two-state path that gathers the most evidence, less a cost for each change of state.

    This is the Viterbi path. With two states, all that the past says of a beat is one number, the
    lead of one state over the other, which can never exceed the cost of switching.
    """
    past = _leads_so_far(evidence, switch_cost)
    future = _leads_so_far(evidence[::-1].copy(), switch_cost)[::-1]
    return past + evidence + future > 0


@kernel
def _leads_so_far(evidence: Floats, limit: float) -> Floats:
    leads = np.zeros(len(evidence))
    for beat in range(1, len(evidence)):
        leads[beat] = min(max(leads[beat - 1] + evidence[beat - 1], -limit), limit)
    return leads


def name_rhythms(
    af: Bools, atrial: Bools, label: np.ndarray, rr_ms: Floats, settings: RhythmSettings
) -> Words:
    """sinus, af, other or unknown for each beat. `atrial` marks flutter and its like."""
    sinus, in_af, other, unknown = map(RHYTHMS.index, ("sinus", "af", "other", "unknown"))
    rhythm = np.where(af, in_af, np.where(atrial, other, sinus))
    if np.isfinite(rr_ms).sum() < settings.min_intervals:
        rhythm[:] = unknown
    rhythm[long_runs(label == "Q", settings.other_min_beats)] = unknown
    for driven in (label == "S", (label == "V") | (label == "P")):
        rhythm[long_runs(driven, settings.other_min_beats) & ~af] = other
        rhythm[long_runs(driven, settings.other_min_beats_in_af)] = other
    return Words(RHYTHMS, rhythm.astype(np.int8))
