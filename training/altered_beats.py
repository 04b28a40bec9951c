"""Real beats, altered as disease, drugs and recorders alter them, and beats that are made up.

Every alteration moves the marks with the waves, so that the answer stays known.
"""

from dataclasses import replace

import numpy as np
import synthetic
from marked_beats import FLUTTER, NO_WAVE, OTHER, RATE, SINUS, TIME, UNKNOWN, Beat
from scipy import signal
from synthetic import log_uniform

from holterqt.signal import fir
from holterqt.stage import Floats

# Readers end a T wave this long after its tangent does.
AFTER_TANGENT_S = 0.007
Rng = np.random.Generator


def sampled(leads: Floats, time: Floats) -> Floats:
    """The leads at other times; they hold their first and last values."""
    at = np.clip((time - TIME[0]) * RATE, 0, len(TIME) - 1.001)
    below = at.astype(int)
    return leads[:, below] + (at - below) * (leads[:, below + 1] - leads[:, below])


def ramp(start: float, length: float) -> Floats:
    return np.sin(np.pi / 2 * np.clip((TIME - start) / length, 0, 1)) ** 2


def warped(beat: Beat, old: Floats, new: Floats) -> Beat:
    """What was at the `old` times is at the `new` ones; the QRS stays about time zero."""
    new = new - np.interp(0, old, new)
    marks = np.where(beat.marks == NO_WAVE, NO_WAVE, np.interp(beat.marks, old, new))
    leads = sampled(beat.leads, np.interp(TIME, new, old))
    return replace(beat, leads=leads, end=np.interp(beat.end, old, new), marks=marks)


def altered(beat: Beat, rng: Rng) -> Beat:
    onset, qrs_end, t_end = beat.marks[:3]
    if np.isnan(qrs_end):
        beat = replace(
            beat, marks=np.array([onset, onset + 0.1, *beat.marks[2:]]), qrs_marked=False
        )
    beat = in_other_leads(beat, rng)
    beat = with_other_heights(beat, rng)
    has_t = beat.marks[1] + 0.12 < t_end < beat.end - 0.05
    kind = rng.random()
    if has_t and kind < 0.3 and beat.rhythm != FLUTTER:
        beat = with_second_hump(beat, rng)
    elif has_t and kind < 0.37 and beat.rhythm != FLUTTER:
        beat = with_slow_tail(beat, rng)
    elif has_t and kind < 0.43:
        beat = with_flutter(beat, rng)
    elif has_t and kind < 0.53 and beat.rhythm != FLUTTER:
        beat = with_first_phase(beat, rng)
    if rng.random() < 0.06:
        beat = with_delta_wave(beat, rng)
    return at_another_pace(beat, rng)


def in_other_leads(beat: Beat, rng: Rng) -> Beat:
    leads = beat.leads
    if len(leads) > 3 and rng.random() < 0.5:
        leads = leads[rng.permutation(len(leads))[: rng.choice([1, 2, 2, 3])]]
    elif rng.random() < 0.3:
        leads = rng.normal(size=(rng.choice([1, 2, 2]), len(leads))) @ leads
    leads = leads * np.exp(rng.normal(0, 0.25, (len(leads), 1)))
    return replace(beat, leads=leads - leads[:, np.searchsorted(TIME, beat.marks[0] - 0.014), None])


def with_other_heights(beat: Beat, rng: Rng) -> Beat:
    """A flatter or taller T wave, and perhaps other P waves."""
    onset, qrs_end, t_end = beat.marks[:3]
    if np.isnan(t_end):
        return beat
    after_t = ramp(max(t_end + 0.02, beat.end - 0.32), 0.03)
    in_t = ramp(qrs_end - 0.01, 0.08) * (1 - after_t)
    in_p = 1 - ramp(onset - 0.03, 0.02) + after_t
    t_gain, p_gain = log_uniform(rng, 0.4, 1.8), log_uniform(rng, 0.6, 1.8)
    if beat.end - t_end < 0.25 or beat.rhythm != SINUS or rng.random() < 0.5:
        p_gain = t_gain
    return replace(beat, leads=beat.leads * (1 + in_t * (t_gain - 1) + in_p * (p_gain - 1)))


