"""Recordings in which it is known where the ventricles run, and where the heart stands still.

Real ones are played faster and slower, and are given runs, pauses and artefact. A truth has a
row for each sample: whether it is ventricular, and whether it is still; NaN where that is unknown.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import synthetic
import wfdb
from scipy import signal
from synthetic import log_uniform

import holterqt
from holterqt.common.stage import Floats
from holterqt.signal import fir

RATE = 250
RUNNING = ("VT", "VFL", "VF", "VFIB")
BEATS, VENTRICULAR = list("NLRBAaJSVrFejnE/fQ!"), list("VrE!")
SETTINGS = holterqt.Settings().replace({"run.jobs": 1})
Rng = np.random.Generator


@dataclass(frozen=True)
class Scene:
    name: str
    samples: Floats
    truth: Floats
    fs_hz: float = RATE

    def recording(self) -> holterqt.Recording:
        return holterqt.Recording.from_array(self.samples, fs=self.fs_hz)


def at(*times_s: float) -> slice:
    return slice(*(max(round(time_s * RATE), 0) for time_s in times_s))


def read(path: Path) -> Floats:
    recording = holterqt.read(path)
    samples = np.nan_to_num(recording.read()).T
    return fir.resampler(recording.fs_hz, RATE, 100.0)(samples - np.median(samples, 1)[:, None]).T


def rhythms(path: Path, length_s: float) -> list[tuple[str, float, float]]:
    """The name, start and end of each of a record's annotated rhythms."""
    marks = wfdb.rdann(str(path.with_suffix("")), "atr")
    named = [
        (note.strip("\0(").upper(), i) for note, i in zip(marks.aux_note, marks.sample, strict=True)
    ]
    starts = [(name, i / marks.fs) for name, i in named if name]
    ends_s = [*(start_s for _, start_s in starts[1:]), length_s]
    return [(name, start_s, end_s) for (name, start_s), end_s in zip(starts, ends_s, strict=True)]


def annotated_beats(path: Path) -> tuple[Floats, np.ndarray]:
    marks = wfdb.rdann(str(path.with_suffix("")), "atr")
    is_beat = np.isin(marks.symbol, BEATS)
    return marks.sample[is_beat] / marks.fs, np.array(marks.symbol)[is_beat]


def with_beats(path: Path) -> Scene:
    samples, (r_s, symbols) = read(path), annotated_beats(path)
    truth, ventricular = np.zeros((len(samples), 2), np.float32), np.isin(symbols, VENTRICULAR)
    for i in np.flatnonzero(ventricular[:-1] | np.isin(symbols[:-1], list("FQ"))):
        goes_on = ventricular[i + 1] and r_s[i + 1] - r_s[i] < 2
        truth[at(r_s[i] - 0.15, r_s[i + 1] if goes_on else r_s[i] + 0.2), 0] = (
            ventricular[i] or np.nan
        )
    for i in np.flatnonzero(np.diff(r_s) > 1.8):
        truth[at(r_s[i], r_s[i + 1]), 1] = np.nan
    return Scene(f"{path.parent.name}/{path.stem}", samples, truth)


def without_labels(name: str, samples: Floats) -> Scene:
    """What holterqt takes for ventricular beats or for gaps may be so, and teaches nothing."""
    scene = Scene(name, samples, np.zeros((len(samples), 2), np.float32))
    beats = holterqt.measure_beats(scene.recording(), SETTINGS)
    r_s = beats["r_s"].to_numpy()
    for time_s in r_s[beats["label"] == "V"]:
        scene.truth[at(time_s - 0.3, time_s + 0.5), 0] = np.nan
    for i in np.flatnonzero(np.diff(r_s) > 1.8):
        scene.truth[at(r_s[i], r_s[i + 1]), 1] = np.nan
    return scene


