"""The markers of each beat, from those of its median beat and its own samples."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.markers import matching
from holterqt.beats.markers.geometry import read
from holterqt.beats.markers.median_beat import Markers
from holterqt.beats.rows import Rows
from holterqt.beats.shapes.complexes import Complexes
from holterqt.beats.spans import CLEAR_OF_QRS_MS, P_ROOM_MS, P_WAVE_MS, SLOW_STEP_MS
from holterqt.common.stage import Floats, Ints
from holterqt.common.stored_medians import STEP_MS
from holterqt.io.results.columns import RULES
from holterqt.machine import quick
from holterqt.settings import Settings
from holterqt.signal.condition import Conditioned

# A match takes in this much on the far side of a summit or of a P onset, to hold it in place.
_BEFORE_PEAK_MS, _BEFORE_P_MS = 40, 16
# It runs this far past the T end: the longer one unless a P wave may lie there.
_TAIL_MS = (16, 72)
# The error of a T end for each ms of misfit and of noise, both taken over the T wave's slope.
# They are fitted to simulated ECG with recorded noise.
_PER_MISFIT, _PER_NOISE = 1.2, 0.5


@dataclass(frozen=True, eq=False)
class BeatMarkers(Rows):
    """Per beat. Times in ms count from its R, and are NaN where there is no such marker."""

    r_s: Floats
    p_onset_ms: Floats
    q_onset_ms: Floats
    s_end_ms: Floats
    t_peak_ms: Floats
    t_end_ms: Floats
    template_end_ms: Floats
    t_end_rule: Ints  # index into RULES
    t_touch_ms: Floats
    t_touch_mv: Floats
    t_level_ms: Floats
    t_mv: Floats
    noise_mv: Floats
    noise_error_ms: Floats  # how far that noise is expected to move the T end
    noisiest_lead: Ints

    def seconds(self, from_r_ms: Floats) -> Floats:
        return self.r_s + from_r_ms.astype(float) / 1000


def delineate(
    signal: Conditioned, smooth: Floats, beats: Complexes, markers: Markers, settings: Settings
) -> tuple[BeatMarkers, Floats]:
    """`smooth` is the low-passed signal, with a sample every `STEP_MS`.

    Also gives where each R lies on its median beat, in ms.
    """
    medians, group, rules = markers.medians, beats.group, settings.delineation
    first, ms = beats.anchor - medians.anchor, 1000 / signal.fs_hz
    step = medians.count(STEP_MS)
    bounds = medians.sample(np.column_stack([markers.onset_ms, markers.qrs_end.at_ms])).clip(1)
    lag, r = matching.align_and_centre(
        signal.leads, first, group, medians.leads, bounds, beats.weights
    )
    slow_first, skipped = np.divmod(first, step)
    slow_lag = (skipped + lag) / step
    found = _match_t_waves(
        smooth, slow_first, slow_lag, beats, markers, medians.time_ms(r), settings
    )
    for name in matching.PLACES:
        found[name] = step * found[name] - skipped
    p_shift = step * _match_p_waves(smooth, slow_first + slow_lag, group, markers)

    def from_r_ms(place: Floats) -> Floats:
        return ((place - r) * ms).astype(np.float32)

    def carried_ms(time_ms: Floats, by: Floats) -> Floats:
        """A marker of the median beats, once each has been moved onto its beat."""
        return from_r_ms(medians.sample(time_ms)[group] + by)

    t, end_ms, shift = markers.tangent[group], markers.t_end.end_ms, found["shift"]
    slope = t.slope * np.clip(found["gain"], 0.05, 1.0)
    matched_ms = {name: carried_ms(end_ms, found[name]) for name in ("shift", "stretch")}
    # The beat's own tangent, and then as far again as its median beat ends after its tangent.
    own_ms = from_r_ms(found["own_end"]) + end_ms[group] - t.end_ms
    is_own = t.reaches & np.isfinite(own_ms) & (rules.method not in matched_ms)
    is_own &= _PER_MISFIT * found["raw_misfit"] / slope <= rules.tangent_max_error_ms
    t_end_ms = np.where(is_own, own_ms, matched_ms.get(rules.method, matched_ms["shift"]))
    otherwise = RULES.index(rules.method if rules.method in matched_ms else "matched")
    rule = np.where(is_own, RULES.index("tangent"), otherwise) * np.isfinite(t_end_ms)
    touch = np.where(is_own, found["own_touch"], medians.sample(t.touch_ms) + shift)
    touch_mv = np.where(is_own, found["own_height"], found["matched_height"])
    noise_error_ms = np.hypot(_PER_MISFIT * found["misfit"], _PER_NOISE * found["noise"]) / slope
    return BeatMarkers(
        r_s=signal.seconds(first + r),
        p_onset_ms=carried_ms(markers.guide.p_onset_ms, lag + p_shift),
        q_onset_ms=carried_ms(markers.onset_ms, lag),
        s_end_ms=carried_ms(markers.qrs_end.at_ms, lag),
        t_peak_ms=np.minimum(from_r_ms(found["own_peak"]), t_end_ms - ms).astype(np.float32),
        t_end_ms=t_end_ms.astype(np.float32),
        template_end_ms=matched_ms[settings.template.method],
        t_end_rule=rule.astype(np.int8),
        t_touch_ms=from_r_ms(touch),
        t_touch_mv=touch_mv.astype(np.float32),
        t_level_ms=carried_ms(markers.tangent.level_ms, shift),
        t_mv=(t.height_mv * quick.nan_to(found["gain"], 1)).astype(np.float32),
        noise_mv=found["raw_noise"].astype(np.float32),
        noise_error_ms=noise_error_ms.astype(np.float32),
        noisiest_lead=quick.nan_to(found["noisiest"], -1).astype(np.int8),
    ), medians.time_ms(r)


def _match_p_waves(smooth: Floats, first: Floats, group: Ints, markers: Markers) -> Floats:
    """In samples: how far each beat's own P wave lies after its median beat's."""
    medians, p_ms = markers.smooth, markers.guide.p_onset_ms
    stop_ms = np.minimum(p_ms + P_WAVE_MS, markers.onset_ms - CLEAR_OF_QRS_MS / 2)
    spans = quick.nan_to(medians.sample(np.column_stack([p_ms - _BEFORE_P_MS, stop_ms])))
    limit = float(medians.count(P_WAVE_MS / 2))
    return matching.match_p_waves(
        smooth, first, group, medians.leads, spans.clip(0).astype(np.int64), limit
    )


def _match_t_waves(
    smooth: Floats,
    first: Ints,
    lag: Floats,
    beats: Complexes,
    markers: Markers,
    r_ms: Floats,
    settings: Settings,
) -> matching.Records:
    medians, group, t = markers.smooth, beats.group, markers.tangent[beats.group]
    # A plug-in may end the wave before its descent is over, which is still what is matched.
    end_ms = np.maximum(markers.t_end.end_ms, markers.candidates.descent.slows_ms[:, 0])[group]
    st_ms = markers.waves.st_ms[group]
    next_ms = (beats.next_onset - beats.anchor) * 1000 / markers.medians.rate
    room_ms = np.minimum(next_ms, markers.medians.end_ms[group])
    stop_ms = np.clip(room_ms - P_ROOM_MS, end_ms + _TAIL_MS[0], end_ms + _TAIL_MS[1])
    latest_ms = t.touch_ms - 2 * SLOW_STEP_MS
    times_ms = {
        "onset": markers.onset_ms[group],
        "st_start": np.minimum(np.maximum(r_ms + settings.template.start_ms, st_ms), latest_ms),
        "descent_start": np.minimum(np.maximum(t.peak_ms - _BEFORE_PEAK_MS, st_ms), latest_ms),
        "peak": t.peak_ms,
        "touch": t.touch_ms,
        "t_end": end_ms,
        "stop": np.minimum(stop_ms, room_ms - _TAIL_MS[0]),
    }
    plans = np.empty(len(group), matching.PLAN)
    for name, time_ms in times_ms.items():
        plans[name] = medians.sample(time_ms)
    limits = (
        max(medians.count(settings.delineation.tangent_reach_ms), 1),
        float(medians.count(settings.template.max_shift_ms)),
    )
    level_ms = markers.tangent.level_ms
    level_mv = read(markers.waves.leads_mv, np.arange(len(level_ms)), quick.nan_to(level_ms))
    level_mv[np.isnan(level_ms)] = 0
    found = np.full(len(group), np.nan, matching.OUTCOME)
    levelled = medians.leads - level_mv[..., None]
    matching.match_t_waves(smooth, first, lag, group, levelled, plans, limits, found)
    return found