def own_t_wave(beat: Beat, rng: Rng) -> Floats:
    """The T wave alone, which starts and ends at zero."""
    _, qrs_end, t_end = beat.marks[:3]
    start, stop = qrs_end + rng.uniform(0.02, 0.06), min(t_end + rng.uniform(0.01, 0.05), beat.end)
    first, last = sampled(beat.leads, np.array([start, stop])).T[..., None]
    inside = (start < TIME) & (stop > TIME)
    return (beat.leads - first - (last - first) * (TIME - start) / (stop - start)) * inside


def with_room_after_t(beat: Beat, room_s: float) -> Beat:
    """The next beat comes later, so that what is added after the T wave does not reach its P."""
    at = min(beat.marks[2] + 0.03, beat.end - 0.02)
    old = np.array([-1, at, at + 0.008, 3])
    return warped(beat, old, old + np.array([0, 0, room_s, room_s]))


def with_second_hump(beat: Beat, rng: Rng) -> Beat:
    """A later copy of the T wave: a second summit if it is high, and a U wave if it is low."""
    onset, _, t_end = beat.marks[:3]
    if beat.end - t_end < 0.17:
        return beat
    is_u = rng.random() < 0.3
    delay = rng.uniform(0.13, 0.24) if is_u else rng.uniform(0.06, 0.2)
    share = rng.uniform(0.08, 0.42) if is_u else log_uniform(rng, 0.45, 1.5)
    first = own_t_wave(beat, rng)
    second = share * sampled(first, TIME - delay)
    if rng.random() < 0.4:
        second *= np.exp(rng.normal(0, 0.25, (len(first), 1)))
    free_s = beat.end - t_end - (onset - beat.marks[3] if beat.marks[3] < 0 else 0.18)
    beat = with_room_after_t(beat, max(delay - free_s + rng.uniform(-0.02, 0.15), 0))
    if not is_u and rng.random() < 0.5:
        # Two summits of one wave rather than the sum of two: the notch is filled in part.
        peak = TIME[np.abs(first).sum(axis=0).argmax()]
        top = sampled(first, np.array([peak]))
        between = ramp(peak, delay / 2) * (1 - ramp(peak + delay / 2, delay / 2))
        wanted = top * (1 + (share - 1) * ramp(peak, delay))
        wanted *= 1 - between * (1 - rng.uniform(0.5, 1) * 2 * min(share, 1) / (1 + share))
        second = np.where(peak > TIME, 0, np.where(peak + delay > TIME, wanted, second) - first)
    marks = beat.marks.copy()
    marks[2] += delay * (not is_u)
    if is_u and share > 0.36:
        marks[4] = t_end + delay
    return replace(beat, leads=beat.leads + second, marks=marks)


def with_first_phase(beat: Beat, rng: Rng) -> Beat:
    """The ST segment sags away from the T wave, which turns biphasic and ends where it did."""
    _, qrs_end, t_end = beat.marks[:3]
    wave = own_t_wave(beat, rng)
    summit = np.linalg.norm(wave, axis=0).argmax()
    back_at = min(TIME[summit] + rng.uniform(-0.01, 0.02), t_end - 0.05)
    lowest_at = back_at - rng.uniform(0.07, 0.14)
    if lowest_at < qrs_end + 0.04:
        return beat
    at_j = rng.uniform(0, 0.7)
    sag = at_j * ramp(qrs_end - 0.03, 0.04) + (1 - at_j) * ramp(qrs_end, lowest_at - qrs_end)
    sag *= 1 - ramp(lowest_at, back_at - lowest_at)
    depth = wave[:, summit] * log_uniform(rng, 0.6, 2.5) * (1 + rng.normal(0, 0.4, len(wave)))
    return replace(beat, leads=beat.leads - np.outer(depth, sag))


