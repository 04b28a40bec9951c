"""RR series of known rhythm for training: real ones altered, and wholly made-up ones.

The public databases hold few subjects with frequent atrial ectopy, heart block or marked sinus
arrhythmia, which are what gets mistaken for AF.
"""

import numpy as np
from scipy.signal import lfilter

LENGTH = 240


def excerpt(rng, stretches):
    """Part of a real stretch of a random record, at another rate."""
    record = stretches[rng.integers(len(stretches))]
    sizes = np.array([len(rr) for rr in record])
    rr = record[rng.choice(len(record), p=sizes / sizes.sum())]
    start = rng.integers(max(len(rr) - LENGTH, 1))
    return rr[start : start + LENGTH] * np.exp(rng.uniform(-0.15, 0.45))


def wander(rng, sd, memory):
    noise = rng.normal(0, sd * np.sqrt(1 - memory**2), LENGTH + 200)
    return lfilter([1], [1, -memory], noise)[200:]


def made_up_sinus(rng):
    """Slow waves, breathing, mild white noise and steps in rate, each present or not."""
    mean_ms = np.exp(rng.uniform(np.log(350), np.log(1600)))
    room = np.clip((mean_ms - 250) / 550, 0.3, 1)  # fast hearts vary less
    log_rr = wander(rng, rng.uniform(0, 0.15) * room, rng.uniform(0.9, 0.995))
    if rng.random() < 0.5:
        period = rng.uniform(3.3, 12)
        phase = np.cumsum(2 * np.pi / period * (1 + wander(rng, rng.uniform(0, 0.25), 0.8)))
        depth = rng.uniform(0, 0.2) * room * (1 + wander(rng, rng.uniform(0, 0.3), 0.9))
        log_rr += depth * np.sin(phase) + rng.normal(0, rng.uniform(0, 0.025) * room, LENGTH)
    else:
        log_rr += rng.normal(0, rng.uniform(0, 0.065) * room, LENGTH)
    if rng.random() < 0.3:
        log_rr += rng.normal(0, 0.2, LENGTH)[np.cumsum(rng.random(LENGTH) < 0.02)]
    return mean_ms * np.exp(log_rr * (rng.random() > 0.02))


def made_up_af(rng):
    """Nearly independent intervals, from distributions of several shapes."""
    mean_ms, variation = rng.uniform(380, 1300), rng.uniform(0.12, 0.3)
    shape = rng.uniform(1.5, 30)
    draws = (rng.gamma(shape, size=LENGTH) - shape) / np.sqrt(shape)
    if rng.random() < 0.25:
        draws = rng.uniform(-1, 1, LENGTH) * np.sqrt(3)
    rr_ms = mean_ms * (1 + variation * draws) * np.exp(wander(rng, rng.uniform(0, 0.08), 0.97))
    return np.maximum(rr_ms, 260)


def made_up_coarse_af(rng):
    """Nearly regular atrial waves, of which every second to fifth is conducted."""
    cycle_ms = rng.uniform(165, 260)
    shares = rng.dirichlet([2.5, 2, 1.5, 0.4])
    shares = 0.85 * shares + 0.15 * np.array([0.4, 0.4, 0.2, 0])
    ratios = rng.choice([2, 3, 4, 5], size=LENGTH, p=shares)
    ratios = ratios[np.cumsum(rng.random(LENGTH) > rng.uniform(0, 0.45)) % LENGTH]
    delay_ms = rng.normal(0, rng.uniform(5, 25), LENGTH + 1)
    return ratios * cycle_ms * rng.normal(1, rng.uniform(0.03, 0.08), LENGTH) + np.diff(delay_ms)


