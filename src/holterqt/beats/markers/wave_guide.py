"""What a reader would make of the slow waves of a median beat.

A convolutional network reads curves that depend on neither gain, polarity nor the order of the
leads. It gives the chance that the T wave ends at each position, where the P wave begins, and
what the atria are doing. It places no T end: its opinion is one of the `terms`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from holterqt.beats.markers.qrs_guide import on_log_scale
from holterqt.beats.network import Network, chances_from, likeliest_place
from holterqt.beats.shapes.medians import BEFORE_MS, MedianBeats
from holterqt.beats.spans import CLEAR_OF_QRS_MS, SLOW_STEP_MS, TINY
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.machine import quick
from holterqt.signal import fir
from holterqt.signal.baseline import magnitude

# No slow wave begins or ends in mid-QRS, so that position stands for "there is none to be seen".
NO_WAVE_POSITION = BEFORE_MS // SLOW_STEP_MS
# The network takes this many positions at a time, and gives these outputs for each.
FOLD = 2
OUTPUTS = ("t_end", "p_onset", "sinus", "flutter", "other")
# The weights hold only for these values, which is why they are not settings.
_LOWPASS_HZ, _P_SPAN_MS, _SWING_MS = 15.0, (260, 24), 96
# A second opinion is sought above this chance of flutter, or below that of sinus at this RR.
_ANY_FLUTTER, _SURELY_SINUS, _FAST_MS = 0.1, 0.9, 550


@dataclass(frozen=True)
class SlowWaves:
    """Median beats, low-passed, with one position to every `SLOW_STEP_MS`."""

    leads: Floats  # (groups, leads, positions), zero on the PQ segment
    onset: Floats
    qrs_end: Floats
    end: Ints
    qrs_mv: Floats

    @cached_property
    def positions(self) -> Ints:
        return np.arange(self.leads.shape[2])

    @cached_property
    def after_qrs(self) -> Bools:
        """The positions between this QRS and the next that neither reaches into."""
        clear = CLEAR_OF_QRS_MS / SLOW_STEP_MS
        return self.between(self.qrs_end + clear, self.end - clear / 2)

    def between(self, first: Floats | Ints, stop: Floats | Ints) -> Bools:
        return (self.positions >= first[:, None]) & (self.positions < stop[:, None])


@dataclass(frozen=True)
class Guide:
    """Per median beat."""

    times_ms: Floats  # from the anchor
    t_end: Floats  # (groups, times): the chance of each place, if there is a T end
    no_t: Floats  # the chance that there is no T end to be seen
    p_onset_ms: Floats  # NaN where there is no P wave
    sinus: Floats  # the chances of the atrial rhythms; the rest is AF or atrial tachycardia
    flutter: Floats


def slow_waves(medians: MedianBeats, onset_ms: Floats, end_ms: Floats, qrs_mv: Floats) -> SlowWaves:
    """From median beats that are zeroed on their PQ, and the bounds and height of their QRS."""
    step = medians.count(SLOW_STEP_MS)
    width = min(-(-int(medians.end.max()) // (FOLD * step)) * FOLD * step, medians.leads.shape[2])
    leads = fir.lowpass(medians.rate, _LOWPASS_HZ, step)(medians.leads)
    width = max(width // step + 2 * _SWING_MS // SLOW_STEP_MS, 2 * NO_WAVE_POSITION)
    onset, qrs_end = medians.sample(np.array([onset_ms, end_ms])) / step
    return SlowWaves(leads[..., :width], onset, qrs_end, medians.end // step, qrs_mv)


def features(waves: SlowWaves) -> Floats:
    """The network's input, (groups, positions / FOLD, curves)."""
    leads, motion = waves.leads, quick.gradient(waves.leads)
    height, pace = magnitude(leads), magnitude(motion)
    # A beat at the edge of a flat line can have waves, but no QRS to measure them against.
    qrs = np.maximum(waves.qrs_mv, 1e-3 * height.max(axis=1) + 1e-12)[:, None].astype(np.float32)
    st_t = waves.after_qrs
    t_height, along_t = _along_highest(leads, height * st_t, 0.01 * qrs)
    p_span = waves.between(*(waves.onset - before / SLOW_STEP_MS for before in _P_SPAN_MS))
    p_height, along_p = _along_highest(leads, height * p_span, 0.01 * qrs)
    t_pace = (pace * st_t).max(axis=1, keepdims=True) + 0.001 * qrs
    p_pace = (pace * p_span).max(axis=1, keepdims=True) + 0.001 * qrs
    lag = _SWING_MS // SLOW_STEP_MS
    held = quick.pad(leads, lag, lag, "edge")
    swing = magnitude(held[..., lag:] - held[..., :-lag]) / t_height
    marks = np.array([waves.onset, waves.qrs_end, waves.end], np.float32)[..., None]
    since_onset, since_qrs, since_end = waves.positions.astype(np.float32) - marks
    curves = [
        on_log_scale(height / qrs),
        height / t_height,
        along_t,
        along_p,
        pace / t_pace,
        pace / p_pace,
        np.log(pace / t_pace + 0.02) / 2 + 1,
        quick.gradient(height) / t_pace,
        quick.gradient(along_t) * t_height / t_pace,
        3 * magnitude(quick.gradient(motion)) / t_pace,
        swing[:, :-lag],
        swing[:, lag:],
        np.log(t_height / qrs) / 2 + 0.7,
        np.log(p_height / qrs) / 2 + 1.2,
        np.tanh(since_onset / 6),
        np.tanh(since_qrs / 6),
        since_qrs / 80,
        np.minimum(since_end / -40, 1),
        np.log(np.maximum(waves.end[:, None] / NO_WAVE_POSITION - 0.9, 0.1)),
        np.tanh(np.abs(waves.positions - NO_WAVE_POSITION) / 2),
    ]
    stacked = np.empty((len(leads), len(curves), height.shape[1]), np.float32)
    for index, curve in enumerate(curves):
        stacked[:, index] = curve
    np.clip(stacked, -2, 2, out=stacked)
    return stacked.swapaxes(1, 2).reshape(len(leads), -1, FOLD * len(curves))