def tangent_end(leads: Floats, before_s: float) -> float:
    """Where the tangent of the steepest descent in the 150 ms before a time meets zero."""
    height = np.linalg.norm(leads, axis=0)
    slope = -np.gradient(height) * RATE * (np.abs(TIME - before_s + 0.075) < 0.075)
    touch = slope.argmax()
    return TIME[touch] + height[touch] / max(slope[touch], 1e-9)


def with_slow_tail(beat: Beat, rng: Rng) -> Beat:
    """A T wave whose foot drags on, as under a drug. Its end moves as its tangent does."""
    t_end = beat.marks[2]
    if beat.end - t_end < 0.2:
        return beat
    wave = own_t_wave(beat, rng)
    fading = np.exp(-1 / (rng.uniform(0.06, 0.2) * RATE))
    tail = signal.lfilter([1 - fading], [1, -fading], wave) * rng.uniform(0.3, 1.5)
    tail *= 1 - ramp(t_end + 0.05, 0.3)
    beat, marks = with_room_after_t(beat, rng.uniform(0, 0.2)), beat.marks.copy()
    marks[2] += np.clip(tangent_end(wave + tail, t_end) - tangent_end(wave, t_end), 0, 0.12)
    return replace(beat, leads=beat.leads + tail, marks=marks)


def flutter_waves(beat: Beat, rng: Rng) -> Beat:
    """Two to five to a beat, in step with it."""
    rr = beat.end - beat.marks[0]
    count = round(rr / rng.uniform(0.18, 0.28))
    if count < 2 or not 0.16 < rr / count < 0.32:
        return beat
    phase = 2 * np.pi * (TIME * count / rr + rng.random())
    skew = rng.uniform(0.1, 0.9)
    teeth = np.array([signal.sawtooth(phase, skew), 0.5 * np.sin(phase + rng.uniform(0, 6))])
    teeth += rng.normal(0, 0.15, (2, 1)) * np.sin(2 * phase + rng.uniform(0, 6))
    waves = rng.normal(size=(len(beat.leads), 2)) @ teeth
    size = np.linalg.norm(beat.leads[:, 80:116], axis=0).max() * log_uniform(rng, 0.025, 0.14)
    waves *= size / np.linalg.norm(waves, axis=0).max()
    marks = beat.marks.copy()
    t_height = np.linalg.norm(beat.leads[:, (marks[1] + 0.04 < TIME) & (marks[2] > TIME)], axis=0)
    marks[3] = NO_WAVE
    if size > 0.6 * t_height.max(initial=0):
        marks[2] = marks[4] = np.nan
    return replace(beat, leads=beat.leads + waves, marks=marks, rhythm=FLUTTER)


def with_flutter(beat: Beat, rng: Rng) -> Beat:
    """Flutter waves take the place of the P waves."""
    onset, _, t_end, p_onset = beat.marks[:4]
    if beat.rhythm == SINUS and beat.end + p_onset - onset > t_end + 0.02:
        between = ramp(onset - 0.02, 0.015) * (1 - ramp(t_end, 0.05))
        return flutter_waves(replace(beat, leads=beat.leads * between), rng)
    return flutter_waves(beat, rng) if p_onset == NO_WAVE and beat.rhythm == OTHER else beat


def with_delta_wave(beat: Beat, rng: Rng) -> Beat:
    """A slur that runs into the QRS, in about its main direction."""
    onset, length = beat.marks[0], rng.uniform(0.025, 0.075)
    if beat.marks[3] < 0 and onset - length - beat.marks[3] < 0.07:
        return beat
    core = beat.leads[:, 80:116]
    main = core[:, np.linalg.norm(core, axis=0).argmax()]
    main = main * (1 + rng.normal(0, 0.3, len(main))) * log_uniform(rng, 0.08, 0.4)
    slur = np.interp(TIME, onset + np.array([-length, 0.025, 0.06]), [0, 1, 0])
    marks = np.array([onset - length, *beat.marks[1:]])
    slur **= rng.uniform(1, 1.3)
    return replace(beat, leads=beat.leads + np.outer(main, slur), marks=marks)


