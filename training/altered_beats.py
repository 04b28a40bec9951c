"""Real beats, altered as disease, drugs and recorders alter them, and beats that are made up.

Every alteration moves the marks with the waves, so that the answer stays known.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import synthetic
from marked_beats import FLUTTER, NO_WAVE, OTHER, RATE, SINUS, TIME, UNKNOWN, Beat
from scipy import signal
from synthetic import log_uniform

from holterqt.beats.shapes.medians import BEFORE_MS, MedianBeats
from holterqt.common.stage import Floats
from holterqt.signal import fir

# Readers end a T wave this long after its tangent does.
AFTER_TANGENT_S = 0.007
# A hump that falls within this time is as steep as a T wave.
_STEEP_FALL_S = 0.12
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
    onset, qrs_end = beat.marks[:2]
    if np.isnan(qrs_end):
        beat = replace(
            beat, marks=np.array([onset, onset + 0.1, *beat.marks[2:]]), qrs_marked=False
        )
    beat = in_other_leads(beat, rng)
    beat = with_other_heights(beat, rng)
    beat = with_other_waves(beat, rng)
    if rng.random() < 0.08:
        beat = with_delta_wave(beat, rng)
    return at_another_pace(beat, rng)


def with_other_waves(beat: Beat, rng: Rng) -> Beat:
    """At most one alteration of what follows the QRS."""
    shares = {
        with_second_hump: 0.25,
        with_separate_hump: 0.14,
        with_sunken_t: 0.11,
        with_first_phase: 0.08,
        with_slow_tail: 0.05,
        with_flutter: 0.05,
        with_blocked_p: 0.09,
        with_long_pr: 0.09,
        with_j_wave: 0.05,
    }
    drawn = np.searchsorted(np.cumsum(list(shares.values())), rng.random())
    has_t = beat.marks[1] + 0.12 < beat.marks[2] < beat.end - 0.05
    if drawn == len(shares) or not has_t or beat.rhythm == FLUTTER:
        return beat
    return list(shares)[drawn](beat, rng)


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
    return between_levels(beat.leads, start, stop)


def between_levels(leads: Floats, start: float, stop: float) -> Floats:
    """What stands above the line between two times, and zero outside them."""
    first, last = sampled(leads, np.array([start, stop])).T[..., None]
    inside = (start < TIME) & (stop > TIME)
    return (leads - first - (last - first) * (TIME - start) / (stop - start)) * inside


def with_room_after_t(beat: Beat, room_s: float) -> Beat:
    """The next beat comes later, so that what is added after the T wave does not reach its P."""
    at = min(beat.marks[2] + 0.03, beat.end - 0.02)
    old = np.array([-1, at, at + 0.008, 3])
    return warped(beat, old, old + np.array([0, 0, room_s, room_s]))


def chance_of_later_end(share: float, delay_s: float, dip: float) -> float:
    """How often a second hump is counted into the T wave, and not taken for a U wave.

    `share` is its height over the first one's, and `dip` what is left of the lower one between
    them. A high hump that is joined on is a second summit, and a low or a late one is a U wave.
    Beyond a return to the baseline readers differ, and the chances must say so.
    """
    # A second hump that is the higher is also what a U wave looks like with little potassium.
    higher = np.interp(share, (1, 1.35), (0, 1))
    joined = np.interp(dip - 0.12 * higher, (0.3, 0.55), (0, 1))
    needed = 0.42 + (1 - joined) * np.interp(delay_s, (0.14, 0.2), (0.02, 0.1))
    if_apart = np.interp(delay_s, (0.18, 0.21), (0.985 - 0.445 * higher, 0.14))
    if_joined = np.interp(delay_s, (0.21, 0.3), (0.995, 0.4))
    return (if_apart + joined * (if_joined - if_apart)) / (1 + (needed / share) ** 10)


def with_second_hump(beat: Beat, rng: Rng) -> Beat:
    """A later copy of the T wave, which is a second summit or a U wave."""
    onset, _, t_end = beat.marks[:3]
    if beat.end - t_end < 0.17:
        return beat
    kinds = [((0.06, 0.2), (0.45, 1.5)), ((0.13, 0.26), (0.1, 0.55)), ((0.2, 0.34), (0.4, 1.3))]
    delays, shares = kinds[rng.choice(3, p=(0.58, 0.24, 0.18))]
    delay, share = rng.uniform(*delays), log_uniform(rng, *shares)
    first = own_t_wave(beat, rng)
    second = share * sampled(first, TIME - delay)
    if rng.random() < 0.4:
        second *= np.exp(rng.normal(0, 0.25, (len(first), 1)))
    free_s = beat.end - t_end - (onset - beat.marks[3] if beat.marks[3] < 0 else 0.18)
    beat = with_room_after_t(beat, max(delay - free_s + rng.uniform(-0.02, 0.15), 0))
    peak = TIME[np.abs(first).sum(axis=0).argmax()]
    if delays[1] <= 0.2 and rng.random() < 0.4:
        # Two summits of one wave rather than the sum of two: the notch is filled in part.
        top = sampled(first, np.array([peak]))
        between = ramp(peak, delay / 2) * (1 - ramp(peak + delay / 2, delay / 2))
        wanted = top * (1 + (share - 1) * ramp(peak, delay))
        wanted *= 1 - between * (1 - rng.uniform(0.5, 1) * 2 * min(share, 1) / (1 + share))
        second = np.where(peak > TIME, 0, np.where(peak + delay > TIME, wanted, second) - first)
    later = rng.random() < chance_of_later_end(share, delay, dip_of(first + second, peak, delay))
    marks = beat.marks + np.array([0, 0, delay * later, 0])
    return replace(beat, leads=beat.leads + second, marks=marks)


def notched(beat: Beat, rng: Rng) -> Beat | None:
    """With a second summit that is one beyond doubt, if there is room before the next P wave."""
    delay = rng.uniform(0.1, 0.17)
    if not beat.marks[1] + 0.12 < beat.marks[2] < beat.end - delay - 0.2:
        return None
    second = rng.uniform(0.6, 1.0) * sampled(own_t_wave(beat, rng), TIME - delay)
    return replace(beat, leads=beat.leads + second, marks=beat.marks + np.array([0, 0, delay, 0]))


def dip_of(leads: Floats, peak: float, delay: float) -> float:
    """The lowest point between two summits, as a share of the lower one."""
    height = np.linalg.norm(sampled(leads, peak + np.linspace(0, delay, 20)), axis=0)
    return height.min() / (min(height[0], height[-1]) + 1e-9)


def with_separate_hump(beat: Beat, rng: Rng) -> Beat:
    """A U wave of its own shape that starts about where the T wave ends, and may be the higher."""
    t_end, wave = beat.marks[2], own_t_wave(beat, rng)
    summit = np.linalg.norm(wave, axis=0).argmax()
    start, share = t_end + rng.uniform(-0.06, 0.05), log_uniform(rng, 0.25, 2.0)
    rise, fall = rng.uniform(0.06, 0.18), log_uniform(rng, 0.09, 0.26)
    # The T wave sinks by as much as the U wave exceeds it, as with little potassium.
    sunk = 1 / max(share, 1)
    size = wave[:, summit] * share * sunk * rng.normal(1, 0.15, len(wave))
    hump = np.outer(size, ramp(start, rise) * (1 - ramp(start + rise, fall)))
    beat = replace(beat, leads=beat.leads - wave * (1 - sunk))
    beat = with_room_after_t(beat, max(start + rise + fall + rng.uniform(0.2, 0.4) - beat.end, 0))
    delay = start + rise - TIME[summit]
    dip, marks = dip_of(sunk * wave + hump, TIME[summit], delay), beat.marks.copy()
    # Real U waves sink far more slowly than T waves, so a broad hump counts for less.
    if rng.random() < chance_of_later_end(share * min(_STEEP_FALL_S / fall, 1), delay, dip):
        marks[2] = start + rise + 0.81 * fall + AFTER_TANGENT_S
    return replace(beat, leads=beat.leads + hump, marks=marks)


def with_sunken_t(beat: Beat, rng: Rng) -> Beat:
    """As with little potassium: the T wave sinks, and the beat's own U wave and noise grow."""
    t_end = beat.marks[2]
    leads = beat.leads - own_t_wave(beat, rng) * rng.uniform(0.4, 0.85)
    stop = min(t_end + rng.uniform(0.2, 0.28), beat.end - 0.2)
    if stop > t_end + 0.14:
        leads = leads + between_levels(beat.leads, t_end + 0.01, stop) * rng.uniform(0, 1.5)
    return replace(beat, leads=leads)