def _along_highest(leads: Floats, height: Floats, least_mv: Floats) -> tuple[Floats, Floats]:
    """The greatest height, and the course of the vector in that direction as a share of it."""
    highest = height.max(axis=1, keepdims=True) + least_mv
    axis = leads[np.arange(len(leads)), :, height.argmax(axis=1)] / highest**2 / leads.shape[1]
    return highest, np.einsum("glp,gl->gp", leads, axis)


def lengths(waves: SlowWaves) -> Ints:
    """How many of the network's positions each beat fills."""
    return np.maximum(waves.end, NO_WAVE_POSITION + 8) // FOLD


def guide(waves: SlowWaves, network: Network, second: Network | None, max_no_p: float) -> Guide:
    """The `second` network knows fast hearts better, and is asked about their atria."""
    filled, inputs = lengths(waves), features(waves)
    scores = network(inputs, filled).reshape(len(filled), -1, len(OUTPUTS))
    inside = waves.positions < FOLD * filled[:, None]
    t_end, p_onset = (chances_from(np.where(inside, scores[..., k], -1e9)) for k in (0, 1))

    def atria(scores: Floats, inside: Bools) -> Floats:
        shares = inside / inside.sum(axis=1, keepdims=True)
        return chances_from((shares[:, None] @ scores[..., 2:])[:, 0]).T[:2]

    sinus, flutter = atria(scores, inside)
    is_fast = (waves.end - waves.onset) * SLOW_STEP_MS < _FAST_MS
    asked = (flutter > _ANY_FLUTTER) | (is_fast & (sinus < _SURELY_SINUS))
    if second and asked.any():
        again = second(inputs[asked], filled[asked]).reshape(asked.sum(), -1, len(OUTPUTS))
        its_sinus, its_flutter = atria(again, inside[asked])
        # At a slower rate it knows only artefact better, so it may only speak against flutter.
        heeded = is_fast[asked] | (its_flutter < flutter[asked])
        rows = np.flatnonzero(asked)[heeded]
        sinus[rows], flutter[rows] = its_sinus[heeded], its_flutter[heeded]
    before, after = NO_WAVE_POSITION - 2, NO_WAVE_POSITION + 3
    no_t, no_p = t_end[:, :after].sum(axis=1), p_onset[:, before:].sum(axis=1)
    t_end[:, :after] = 0
    t_end /= t_end.sum(axis=1, keepdims=True) + TINY
    times_ms = SLOW_STEP_MS * waves.positions.astype(np.float32) - BEFORE_MS
    p_onset_ms = likeliest_place(p_onset[:, :before], times_ms[:before], 2 * SLOW_STEP_MS)
    p_onset_ms[no_p > max_no_p] = np.nan
    return Guide(times_ms, t_end, no_t, p_onset_ms, sinus, flutter)
