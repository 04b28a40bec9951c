"""Random heartbeats, far more varied than those of the databases. Times are seconds."""

from dataclasses import dataclass

import numpy as np

from holterqt.common.stage import Floats

FORMS = ("gaussian", "cosine", "straight")


@dataclass(frozen=True)
class Wave:
    """A hump of the heart vector. It rises and falls as Gaussians, cosines or straight lines."""

    vector: Floats
    peak: float
    rise: float
    fall: float
    form: str

    def __call__(self, time: Floats) -> Floats:
        phase = (time - self.peak) / np.where(time < self.peak, self.rise, self.fall)
        if self.form == "straight":
            return self.vector[:, None] * np.maximum(1 - np.abs(phase), 0)
        if self.form == "gaussian":
            return self.vector[:, None] * np.exp(-0.5 * np.minimum((2.5 * phase) ** 2, 80))
        return self.vector[:, None] * np.cos(np.pi / 2 * np.clip(phase, -1, 1)) ** 2

    @property
    def tangent_end(self) -> float:
        return self.peak + 0.81 * self.fall


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def direction(rng: np.random.Generator, near: Floats | None = None, spread: float = 0.3) -> Floats:
    vector = rng.normal(size=3) * (1 if near is None else spread) + (0 if near is None else near)
    return vector / np.linalg.norm(vector)


def random_qrs(rng: np.random.Generator, duration: float) -> list[Wave]:
    """From time 0 to `duration`, about 1 mV high."""
    count, form = rng.integers(1, 6), rng.choice(FORMS, p=(0.4, 0.4, 0.2))
    edges = np.append(0, np.cumsum(rng.uniform(0.6, 1.6, count + 1)))
    edges *= duration / edges[-1]
    sizes = np.exp(rng.uniform(np.log(0.08), 0, count))
    sizes[rng.integers(count) if count < 3 else rng.integers(1, count - 1)] = 1
    axis = direction(rng)
    return [
        Wave(
            size * direction(rng, axis * (-1) ** k, rng.uniform(0, 1)),
            edges[k + 1],
            edges[k + 1] - edges[k],
            edges[k + 2] - edges[k + 1],
            form,
        )
        for k, size in enumerate(sizes)
    ]


def random_t(rng: np.random.Generator, qrs: float, qt: float, height: float) -> list[Wave]:
    """ST-T waves whose last is the one that ends, by its tangent, at `qt`."""
    room, form, axis = qt - qrs, rng.choice(FORMS[:2], p=(0.6, 0.4)), direction(rng)
    fall = min(rng.uniform(0.05, 0.15), 0.55 * room) * (1 + rng.random() * max(2.5 * qt - 1, 0))
    peak = qt - 0.81 * fall
    rise = min(fall * rng.uniform(0.9, 2.4), peak - 0.6 * qrs)
    waves, kind = [], rng.random()
    if kind < 0.35 and room > 0.2:
        fall = min(fall, rng.uniform(0.05, 0.1))
        peak, apart = qt - 0.81 * fall, min(rng.uniform(0.06, 0.19), 0.42 * room)
        rise, biphasic = apart * rng.uniform(0.7, 1.3), kind < 0.14
        size = log_uniform(rng, 0.5, 3.0 if biphasic else 2.0)
        vector = height * size / max(size, 1) * direction(rng, -axis if biphasic else axis, 0.25)
        first = peak - apart
        waves.append(Wave(vector, first, min(1.5 * apart, first - 0.6 * qrs), rise, form))
        height /= max(size, 1)
    if rng.random() < 0.35:
        size = min(height * rng.uniform(0.1, 0.8), 0.2)
        waves.append(Wave(size * direction(rng), qrs + 0.01, 0.04, 0.9 * room, "cosine"))
    if rng.random() < 0.5:
        waves.append(
            Wave(0.3 * height * direction(rng), peak - 0.4 * rise, 0.6 * rise, fall, "gaussian")
        )
    return [*waves, Wave(height * axis, peak, rise, fall, form)]


def random_u(rng: np.random.Generator, t_waves: list[Wave]) -> list[Wave]:
    last = t_waves[-1]
    size = np.linalg.norm(last.vector)
    vector = size * rng.uniform(0.05, 0.4) * direction(rng, last.vector / size)
    after = rng.uniform(0.06, 0.15)
    rise, fall = min(after * rng.uniform(0.6, 1.2), 0.1), rng.uniform(0.06, 0.14)
    return [Wave(vector, last.tangent_end + after, rise, fall, last.form)]


def random_p(rng: np.random.Generator, pr: float, height: float) -> list[Wave]:
    """Starting `pr` before the QRS."""
    length, axis, form = (
        min(rng.uniform(0.07, 0.125), pr - 0.01),
        direction(rng),
        rng.choice(FORMS[:2]),
    )
    if rng.random() < 0.5:
        return [Wave(height * axis, length / 2 - pr, length / 2, length / 2, form)]
    third = length / 3
    return [
        Wave(height * direction(rng, axis, 0.6), k * third - pr, third, third, form) for k in (1, 2)
    ]


def pacing_spike(rng: np.random.Generator, at: float) -> list[Wave]:
    width = rng.uniform(0.003, 0.009)
    return [Wave(log_uniform(rng, 0.1, 3) * direction(rng), at, width, width, "cosine")]


def random_leads(rng: np.random.Generator) -> Floats:
    """A projection of the heart vector on one to eight leads."""
    return np.array([direction(rng) for _ in range(rng.choice([1, 1, 2, 2, 3, 3, 8]))])


def drawn(waves: list[Wave], time: Floats) -> Floats:
    return sum((wave(time) for wave in waves), np.zeros((3, len(time))))


def coloured_noise(rng: np.random.Generator, shape: tuple[int, int], cutoff: float) -> Floats:
    """Unit RMS, with little above `cutoff` cycles per sample."""
    spectrum = np.fft.rfft(rng.normal(size=(shape[0], 2 * shape[1])))
    noise = np.fft.irfft(spectrum / (1 + (np.fft.rfftfreq(2 * shape[1]) / cutoff) ** 4))
    return noise[:, : shape[1]] / noise.std()
