"""The least of a smooth error in two bounded parameters, by Newton's method.

Importing scipy.optimize for this takes nearly as long as all the fits of a 24 h recording.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Bools, Floats

# Parameters should be scaled so that the error is nearly a parabola over a distance of 1.
_DIFFERENCE = 1e-3
_CLOSE_ENOUGH = 1e-3
_MOST_STEPS = 40


def descend(
    error: Callable[[Floats], float], start: ArrayLike, low: ArrayLike, high: ArrayLike
) -> Floats:
    """The local minimum below `start`. `error` must be defined a little beyond the bounds too."""
    point = np.clip(np.asarray(start, float), low, high)
    least = error(point)
    for _ in range(_MOST_STEPS):
        step = _newton_step(*_derivatives(error, point, least), point <= low, point >= high)
        while np.abs(step).max() > _CLOSE_ENOUGH:
            trial = np.clip(point + step, low, high)
            if (found := error(trial)) < least:
                point, least = trial, found
                break
            step /= 2
        else:
            return np.clip(point + step, low, high)
    return point


def _derivatives(
    error: Callable[[Floats], float], point: Floats, here: float
) -> tuple[Floats, Floats]:
    """The gradient and the matrix of second derivatives, from differences."""
    axes = _DIFFERENCE * np.eye(2)
    ahead, behind = (np.array([error(point + axis) for axis in side]) for side in (axes, -axes))
    bend = np.diag(ahead + behind - 2 * here)
    bend[0, 1] = bend[1, 0] = error(point + _DIFFERENCE) - ahead.sum() + here
    return (ahead - behind) / (2 * _DIFFERENCE), bend / _DIFFERENCE**2


def _newton_step(slope: Floats, bend: Floats, at_low: Bools, at_high: Bools) -> Floats:
    """Always downhill and at most 1 long. A parameter that presses on its bound stays there."""
    free = ~((at_low & (slope > 0)) | (at_high & (slope < 0)))
    step = np.zeros(2)
    if free.any():
        curvatures, directions = np.linalg.eigh(bend[np.ix_(free, free)])
        along = slope[free] @ directions / np.maximum(np.abs(curvatures), 1e-30)
        step[free] = -directions @ along
    return step / max(np.abs(step).max(), 1)