def at_another_pace(beat: Beat, rng: Rng) -> Beat:
    """The whole beat played faster or slower, and often its parts each by their own amount."""
    onset, qrs_end, t_end = beat.marks[:3]
    t_end = t_end if t_end > qrs_end + 0.08 else qrs_end + 0.28
    old = np.array([-1, onset, qrs_end, (qrs_end + t_end) / 2, t_end + 0.02, 3])
    paces = np.full(5, log_uniform(rng, 0.8, 1.45) if rng.random() < 0.5 else 1.0)
    if rng.random() < 0.5 and beat.rhythm != FLUTTER:
        spans = [(0.8, 1.25), (0.85, 1.2), (0.7, 1.9), (0.8, 1.7), (0.8, 1.3)]
        paces *= [log_uniform(rng, *span) for span in spans]
    # The rate tells flutter and tachycardia from the rest, and so may not change by much.
    if beat.rhythm in (FLUTTER, OTHER) and not 0.85 < paces[2:].mean() < 1.25:
        beat = replace(beat, rhythm=UNKNOWN)
    beat = warped(beat, old, np.cumsum([0, *(np.diff(old) * paces)]))
    beat = anchored_elsewhere(beat, rng)
    if rng.random() < 0.06 and beat.marks[2] > 0:
        end = min(beat.end, beat.marks[2] + rng.uniform(0.02, 0.3))
        return replace(beat, end=end, rhythm=UNKNOWN)
    return beat


def anchored_elsewhere(beat: Beat, rng: Rng) -> Beat:
    """Time zero is where the detector fired, which in a wide QRS can be near either end."""
    onset, qrs_end = beat.marks[:2]
    shift = rng.normal(0, 0.008)
    if 0.11 < qrs_end - onset < 0.23 and rng.random() < 0.4:
        shift = -rng.uniform(onset + 0.02, qrs_end - 0.03)
    marks = np.where(beat.marks == NO_WAVE, NO_WAVE, beat.marks + shift)
    return replace(beat, leads=sampled(beat.leads, TIME - shift), marks=marks, end=beat.end + shift)


