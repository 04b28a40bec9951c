"""Everything in the signal but the beats. Each source is a function of the sample number alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from holterqt.common.stage import Floats
from holterqt.errors import InputError
from holterqt.simulate.chance import coloured_noise, generator
from holterqt.simulate.spec import NoiseRecord, SimulationSpec

Rows = NDArray[np.float32]
# Two loops of noise whose lengths share no factor: their sum repeats after 10^10 samples.
LOOP_LENGTHS = (2**17, 3**11)
MUSCLE_BAND_HZ = (15.0, 120.0)
# Frequencies relative to the main one, and their shares of the power.
WANDER_TONES = ((1.0, 0.75), (0.43, 0.15), (0.17, 0.10))
F_WAVE_HZ = 6.3
F_WAVE_PLANE = ((0.25, 0.55, -0.80), (0.35, 0.35, 0.35))
BURST_RAMP_S = 0.2
# A noise record is held in memory, so only this much of it is used.
LONGEST_NOISE_S = 3600.0


class Source(NamedTuple):
    """`rows(first, count)` gives (rows, count), and `mixing` (rows, leads) takes them to leads."""

    rows: Callable[[int, int], Rows]
    mixing: Floats


def noise_sources(spec: SimulationSpec, from_channels: Floats, duration_s: float) -> list[Source]:
    sources = []
    if spec.white_mv or spec.muscle_mv:
        sources.append(_broadband(spec, from_channels, duration_s))
    if spec.wander_mv:
        for ratio, share in WANDER_TONES:
            amplitude_mv = spec.wander_mv * np.sqrt(2 * share)
            sources.append(_tone(spec, ratio * spec.wander_hz, amplitude_mv, from_channels))
    if spec.mains_mv:
        sources.append(_tone(spec, spec.mains_hz, spec.mains_mv, from_channels))
    for number, record in enumerate(spec.noise_records):
        rng = generator(spec.seed, f"record {number}")
        sources.append(_recorded(record, rng, spec.fs_hz, from_channels, duration_s))
    return sources


def fibrillatory_waves(spec: SimulationSpec, truth: pd.DataFrame, from_vector: Floats) -> Source:
    """A rotating sawtooth whose rate and size drift, switched on wherever the beats are in AF."""
    r_s = truth["r_s"].to_numpy()
    in_af = (truth["rhythm"] == "af").to_numpy(float)
    rng = generator(spec.seed, "f waves")
    knots_s = np.arange(0, r_s[-1] + 10, 0.5)
    cycles = np.cumsum(rng.normal(F_WAVE_HZ, 0.5, len(knots_s)) * 0.5)
    size = spec.f_wave_mv * np.interp(knots_s, r_s, in_af) * rng.uniform(0.6, 1.4, len(knots_s))

    def rows(first: int, count: int) -> Rows:
        time_s = np.arange(first, first + count) / spec.fs_hz
        near = slice(int(2 * time_s[0]), int(2 * time_s[-1]) + 2)
        if not size[near].any():
            return np.zeros((2, count), np.float32)
        angle = _angle(np.interp(time_s, knots_s[near], cycles[near]))
        sawtooth = np.sin(angle) + 0.35 * np.sin(2 * angle) + 0.15 * np.sin(3 * angle)
        envelope = np.interp(time_s, knots_s[near], size[near]).astype(np.float32)
        return np.stack([sawtooth, np.cos(angle)]) * envelope

    return Source(rows, np.array(F_WAVE_PLANE) @ from_vector)


def _angle(cycles: Floats) -> Rows:
    return (2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)


def _from_loop(loop: Rows, first: int, count: int) -> Rows:
    """`count` samples along the last axis, going round as often as needed."""
    first %= loop.shape[-1]
    if first + count <= loop.shape[-1]:
        return loop[..., first : first + count]
    return loop.take(np.arange(first, first + count) % loop.shape[-1], axis=-1)


def _tone(spec: SimulationSpec, hz: float, amplitude_mv: float, from_channels: Floats) -> Source:
    phase = generator(spec.seed, f"tone {hz}").uniform(0, 2 * np.pi, len(from_channels))

    def rows(first: int, count: int) -> Rows:
        angle = _angle(np.arange(first, first + count) * (hz / spec.fs_hz))
        return np.stack([np.sin(angle), np.cos(angle)])

    return Source(rows, amplitude_mv * np.stack([np.cos(phase), np.sin(phase)]) @ from_channels)


def _broadband(spec: SimulationSpec, from_channels: Floats, duration_s: float) -> Source:
    """White and muscle noise, read from loops because drawing each sample anew is slow."""
    rng = generator(spec.seed, "broadband")

    def gain(hz: Floats) -> Floats:
        low_hz, high_hz = MUSCLE_BAND_HZ
        muscle = hz**4 / (hz**4 + low_hz**4) / (1 + (hz / high_hz) ** 4)
        return np.sqrt(spec.white_mv**2 + spec.muscle_mv**2 * muscle / muscle.mean())

    n_samples = round(duration_s * spec.fs_hz)
    lengths = LOOP_LENGTHS if n_samples > LOOP_LENGTHS[0] else (n_samples,)
    loops = [
        np.array([coloured_noise(rng, length, spec.fs_hz, gain) for _ in from_channels], np.float32)
        for length in lengths
    ]

    def rows(first: int, count: int) -> Rows:
        parts = [_from_loop(loop, first, count) for loop in loops]
        return sum(parts[1:], parts[0])

    rms_mv = np.hypot(spec.white_mv, spec.muscle_mv)
    return Source(rows, rms_mv / np.sqrt(len(loops)) * from_channels)


def _recorded(
    record: NoiseRecord,
    rng: np.random.Generator,
    fs_hz: float,
    from_channels: Floats,
    duration_s: float,
) -> Source:
    loops = _read_loops(record, fs_hz)
    n_channels, length = len(from_channels), loops.shape[1]
    # Spread over the forward half of the loop, so that no two leads carry the same noise at once.
    offsets = rng.integers(length) + np.arange(n_channels) * (length // 2 // n_channels)
    knots_s, envelope = _bursts(record, rng, duration_s)

    def rows(first: int, count: int) -> Rows:
        noise = np.stack(
            [
                _from_loop(loops[channel % len(loops)], first + offset, count)
                for channel, offset in enumerate(offsets)
            ]
        )
        if record.share < 1:
            time_s = np.arange(first, first + count) / fs_hz
            noise *= np.interp(time_s, knots_s, envelope).astype(np.float32)
        return noise

    return Source(rows, record.rms_mv * from_channels)


def _bursts(
    record: NoiseRecord, rng: np.random.Generator, duration_s: float
) -> tuple[Floats, Floats]:
    """The corners of an envelope that is on for exactly the record's share of the time."""
    count = max(round(record.share * duration_s / record.burst_s), 1)
    on_s = rng.uniform(0.5, 1.5, count)
    on_s *= record.share * duration_s / on_s.sum()
    off_s = rng.exponential(size=count + 1)
    off_s *= (1 - record.share) * duration_s / off_s.sum()
    stop_s = np.cumsum(off_s[:-1] + on_s)
    start_s = stop_s - on_s
    ramp_s = np.minimum(BURST_RAMP_S, on_s / 4)
    knots_s = np.column_stack([start_s, start_s + ramp_s, stop_s - ramp_s, stop_s])
    return knots_s.ravel(), np.tile([0.0, 1.0, 1.0, 0.0], count)


def _read_loops(record: NoiseRecord, fs_hz: float) -> Rows:
    """Each channel at unit RMS, forwards and then backwards so that looping makes no step."""
    import soxr

    from holterqt.io.reading import read

    try:
        recording = read(record.path)
    except InputError as error:
        raise InputError(f"Cannot read the noise record. {error}") from None
    samples = np.nan_to_num(recording.read(0, LONGEST_NOISE_S))
    if record.high_pass_hz:
        spectrum = np.fft.rfft(samples, axis=0)
        spectrum[np.fft.rfftfreq(len(samples), 1 / recording.fs_hz) < record.high_pass_hz] = 0
        samples = np.fft.irfft(spectrum, axis=0).astype(np.float32)
    samples = (samples - samples.mean(axis=0)).astype(np.float32)
    channels = soxr.resample(np.concatenate([samples, samples[::-1]]), recording.fs_hz, fs_hz).T
    channels = np.ascontiguousarray(channels[channels.std(axis=1) > 1e-9])
    if not len(channels):
        raise InputError(f"The noise record {record.path} is flat. Give another.")
    return channels / channels.std(axis=1, keepdims=True)
