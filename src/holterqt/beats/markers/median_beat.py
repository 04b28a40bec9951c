"""All markers of median beats."""

from dataclasses import dataclass, replace

import numpy as np

from holterqt.beats.markers import qrs_bounds, qrs_guide
from holterqt.beats.markers.t_candidates import Candidates, t_candidates
from holterqt.beats.markers.t_end import CLEAR_OF_QRS_MS, Tangents, tangents
from holterqt.beats.markers.wave_guide import STEP_MS, Guide, guide, slow_waves
from holterqt.beats.shapes.medians import MedianBeats
from holterqt.settings.beats import DelineationSettings, QualitySettings
from holterqt.settings.signal import SignalSettings
from holterqt.signal.baseline import magnitude
from holterqt.signal.condition import t_lowpass
from holterqt.stage import Bools, Floats, Ints

_SHORTEST_QRS_MS = 20
_BEGUN_SHARE, _LONGEST_SPIKE_MS = 0.25, 80
# How long before a QRS its P wave may start, and may still be on its way up.
_P_ROOM_MS, _P_PEAK_MS = 220, 190
# So much of the ST-T must be free of P waves for it alone to show that the T wave is flat.
_TELLING_ST_T_MS = 280
_TIMES_SURER = 2.5


@dataclass(frozen=True)
class Markers:
    """Per median beat, in its samples."""

    onset: qrs_bounds.Bound
    qrs_end: qrs_bounds.Bound
    qrs_mv: Floats
    p_onset: Floats  # NaN where there is no P wave
    smooth: Floats  # (groups, leads, samples): low-passed, less the level at which the T wave ends
    candidates: Candidates
    descents: tuple[Tangents, ...]  # one for each candidate
    guide: Guide
    flat: Bools
    hidden: Bools  # whether the T wave probably has no end to be seen
    endless: Bools  # whether that is so sure that no end is even offered to a reviewer
    cut_short: Bools  # whether the next P wave starts while much of the descent is left

    @property
    def t(self) -> Tangents:
        """The tangent of the best candidate."""
        return self.descents[0]


def rough_zero(
    medians: MedianBeats, rules: DelineationSettings, signal: SignalSettings
) -> tuple[Floats, Ints, Ints]:
    """Zero the median beats by the spatial velocity; returns it, and the QRS bounds by it."""
    velocity = qrs_bounds.spatial_velocity(medians)
    onset, end = qrs_bounds.velocity_bounds(medians, velocity, rules)
    qrs_bounds.zero_before(medians, onset, signal)
    return velocity, onset, end


def mark(
    medians: MedianBeats,
    rules: DelineationSettings,
    signal: SignalSettings,
    quality: QualitySettings,
) -> Markers:
    """Delineate the median beats, which are left zeroed on their isoelectric stretch."""
    onset, end, qrs_mv = _mark_qrs(medians, rules, signal)
    waves = slow_waves(medians, onset.at, end.at, qrs_mv)
    guidance = guide(waves)
    candidates = t_candidates(waves, guidance, rules)
    smooth = replace(medians, leads=t_lowpass(signal)(medians.leads))
    step = medians.count(STEP_MS)
    places = step * candidates.place.T
    descents = tuple(tangents(smooth, end.at, place, rules) for place in places)

    best, expected = descents[0], places[0]
    least_mv, hidden = quality.min_t_share * qrs_mv, guidance.no_t > quality.max_no_t
    overshoot = medians.count(max(rules.t_reach_ms, rules.t_under_p_ms))
    return Markers(
        onset=onset,
        qrs_end=end,
        qrs_mv=qrs_mv,
        p_onset=np.where(guidance.no_p > quality.max_no_p, np.nan, step * guidance.p_onset),
        smooth=smooth.leads - best.level_mv[..., None],
        candidates=candidates,
        descents=descents,
        guide=guidance,
        flat=np.where(hidden, _st_t_mv(smooth, end.at) < 2 * least_mv, best.height_mv < least_mv),
        hidden=hidden,
        endless=1 - guidance.no_t < (1 - quality.max_no_t) / _TIMES_SURER,
        cut_short=(medians.end - expected < medians.count(_P_PEAK_MS))
        & (best.plain_end > expected + overshoot),
    )


def _mark_qrs(
    medians: MedianBeats, rules: DelineationSettings, signal: SignalSettings
) -> tuple[qrs_bounds.Bound, qrs_bounds.Bound, Floats]:
    """The QRS's onset, end and height."""
    velocity, rough_onset, _ = rough_zero(medians, rules, signal)
    expected_onset, expected_end = qrs_guide.expected_bounds(medians)
    expected_onset = qrs_bounds.with_delta_wave(medians, expected_onset)
    # Where the vector is already moving fast, as after a smeared pacing spike, the QRS has begun.
    before = qrs_bounds.isoelectric(velocity, medians, expected_onset, signal).mean(axis=1)
    begun = before > _BEGUN_SHARE * qrs_bounds.core_maximum(velocity, medians)
    begun &= np.abs(expected_onset - rough_onset) < medians.count(_LONGEST_SPIKE_MS)
    expected_onset[begun] = np.minimum(expected_onset, rough_onset)[begun]
    qrs_bounds.zero_before(medians, expected_onset, signal)
    power = magnitude(medians.leads) ** 2
    noise = qrs_bounds.isoelectric(power, medians, expected_onset, signal).mean(axis=1)
    curves = (np.sqrt(np.maximum(power - noise[:, None], 0)), velocity)
    onset = qrs_bounds.place_bound(medians, curves, expected_onset, rules.onset_reach_ms, 1, rules)
    end = qrs_bounds.place_bound(medians, curves, expected_end, rules.end_reach_ms, -1, rules)
    end.at[:] = np.maximum(end.at, onset.at + medians.count(_SHORTEST_QRS_MS))
    return onset, end, qrs_bounds.core_maximum(curves[0], medians)


def _st_t_mv(smooth: MedianBeats, qrs_end: Floats) -> Floats:
    """The height of the ST-T where no P wave can be; at high rates, of all up to the next QRS."""
    clear, before_p = smooth.count(CLEAR_OF_QRS_MS), smooth.end - smooth.count(_P_ROOM_MS)
    telling = before_p - qrs_end > smooth.count(_TELLING_ST_T_MS)
    stop, at = np.where(telling, before_p, smooth.end - clear), np.arange(smooth.leads.shape[2])
    within = (at > qrs_end[:, None] + 2 * clear) & (at < stop[:, None])
    return (magnitude(smooth.leads) * within).max(axis=1)