def with_rhythms(path: Path) -> Scene:
    scene = without_labels(f"{path.parent.name}/{path.stem}", read(path))
    named = rhythms(path, len(scene.samples) / RATE)
    for i, (name, start_s, end_s) in enumerate(named):
        part = scene.truth[at(start_s, end_s)]
        if name in RUNNING:
            part[:] = 1, 0
        elif name == "ASYS":
            part[:] = np.nan
        elif name in ("HGEA", "VER"):
            part[:, 0] = np.nan
        elif name == "NOISE":
            # A run goes on under the noise that follows it.
            part[:] = np.nan if i and named[i - 1][0] in RUNNING else 0, 0
    return scene


def hearts(rng: Rng, count: int) -> Iterator[Scene]:
    """Made-up ones, with QRS complexes narrow and wide, at any rate."""
    for number in range(count):
        rr = log_uniform(rng, 0.33, 1.3)
        qrs = rng.uniform(0.06, 0.15 if rr > 0.55 else 0.1)
        qt = min(rng.uniform(0.36, 0.58) * rr**0.4, 0.8 * rr)
        waves = synthetic.random_qrs(rng, qrs) + synthetic.random_p(rng, min(0.17, rr / 3), 0.12)
        waves += synthetic.random_t(rng, qrs, qt, log_uniform(rng, 0.15, 0.6))
        onsets = np.cumsum(rng.normal(rr, rr * rng.uniform(0, 0.03), int(300 / rr)))
        samples = rng.normal(size=(3, 3)) @ train(waves, onsets, 300)
        samples = samples.T + rng.normal(0, log_uniform(rng, 0.003, 0.03), samples.T.shape)
        yield Scene(f"made-up/{number}", samples, np.zeros((len(samples), 2), np.float32))