def made_up(rng: Rng) -> Beat:
    qrs = rng.uniform(0.12, 0.22) if rng.random() < 0.25 else rng.uniform(0.05, 0.12)
    rr = log_uniform(rng, 0.3, 2.0)
    qt = rng.uniform(0.2, 0.72) if rng.random() < 0.4 else rng.normal(0.42, 0.04) * rr**0.35
    if rr > 1.1 and rng.random() < 0.2:
        qt = rng.uniform(0.7, 1.3)
    qt, height = max(qt, qrs + 0.12), log_uniform(rng, 0.04, 2.0)
    rr = max(rr, 0.85 * qt)
    t = synthetic.random_t(rng, qrs, qt, height)
    pr, p_height = log_uniform(rng, 0.1, 0.3) * min(rr + 0.4, 1), log_uniform(rng, 0.03, 0.27)
    has_p, has_t = rng.random() < 0.85, rng.random() < 0.95
    waves = synthetic.random_qrs(rng, qrs)
    projection = synthetic.random_leads(rng)
    if np.abs(projection @ synthetic.drawn(waves, TIME[80:160:2])).max() < 0.3:
        return made_up(rng)
    onset = -np.average([w.peak for w in waves], weights=[w.vector @ w.vector for w in waves])
    onset += rng.normal(0, 0.008)
    p = synthetic.random_p(rng, pr, p_height)
    waves += p * has_p + (t + synthetic.random_u(rng, t) * (rng.random() < 0.3)) * has_t
    if rng.random() < 0.08:
        waves += synthetic.pacing_spike(rng, rng.choice([-pr, -0.004]))
    elif qrs > 0.14 and rng.random() < 0.4:
        # A spike that the recorder has smeared into the start of the QRS.
        rise, size = rng.uniform(0.01, 0.025), log_uniform(rng, 0.4, 1.5)
        waves.append(
            synthetic.Wave(size * synthetic.direction(rng), rise, rise, 2 * rise, "cosine")
        )
    times = (TIME - onset - rr * np.array([[-1], [0], [1]])).ravel()
    leads = projection @ synthetic.drawn(waves, times).reshape(3, 3, -1).sum(axis=1)
    last, fall = np.linalg.norm(projection @ t[-1].vector), t[-1].fall
    whole = np.linalg.norm(projection @ synthetic.drawn(t, TIME[::4]), axis=0).max()
    t_end = onset + qt + AFTER_TANGENT_S
    free = rr - qt - (pr if has_p and p_height > 0.12 * np.linalg.norm(t[-1].vector) else 0.01)
    if not has_t or free < -0.45 * fall or t_end > TIME[-10]:
        t_end = NO_WAVE
    elif free < -0.2 * fall or last < 0.2 * whole or last < 0.015 * np.sqrt(len(projection)):
        t_end = np.nan
    p_shows = rr - qt > pr and np.abs(projection @ p[0].vector).max() > 0.025
    p_onset = NO_WAVE if not has_p else onset - pr + 0.004 if p_shows else np.nan
    marks = np.array([onset, onset + qrs, t_end, p_onset, np.nan])
    beat = Beat(leads, onset + rr, marks, SINUS if has_p else UNKNOWN)
    if not has_p and t_end > 0 and rng.random() < 0.4:
        return flutter_waves(beat, rng)
    return with_delta_wave(beat, rng) if rng.random() < 0.06 else beat


def as_recorded(beat: Beat, rng: Rng) -> Beat:
    """With what a median leaves of noise and wander, and perhaps an earlier filter's doing."""
    shape = beat.leads.shape
    size = np.linalg.norm(beat.leads[:, 80:116], axis=0).max() / np.sqrt(shape[0])
    leads = beat.leads + size * rng.normal(0, 0.012, (shape[0], 1)) * TIME
    if rng.random() < 0.06:
        leads = high_passed(replace(beat, leads=leads), rng)
    # Made-up beats must be as noisy as real ones, or noise would tell the two apart and so move
    # the answer from the tangent to where readers mark.
    for band, most, share in (((0.08, 0.4), 0.02, 0.6), ((0.006, 0.06), 0.03, 0.75)):
        if rng.random() < share:
            level = size * log_uniform(rng, most / 15, most)
            leads = leads + level * synthetic.coloured_noise(rng, shape, log_uniform(rng, *band))
    if rng.random() < 0.25:
        leads = fir.resampler(RATE, RATE, float(rng.choice([35, 45, 50, 64])))(leads)
    return replace(beat, leads=leads)


def high_passed(beat: Beat, rng: Rng) -> Floats:
    """As if the beat had repeated itself through a high-pass that ran forwards only."""
    first, stop = np.searchsorted(TIME, [beat.marks[0] - 0.02, min(beat.end, TIME[-1]) - 0.02])
    if stop - first < 50:
        return beat.leads
    cycle = beat.leads[:, first:stop]
    design = signal.butter(rng.choice([1, 1, 2]), log_uniform(rng, 0.1, 0.6), "high", fs=RATE)
    response = signal.freqz(*design, np.fft.rfftfreq(stop - first, 1 / RATE), fs=RATE)[1]
    bend = np.fft.irfft(np.fft.rfft(cycle) * (response - 1), stop - first)
    return beat.leads + bend[:, (np.arange(len(TIME)) - first) % (stop - first)]