def own_p_wave(beat: Beat) -> Floats | None:
    onset, p_onset = beat.marks[[0, 3]]
    if beat.rhythm != SINUS or not TIME[0] + 0.01 < p_onset < onset - 0.1:
        return None
    return between_levels(beat.leads, p_onset - 0.008, min(p_onset + 0.125, onset - 0.012))


def with_blocked_p(beat: Beat, rng: Rng) -> Beat:
    """A premature P wave at the end of the T wave, which is not conducted, and its pause."""
    if (wave := own_p_wave(beat)) is None:
        return beat
    gain, start = p_gain(beat, wave, rng), beat.marks[2] + rng.uniform(-0.06, 0.05)
    # The conducted P waves grow too, so that the two stay about alike.
    rr = beat.end - beat.marks[0]
    grown = (wave + sampled(wave, TIME - rr)) * (gain / log_uniform(rng, 0.8, 1.6) - 1)
    beat = replace(beat, leads=beat.leads + grown)
    wave = gain * sampled(wave, TIME - (start - beat.marks[3]))
    if rng.random() < 0.5:
        wave *= rng.normal(rng.choice([1, 1, -1]), 0.3, (len(wave), 1))
    beat = with_room_after_t(beat, rng.uniform(0.2, 0.6))
    return replace(beat, leads=beat.leads + wave)


