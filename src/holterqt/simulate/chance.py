"""Seeded randomness."""

import zlib
from collections.abc import Callable

import numpy as np

from holterqt.common.stage import Floats


def generator(seed: int, purpose: str) -> np.random.Generator:
    """A stream of its own for each purpose, so that adding noise, say, moves no beat."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def coloured_noise(
    rng: np.random.Generator, length: int, fs_hz: float, gain: Callable[[Floats], Floats]
) -> Floats:
    """Gaussian noise of unit RMS with the amplitude spectrum `gain`; its end joins its start."""
    spectrum = np.fft.rfft(rng.standard_normal(length)) * gain(np.fft.rfftfreq(length, 1 / fs_hz))
    spectrum[0] = 0
    noise = np.fft.irfft(spectrum, length)
    return noise / noise.std()
