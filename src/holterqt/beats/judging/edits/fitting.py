"""Shifting and stretching one wave until it fits each of many others."""

from typing import NamedTuple

import numpy as np

from holterqt.common.stage import Floats

# A wave this many times higher or lower is another wave.
_MOST_GAIN = 4.0
# The share of the model wave that must lie where the other can be seen.
_LEAST_SEEN = 0.75
# A span has soft edges, or the fit would jump as samples enter and leave it.
EDGE_MS = 16


class Model(NamedTuple):
    """A wave's slopes, shaped (leads, times), and the place on it that is looked for."""

    times_ms: Floats
    slopes: Floats
    at_ms: float


class Fit(NamedTuple):
    """For each wave: where the model's place falls, at what scale, and how well it correlates."""

    at_ms: Floats
    scale: Floats
    correlation: Floats


class Templates:
    """A span of the model at every scale, with its place put at every shift.

    With `flat_before`, a wave that comes before the span counts against a fit.
    """

    def __init__(
        self,
        model: Model,
        span_ms: tuple[float, float],
        shifts_ms: Floats,
        scales: Floats,
        *,
        flat_before: bool = False,
    ) -> None:
        self.places_ms, self.scales = model.at_ms + shifts_ms, scales
        from_ms = model.at_ms + (model.times_ms - self.places_ms[:, None]) / scales[:, None, None]
        from_ms = from_ms.reshape(-1, len(model.times_ms))
        begun = np.clip((from_ms - span_ms[0]) / EDGE_MS + 0.5, 0, 1)
        window = np.clip((span_ms[1] - from_ms) / EDGE_MS + 0.5, 0, 1)
        shapes = np.stack([np.interp(from_ms, model.times_ms, lead) for lead in model.slopes], 1)
        if flat_before:
            shapes *= begun[:, None]
        else:
            window *= begun
        self._window = window.T.astype(np.float32)
        self._power = ((shapes**2).sum(axis=1) * window).T.astype(np.float32)
        self._shapes = (shapes * window[:, None]).reshape(len(window), -1).T.astype(np.float32)

    def correlations(self, slopes: Floats, weights: Floats) -> Floats:
        """(waves, scales, shifts), from slopes shaped (waves, leads, times); 0 for no fit."""
        weighted = slopes * weights[:, None]
        together = weighted.reshape(len(slopes), -1) @ self._shapes
        theirs = (weighted * slopes).sum(axis=1) @ self._window
        ours = weights @ self._power
        fits = np.sign(weights) @ self._power > _LEAST_SEEN * self._power.sum(axis=0)
        fits &= (together * _MOST_GAIN > ours) & (together < _MOST_GAIN * ours)
        correlation = fits * together / (np.sqrt(theirs) * np.sqrt(ours) + 1e-30)
        return correlation.reshape(len(slopes), len(self.scales), -1)

    def best(self, correlations: Floats) -> Fit:
        at_ms, highest = summit(correlations.max(axis=1), self.places_ms)
        return Fit(at_ms, self.scales[correlations.max(axis=2).argmax(axis=1)], highest)


def summit(curves: Floats, places_ms: Floats) -> tuple[Floats, Floats]:
    """Where each row is highest, placed between the samples by a parabola, and how high."""
    top = curves.argmax(axis=1).clip(1, len(places_ms) - 2)
    left, middle, right = np.take_along_axis(curves, top[:, None] + [-1, 0, 1], 1).T
    lean = (right - left) / (2 * np.maximum(2 * middle - left - right, 1e-9))
    return places_ms[top] + lean.clip(-0.5, 0.5) * (places_ms[1] - places_ms[0]), middle


def laid_on(model: Model, fit: Fit, slopes: Floats, at_ms: Floats) -> Floats:
    """The waves at these times of the model, with the shift and the stretch undone."""
    times_ms = fit.at_ms[:, None] + fit.scale[:, None] * (at_ms - model.at_ms)
    return resampled(slopes, model.times_ms, times_ms)


def resampled(waves: Floats, times_ms: Floats, at_ms: Floats) -> Floats:
    """Waves shaped (waves, leads, times), each read at its own row of `at_ms`."""
    index = np.interp(at_ms, times_ms, np.arange(len(times_ms)))[:, None]
    below = index.astype(int).clip(0, len(times_ms) - 2)
    left, right = (np.take_along_axis(waves, below + k, 2) for k in (0, 1))
    return left + (index - below).astype(np.float32) * (right - left)