def with_ectopy(rng, sinus_ms):
    """Premature beats at random, in bigeminy to quadrigeminy, or in short runs."""
    rr_ms = sinus_ms.copy()
    coupling, scatter = rng.uniform(0.45, 0.85), rng.uniform(0.01, 0.09)
    compensation = rng.choice([rng.uniform(0, 0.7), 1.0], p=[0.7, 0.3])
    spacing, broken = rng.integers(1, 4), rng.choice([0.02, 0.2, 1.0, 1.0])
    share, run_on = rng.uniform(0.05, 0.45), rng.choice([0, 0, 0.15, 0.5])
    beat = rng.integers(1, 5)
    while beat < len(rr_ms) - 1:
        here = np.clip(coupling * np.exp(rng.normal(0, scatter)), 0.35, 0.9)
        stop = min(beat + rng.geometric(1 - run_on), len(rr_ms) - 1)
        rr_ms[beat:stop] *= here * np.exp(rng.normal(0, 0.03, stop - beat))
        rr_ms[stop] *= 1 + compensation * (1 - here) * rng.uniform(0.8, 1.1)
        beat = stop + (rng.geometric(share) if rng.random() < broken else spacing)
    return np.maximum(rr_ms, 260)


def with_block(rng, sinus_ms):
    """Dropped beats: sudden (Mobitz II, blocked atrial beats) or after a growing delay."""
    rr_ms = sinus_ms.copy()
    growing, shortest, pause = rng.random() < 0.5, rng.integers(2, 7), rng.uniform(1.5, 2)
    beat = 0
    while (cycle := shortest + rng.integers(3)) + beat < len(rr_ms):
        if growing:
            rr_ms[beat : beat + cycle] *= 1 + 0.12 * 0.5 ** np.arange(cycle)
        rr_ms[beat + cycle - 1] *= pause
        beat += cycle
    return rr_ms


def made_up_sick_sinus(rng):
    """Stretches at a normal or slow rate between pauses or escape beats, in no fixed order."""
    slow = rng.random(LENGTH) < rng.uniform(0.15, 0.6)
    pause = rng.uniform(1.4, 2.6) * np.exp(rng.normal(0, rng.uniform(0.02, 0.12), LENGTH))
    rr_ms = rng.uniform(700, 1200) * np.exp(rng.normal(0, rng.uniform(0.01, 0.06), LENGTH))
    return np.minimum(rr_ms * np.where(slow, pause, 1), 3000)


def with_detector_errors(rng, rr_ms):
    times_ms = np.cumsum(np.r_[0, rr_ms])
    rate = rng.uniform(0, 0.05)
    false_ms = rng.uniform(0, times_ms[-1], rng.binomial(len(rr_ms), rate))
    rr_ms = np.diff(np.sort(np.r_[times_ms[rng.random(len(times_ms)) > rate], false_ms]))
    return rr_ms[rr_ms > 200]


def not_af(rng, real):
    if rng.random() < 0.05:
        return made_up_sick_sinus(rng)
    rr_ms = excerpt(rng, real) if rng.random() < 0.55 and real else made_up_sinus(rng)
    kind = rng.random()
    # Heavy ectopy on top of a wildly varying sinus rhythm is beyond anyone's telling.
    if np.median(np.abs(np.diff(np.log(rr_ms)))) < 0.045 and kind < 0.6:
        return with_ectopy(rng, rr_ms) if kind < 0.53 else with_block(rng, rr_ms)
    return rr_ms


def in_af(rng, real):
    kind = rng.random()
    if kind < 0.7 and real:
        return excerpt(rng, real)
    return made_up_af(rng) if kind < 0.85 else made_up_coarse_af(rng)


def training_series(rng, real_not_af, real_af):
    """One series and its truth: a single rhythm, a change of rhythm, or a strip of about 10 s."""
    first = bool(rng.random() < 0.45)
    kind = rng.random()
    parts = []
    for af in (first, not first, first) if kind < 0.15 else (first,):
        rr_ms = in_af(rng, real_af) if af else not_af(rng, real_not_af)
        if rng.random() < 0.12:
            rr_ms = with_detector_errors(rng, rr_ms)
        if kind < 0.15:
            rr_ms = rr_ms[: rng.integers(15, 120)]
        elif kind < 0.55:
            rr_ms = rr_ms[-max(4, int(rng.choice([8, 9, 10, 30]) * 1000 / rr_ms.mean())) :]
        parts.append((rr_ms, np.full(len(rr_ms), af)))
    return tuple(np.concatenate(column) for column in zip(*parts, strict=True))
