"""Train the two networks of QRS detection: python training/detector.py FOLDER... --out DIR

A FOLDER holds recordings whose every beat is annotated, or else the public databases. With
--folds, the real records are cross-validated and no weights are written.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import fitting
import numpy as np
import synthetic
from folders import annotated, parser_for
from synthetic import log_uniform

import holterqt
from holterqt.beats.detection import peaks as detection
from holterqt.beats.detection.envelope import Envelope, envelope_of
from holterqt.beats.network import Network
from holterqt.common.stage import Floats, Ints
from holterqt.evaluation.cases import Case
from holterqt.evaluation.references import inside
from holterqt.signal.condition import CELLS_PER_S, Conditioner

SETTINGS = holterqt.Settings()
SYNTHETIC_HZ = 250
COPIES = 5


@dataclass(frozen=True)
class Example:
    record: str
    pristine: bool
    envelope: Envelope
    peaks: detection.Peaks
    truth: Ints  # per peak: 1 a beat, 0 not, -1 not scored
    beats: int


def example(record, samples, fs_hz, beats_s, unscored=(), pristine=False) -> Example:
    conditioner = Conditioner(holterqt.Recording.from_array(samples, fs=fs_hz), SETTINGS.signal)
    signal = conditioner(-3, conditioner.length_s + 3)
    envelope = envelope_of(signal)
    peaks = detection.find_peaks(envelope, conditioner.survey.qrs_mv, SETTINGS.detection)
    times_s = signal.seconds(peaks.cells * signal.cell)
    truth = np.zeros(len(times_s), int)
    for start, stop in np.searchsorted(times_s, np.add.outer(beats_s, [-0.12, 0.12])):
        if stop > start:
            truth[start:stop] = -1
            truth[start + peaks.features[start:stop, 0].argmax()] = 1
    truth[inside(times_s, unscored)] = -1
    return Example(
        record, pristine, envelope, peaks, truth, int((~inside(beats_s, unscored)).sum())
    )


def with_noise(rng, samples: Floats, fs_hz: float, noises: list[Floats]) -> Floats:
    """Bursts of recorded noise, steps and spikes, mostly in one lead at a time."""
    samples = samples.copy()
    size = np.quantile(np.abs(np.diff(samples[:: int(fs_hz / 30)], axis=0)), 0.98, axis=0)
    size = np.maximum(size, 0.3 * size.max())
    for _ in range(int(len(samples) / fs_hz / 25)):
        length = int(log_uniform(rng, 1, 30) * fs_hz)
        start, noise = rng.integers(len(samples) - length), noises[rng.integers(len(noises))]
        loudness, taper = log_uniform(rng, 0.1, 0.9), np.minimum(8 * np.hanning(length), 1)
        for lead in np.flatnonzero(rng.random(samples.shape[1]) < 0.65):
            at = rng.integers(len(noise) - length)
            burst = noise[at : at + length, rng.integers(2)]
            samples[start : start + length, lead] += loudness * size[lead] * burst * taper
    for _ in range(int(len(samples) / fs_hz / 60)):
        lead, start = rng.integers(samples.shape[1]), rng.integers(len(samples))
        tail = np.arange(min(int(3 * fs_hz), len(samples) - start)) / fs_hz
        jolt = np.exp(-tail / rng.choice([0.002, 0.2, 0.5])) * rng.normal(0, 1.5)
        samples[start : start + len(tail), lead] += size[lead] * jolt
    if samples.shape[1] > 1 and rng.random() < 0.3:
        # A loose electrode: one lead leaps about for a while.
        lead, length = rng.integers(samples.shape[1]), len(samples) // 5
        leaps = (rng.random(length) < 1 / fs_hz) * rng.normal(0, 4, length) * size[lead]
        start, fading = rng.integers(len(samples) - length), np.exp(-np.arange(3 * fs_hz) / fs_hz)
        samples[start : start + length, lead] += np.convolve(leaps, fading)[:length]
    return samples


def real_examples(cases: list[Case], noises: list[Floats], rng) -> Iterator[Example]:
    for case in cases:
        recording = case.open(SETTINGS)
        samples, fs_hz = recording.read(), recording.fs_hz
        beats_s, unscored = case.reference.beats["r_s"].to_numpy(), case.reference.unscored
        subject = case.name.rsplit("_", 1)[0]
        yield example(subject, samples, fs_hz, beats_s, unscored, pristine=True)
        for copy in range(COPIES if recording.duration_s > 40 else 0):
            mixed = samples @ rng.normal(size=(samples.shape[1], 2)) if copy % 2 else samples
            mixed = mixed[:, :1] if copy < 2 else mixed
            mixed = with_noise(rng, mixed, fs_hz, noises) if copy else mixed
            pace = round(fs_hz * log_uniform(rng, 0.75, 1.3) / 10) * 10 / fs_hz
            yield example(subject, mixed, fs_hz * pace, beats_s / pace, np.array(unscored) / pace)


def synthetic_ecg(rng, duration_s: float) -> tuple[Floats, Floats]:
    rr = log_uniform(rng, 0.28, 1.9)
    qt = min(rng.uniform(0.36, 0.62) * rr**0.4, 0.72, 0.95 * rr)

    def complex_(wide: bool, qt: float) -> list[synthetic.Wave]:
        qrs = min(rng.uniform(0.12, 0.2) if wide else rng.uniform(0.06, 0.12), 0.55 * qt)
        heights = (0.25, 0.7) if wide else ((0.1, 0.7), (0.7, 2.0))[rng.random() < 0.35]
        t = synthetic.random_t(rng, qrs, qt, log_uniform(rng, *heights))
        return (
            synthetic.random_qrs(rng, qrs) + t + synthetic.random_u(rng, t) * (rng.random() < 0.3)
        )

    wide = rng.random() < 0.25
    usual, ectopic = complex_(wide, qt), complex_(True, qt + 0.04)
    pr = min(rng.uniform(0.11, 0.3), rr / 2.5)
    p = synthetic.random_p(rng, pr, log_uniform(rng, 0.04, 0.25))
    if rng.random() < 0.15:
        usual += synthetic.pacing_spike(rng, 0 if wide else -pr)
    irregular, alternans = rng.random() < 0.2, rng.uniform(0.3, 0.7) if rng.random() < 0.15 else 1
    ectopy, ectopic_size = rng.choice([0, 0, 0.05, 0.3, 1]), log_uniform(rng, 0.6, 3.5)
    block = rng.choice([0, 0, 0, 0.03, 0.3])
    vector, beats_s = np.zeros((3, int(duration_s * SYNTHETIC_HZ))), []

    def add(waves, at_s: float, size: float = 1.0) -> None:
        span = np.arange(max(at_s - 0.4, 0) * SYNTHETIC_HZ, (at_s + 1) * SYNTHETIC_HZ).astype(int)
        span = span[span < vector.shape[1]]
        vector[:, span] += size * synthetic.drawn(waves, span / SYNTHETIC_HZ - at_s)

    at_s = rng.uniform(0, rr)
    while at_s < duration_s - 0.1:
        add(p * (not irregular), at_s)
        if rng.random() >= block:
            add(usual, at_s, (alternans if len(beats_s) % 2 else 1) * rng.normal(1, 0.05))
            beats_s.append(at_s + 0.05)
            early_s = at_s + max(rr * rng.uniform(0.5, 0.8), 0.85 * qt, 0.28)
            if rng.random() < ectopy and early_s < min(at_s + rr, duration_s - 0.2):
                add(ectopic, early_s, ectopic_size)
                beats_s.append(early_s + 0.07)
                at_s += rr
        at_s += max(rr * np.exp(rng.normal(0, 0.22 if irregular else 0.03)), 0.26, 0.85 * qt)
        at_s += rng.uniform(1, 12) * (rng.random() < 0.002)
    if irregular:
        phase = 2 * np.pi * rng.uniform(4, 8) * np.arange(vector.shape[1]) / SYNTHETIC_HZ
        vector += np.outer(0.07 * rng.random() * synthetic.direction(rng), np.sin(phase))
    leads = synthetic.random_leads(rng)
    if rng.random() < 0.15:
        leads = np.outer(rng.normal(size=len(leads)), leads[0])
    return (leads @ vector).T, np.array(beats_s)


def synthetic_examples(noises: list[Floats], rng, count: int) -> Iterator[Example]:
    for _ in range(count):
        samples, beats_s = synthetic_ecg(rng, 40)
        kind, size = rng.random(), np.abs(samples).max()
        if kind < 0.25:
            samples = with_noise(rng, samples, SYNTHETIC_HZ, noises)
        hiss = synthetic.coloured_noise(rng, samples.T.shape, log_uniform(rng, 0.05, 1)).T
        if kind > 0.82:
            # The ECG gives way to noise, or to calibration pulses, for good or for a while.
            start_s = rng.choice([0, 15])
            time_s, at = np.arange(len(samples)) / SYNTHETIC_HZ, rng.integers(500_000)
            pulses = (time_s % rng.uniform(0.8, 2) < rng.uniform(0.15, 0.4))[:, None]
            recorded = noises[rng.integers(len(noises))][at : at + len(samples)]
            recorded = recorded[:, np.arange(samples.shape[1]) % 2]
            other = (hiss, hiss.cumsum(axis=0) / 10, recorded, pulses)[rng.integers(4)]
            other = other * size * log_uniform(rng, 0.1, 3)
            samples = np.where(time_s[:, None] < start_s, samples, other)
            beats_s = beats_s[beats_s < start_s]
        samples = samples + size * log_uniform(rng, 3e-4, 0.04) * hiss
        yield example("", samples, SYNTHETIC_HZ, beats_s)


def fitted(features: list[Floats], truths: list[Ints], steps: int) -> Network:
    inputs, truth = np.concatenate(features), np.concatenate(truths)
    model = fitting.Model(inputs.shape[1], 48, 1, [0, 0, 0])
    return fitting.classifier(inputs[truth >= 0], truth[truth >= 0], model, steps)


def train(examples: list[Example]) -> tuple[Network, Network]:
    first = fitted([e.peaks.features for e in examples], [e.truth for e in examples], 25_000)
    features, truths = [], []
    for e in examples:
        odds = first(e.peaks.features)[:, 0]
        doubtful = np.flatnonzero(np.abs(odds) < detection.SURE)
        features.append(detection.context_features(e.envelope, e.peaks, odds, doubtful))
        truths.append(e.truth[doubtful])
    return first, fitted(features, truths, 15_000)


def mistakes(e: Example, networks: tuple[Network, Network]) -> tuple[int, int]:
    """Missed and false beats."""
    odds = detection.log_odds(e.envelope, e.peaks, *networks)
    chosen = np.flatnonzero(odds > 0)
    truth = e.truth[chosen[detection.apart(e.peaks.cells[chosen], odds[chosen], CELLS_PER_S / 5)]]
    return max(e.beats - int((truth != 0).sum()), 0), int((truth == 0).sum())


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--folds", type=int, default=0, help="only score, on so many folds")
    parser.add_argument("--noise", type=Path, help="nstdb, if no FOLDER holds it")
    parser.add_argument("--made-up", type=int, default=3500, help="strips of made-up ECG")
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    if not (arguments.out or arguments.folds):
        parser.error("name the folder for the networks with --out, or score with --folds")
    found = annotated(arguments.folders, ("mitdb", "cpsc2021", "stdb"), arguments.reference)
    if not (cases := [case for _, case in found if case.reference.complete and case.has_signal]):
        parser.error("no record has every beat annotated")
    places = [arguments.noise or folder / "nstdb" for folder in arguments.folders]
    if nstdb := next(filter(Path.is_dir, places), None):
        noises = [holterqt.read(nstdb / name).read() for name in ("em", "ma")]
    else:
        noises = [synthetic.coloured_noise(rng, (2, 650_000), cutoff).T for cutoff in (0.02, 0.15)]
    noises = [(noise - noise.mean(axis=0)) / noise.std(axis=0) for noise in noises]
    examples = [
        *real_examples(cases, noises, rng),
        *synthetic_examples(noises, rng, arguments.made_up),
    ]
    if not arguments.folds:
        for name, network in zip(("peaks", "context"), train(examples), strict=True):
            fitting.save(network, arguments.out, name, fitting.fingerprints(cases))
        return
    records, totals = sorted({e.record for e in examples} - {""}), defaultdict(int)
    sources = {case.name.rsplit("_", 1)[0]: case.path.parent.name for case in cases}
    for fold in range(arguments.folds):
        held = records[fold :: arguments.folds]
        networks = train([e for e in examples if e.record not in held])
        for e in (e for e in examples if e.pristine and e.record in held):
            missed, false = mistakes(e, networks)
            print(f"{e.record}: {e.beats} beats, {missed} missed, {false} false")
            totals[sources[e.record]] += np.array([e.beats, missed, false])
    for source, (beats, missed, false) in totals.items():
        print(f"{source}, held out: sensitivity {1 - missed / beats:.2%}, ", end="")
        print(f"positive predictivity {1 - false / (beats - missed + false):.2%}")


if __name__ == "__main__":
    main()