def train(waves: list[synthetic.Wave], onsets_s: Floats, length_s: float) -> Floats:
    """The heart vector of one complex at each of these times."""
    one, pulses = (
        synthetic.drawn(waves, np.arange(-RATE // 2, RATE) / RATE),
        np.zeros(round(length_s * RATE)),
    )
    pulses[(onsets_s[onsets_s < length_s] * RATE).astype(int)] = 1
    return signal.oaconvolve(one, pulses[None], axes=1)[:, RATE // 2 :][:, : len(pulses)]


def swinging(rng: Rng, length: int, leads: int, hz: float, harmonics: float) -> Floats:
    """A wave whose rate drifts, and whose axis may twist."""
    time = np.arange(length) / RATE
    drift = rng.uniform(0, 0.4) * np.sin(time * rng.uniform(0.3, 2) + rng.uniform(0, 6))
    phase = 2 * np.pi * (hz * time + drift)
    wave = np.sin(phase) + sum(
        rng.uniform(0, harmonics) / k * np.sin(k * phase + rng.uniform(0, 6)) for k in (2, 3, 4)
    )
    twist = 2 * np.pi * time[:, None] / rng.uniform(2, 10) + rng.uniform(0, 6, leads)
    share = rng.choice([0.1, 0.4, 1.0])
    return wave[:, None] * ((1 - share) * rng.normal(0, 0.8, leads) + share * np.cos(twist))


def a_run(rng: Rng, length: int, leads: int, donors: list[Floats]) -> Floats:
    """About 1 high: a real one from another record, a twisting wave, or like wide complexes."""
    kind, fitting = rng.random(), [each for each in donors if len(each) > length]
    if kind < 0.3 and fitting:
        donor = fitting[rng.integers(len(fitting))]
        run = donor[rng.integers(len(donor) - length) :][:length]
        run = (run - run.mean(axis=0)) @ rng.normal(size=(run.shape[1], leads))
    elif kind < 0.55:
        run = swinging(rng, length, leads, rng.uniform(2.8, 5.5), 0.7)
    else:
        rr = log_uniform(rng, 0.24, 0.55)
        qrs, axis = rng.uniform(0.13, min(0.21, 0.6 * rr)), synthetic.direction(rng)
        rise, form = qrs * rng.uniform(0.35, 0.65), rng.choice(synthetic.FORMS, p=(0.2, 0.7, 0.1))
        t_length = min(rr, 0.45) - 0.85 * qrs
        waves = [synthetic.Wave(axis, rise, rise, qrs - rise, form)]
        waves += [
            replace(w, vector=0.3 * w.vector)
            for w in synthetic.random_qrs(rng, qrs)[: rng.integers(3)]
        ]
        t_vector = synthetic.direction(rng, -axis, 0.2) * rng.uniform(0.2, 0.7)
        waves.append(
            synthetic.Wave(
                t_vector, 0.85 * qrs + 0.6 * t_length, 0.7 * t_length, 0.4 * t_length, "cosine"
            )
        )
        onsets = np.cumsum(
            np.r_[0, rng.normal(rr, rr * rng.uniform(0, 0.04), int(length / RATE / rr))]
        )
        run = (rng.normal(size=(leads, 3)) @ train(waves, onsets, length / RATE)).T
    return run / (np.ptp(run, axis=0).max() + 1e-9)


def a_pause(rng: Rng, length: int, leads: int) -> Floats:
    """Nothing, P waves that are not conducted, or fibrillatory waves; against a QRS of 1."""
    kind = rng.random()
    if kind < 0.3:
        onsets = np.arange(rng.uniform(0.3, 1), length / RATE, rng.uniform(0.55, 1.1))
        p = synthetic.random_p(rng, 0.15, log_uniform(rng, 0.04, 0.16))
        return (rng.normal(0, 0.8, (leads, 3)) @ train(p, onsets, length / RATE)).T
    return (
        swinging(rng, length, leads, rng.uniform(4, 8), 0.5)
        * log_uniform(rng, 0.005, 0.04)
        * (kind < 0.5)
    )


def qrs_size(samples: Floats) -> float:
    seconds = samples[: len(samples) // (2 * RATE) * 2 * RATE].reshape(
        -1, 2 * RATE, samples.shape[1]
    )
    return float(np.median(np.ptp(seconds, axis=1).max(axis=1)))


def with_events(scene: Scene, rng: Rng, donors: list[Floats], noises: list[Floats]) -> Scene:
    """Runs and pauses, put in between a T wave and the next P wave."""
    beats = holterqt.measure_beats(scene.recording(), SETTINGS)
    calm = beats[beats["valid"]]
    cuts = np.rint((calm["t_end_s"].to_numpy() + 0.03) * RATE).astype(int)
    cuts = cuts[cuts < len(scene.samples) - RATE]
    cuts = cuts[np.unique(cuts // (25 * RATE), return_index=True)[1]] if len(cuts) else cuts
    size, leads = qrs_size(scene.samples), scene.samples.shape[1]
    # What is put in has about the noise of the recording, so that noise does not give it away.
    floor = np.quantile(np.abs(np.diff(scene.samples, 2, axis=0)), 0.4, axis=0) / 1.3
    samples, truths = np.split(scene.samples, cuts), np.split(scene.truth, cuts)
    for i, cut in enumerate(cuts):
        is_run = rng.random() < 0.6
        length = round(RATE * (log_uniform(rng, 1.2, 14) if is_run else log_uniform(rng, 2, 12)))
        rest = round(RATE * rng.uniform(0.1, 1.0)) * is_run
        event = (
            a_run(rng, length, leads, donors) * log_uniform(rng, 0.5, 2.5)
            if is_run
            else a_pause(rng, length, leads)
        )
        event = np.pad(
            event * signal.windows.tukey(length, 0.12 * RATE / length)[:, None], ((0, rest), (0, 0))
        )
        unrest = recorded(rng, noises, len(event), leads) * log_uniform(rng, 0.003, 0.04)
        event = size * (event + unrest * signal.windows.tukey(len(event), 0.2)[:, None])
        event += scene.samples[cut - 3 : cut + 3].mean(axis=0) + floor * rng.normal(
            size=event.shape
        )
        truth = np.zeros((len(event), 2), np.float32)
        truth[:length, 1 - is_run] = 1
        samples[i], truths[i] = np.r_[samples[i], event], np.r_[truths[i], truth]
    return replace(scene, samples=np.concatenate(samples), truth=np.concatenate(truths))


def recorded(rng: Rng, noises: list[Floats], length: int, leads: int) -> Floats:
    """A piece of recorded noise with an SD of about 1, at another pace."""
    noise, pace = noises[rng.integers(len(noises))], log_uniform(rng, 0.6, 2.0)
    times = rng.uniform(0, len(noise) - pace * length - 1) + pace * np.arange(length)
    below, share = times.astype(int), (times % 1)[:, None]
    piece = noise[below] * (1 - share) + noise[below + 1] * share
    return (piece - piece.mean(axis=0)) / noise.std() @ rng.normal(0, 0.7, (2, leads))


def with_artefact(scene: Scene, rng: Rng, noises: list[Floats]) -> Scene:
    """Recorded noise, tremor and strides, fading contact, and electrodes that come off."""
    samples, truth, size = scene.samples.copy(), scene.truth.copy(), qrs_size(scene.samples)
    leads = samples.shape[1]
    for _ in range(max(len(samples) // (25 * RATE), 1)):
        length = min(round(RATE * log_uniform(rng, 1.5, 25)), len(samples) - 1)
        part, kind = (
            slice(start := rng.integers(len(samples) - length), start + length),
            rng.random(),
        )
        taper = signal.windows.tukey(length, min(rng.uniform(0.1, 1.5) * RATE / length, 1))[:, None]
        hit = (rng.random(leads) < 0.75) | (np.arange(leads) == rng.integers(leads))
        if kind < 0.55:
            loudness = log_uniform(rng, 0.08, 1.2)
            samples[part] += size * loudness * recorded(rng, noises, length, leads) * taper * hit
        elif kind < 0.8:
            loudness = log_uniform(rng, 0.08, 0.7)
            shake = swinging(rng, length, leads, log_uniform(rng, 1.5, 8), 1.2)
            shake += recorded(rng, noises, length, leads) * rng.uniform(0, 0.4)
            samples[part] += size * loudness * shake * taper * hit
        elif kind < 0.88:
            loudness = 1.0
            samples[part] *= 1 - taper * (1 - log_uniform(rng, 0.06, 0.3))
        else:
            loudness, time = 1.0, np.arange(length)[:, None] / RATE
            jolt = np.exp(-time / log_uniform(rng, 0.1, 1.5)) * rng.normal(0, 1.5, leads)
            off = recorded(rng, noises, length, leads) * log_uniform(rng, 0.01, 0.5) + jolt
            samples[part] = size * (
                off + jolt[::-1] * rng.normal() + rng.normal(0, 0.005, off.shape)
            )
        if loudness > 0.15:
            # An event that artefact hides need not be found, and a pause in it cannot be read.
            truth[part, 0] = np.where(
                truth[part, 0] == 1, np.nan if loudness > 0.3 else 1, truth[part, 0]
            )
            truth[part, 1] = np.where(truth[part, 1] == 0, 0, np.nan)
    limit = size * log_uniform(rng, 1.5, 10)
    return replace(scene, samples=np.clip(samples, -limit, limit), truth=truth)


def in_other_leads(scene: Scene, rng: Rng, count: int) -> Scene:
    own = scene.samples.shape[1]
    mix = (
        np.eye(own)[:, rng.integers(own, size=1)]
        if count == 1 and rng.random() < 0.6
        else rng.normal(size=(own, count))
    )
    return replace(scene, samples=scene.samples @ mix)


def at_pace(scene: Scene, pace: float) -> Scene:
    return replace(scene, fs_hz=5 * round(RATE * pace / 5))