def with_long_pr(beat: Beat, rng: Rng) -> Beat:
    """First-degree block, which brings the next P wave to the end of the T wave."""
    if (wave := own_p_wave(beat)) is None:
        return beat
    onset, _, t_end, p_onset = beat.marks
    start, old_rr = t_end + rng.uniform(-0.06, 0.05), beat.end - onset
    end = start + rng.uniform(0.26, 0.52)
    leads = beat.leads - sampled(wave, TIME - old_rr)
    leads = sampled(leads, np.minimum(TIME, beat.end - 0.03))
    leads += sampled(wave, TIME - (start - p_onset)) * p_gain(beat, wave, rng)
    earlier = sampled(leads, TIME + end - onset) - sampled(leads, np.array([end - 0.03]))
    earlier += sampled(leads, np.array([onset - 0.03]))
    leads += (earlier - leads) * (1 - ramp(onset - 0.04, 0.02))
    marks = np.array([*beat.marks[:3], start - end + onset])
    return replace(beat, leads=leads, end=end, marks=marks)


def p_gain(beat: Beat, wave: Floats, rng: Rng) -> float:
    """One that makes the P wave high enough to pass for a second summit, if a heart could."""
    t_mv, p_mv = (np.linalg.norm(each, axis=0).max() for each in (own_t_wave(beat, rng), wave))
    return float(np.clip(rng.uniform(0.2, 0.8) * t_mv / (p_mv + 1e-9), 0.8, 2.5))


def with_j_wave(beat: Beat, rng: Rng) -> Beat:
    """As in hypothermia: a hump at the end of the QRS, a long ST segment and a slow heart."""
    qrs_end, length = beat.marks[1], rng.uniform(0.06, 0.24)
    beat = replace(beat, leads=beat.leads - own_t_wave(beat, rng) * rng.uniform(0, 0.6))
    old = np.array([-1, qrs_end + 0.01, qrs_end + 0.05, 3])
    beat = warped(beat, old, old + np.array([0, 0, 1, 1]) * rng.uniform(0.6 * length, 0.34))
    beat = with_room_after_t(beat, rng.uniform(0, 0.4))
    start, rise = qrs_end - rng.uniform(0, 0.03), length * rng.uniform(0.25, 0.5)
    hump = ramp(start, rise) * (1 - ramp(start + rise, length - rise))
    share = rng.uniform(0.15, 0.85)
    # A higher one looks like the second half of a paced QRS, which must not be cut off.
    beat = replace(beat, qrs_marked=beat.qrs_marked and share < 0.55)
    return replace(beat, leads=beat.leads + np.outer(main_deflection(beat, rng) * share, hump))


def main_deflection(beat: Beat, rng: Rng) -> Floats:
    """About the QRS's greatest vector."""
    core = beat.leads[:, 80:116]
    return core[:, np.linalg.norm(core, axis=0).argmax()] * rng.normal(1, 0.3, len(core))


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
        marks[2] = np.nan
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
    onset, length = beat.marks[0], rng.uniform(0.025, 0.085)
    if beat.marks[3] < 0 and onset - length - beat.marks[3] < 0.07:
        return beat
    main = main_deflection(beat, rng) * log_uniform(rng, 0.07, 0.4)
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
    if rng.random() < 0.03:  # a tall T wave right after the QRS must not be taken into it
        qt, height = qrs + rng.uniform(0.11, 0.18), rng.uniform(1, 3)
    rr = max(rr, 0.85 * qt)
    t = synthetic.random_t(rng, qrs, qt, height)
    pr, p_height = log_uniform(rng, 0.1, 0.3) * min(rr + 0.4, 1), log_uniform(rng, 0.03, 0.27)
    if rng.random() < 0.12 and 0.2 < rr - qt < 0.48:
        pr = rr - qt + rng.uniform(-0.06, 0.04)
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
    elif qrs > 0.14 and rng.random() < 0.6:
        # A spike that the recorder has smeared into the start of the QRS.
        rise, size = rng.uniform(0.01, 0.03), log_uniform(rng, 0.5, 2.5)
        fall = rise * rng.uniform(1.5, 3)
        waves.append(synthetic.Wave(size * synthetic.direction(rng), rise, rise, fall, "cosine"))
    times = (TIME - onset - rr * np.array([[-1], [0], [1]])).ravel()
    leads = projection @ synthetic.drawn(waves, times).reshape(3, 3, -1).sum(axis=1)
    last, fall = np.linalg.norm(projection @ t[-1].vector), t[-1].fall
    whole = np.linalg.norm(projection @ synthetic.drawn(t, TIME[::4]), axis=0).max()
    t_end = onset + qt + AFTER_TANGENT_S
    free = rr - qt - (pr if has_p and p_height > 0.12 * np.linalg.norm(t[-1].vector) else 0.01)
    if not has_t or free < -0.55 * fall or t_end > TIME[-10]:
        t_end = NO_WAVE
    elif free < -0.33 * fall or last < 0.2 * whole or last < 0.015 * np.sqrt(len(projection)):
        t_end = np.nan
    p_shows = rr - qt > pr - 0.04 and np.abs(projection @ p[0].vector).max() > 0.025
    p_onset = NO_WAVE if not has_p else onset - pr + 0.004 if p_shows else np.nan
    marks = np.array([onset, onset + qrs, t_end, p_onset])
    beat = Beat(leads, onset + rr, marks, SINUS if has_p else UNKNOWN)
    if not has_p and t_end > 0 and rng.random() < 0.4:
        return flutter_waves(beat, rng)
    if len(t) < 3 and rng.random() < 0.8:
        beat = with_other_waves(beat, rng)
    return with_delta_wave(beat, rng) if rng.random() < 0.12 else beat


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


def as_medians(beats: Sequence[Beat]) -> MedianBeats:
    """Beats with one number of leads, as the delineator takes them."""
    anchor = BEFORE_MS * RATE // 1000
    ends = np.searchsorted(TIME, [beat.end for beat in beats]).clip(anchor)
    held = np.minimum(np.arange(len(TIME)), ends[:, None, None] - 1)
    leads = np.take_along_axis(np.array([b.leads for b in beats], np.float32), held, axis=2)
    return MedianBeats(leads, anchor, ends, RATE)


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
