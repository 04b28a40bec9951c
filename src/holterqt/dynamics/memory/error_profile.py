"""The error of a fit as a function of the memory's length.

The mean squared error is a very smooth function of the logarithm of the time constant, so a
Chebyshev series through a few values gives all the others, the minimum and the range about it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from holterqt.common.stage import Floats

_NODES_PER_E_FOLD = 4
_LEAST_NODES = 12
_SEARCH_POINTS = 20_001


@dataclass(frozen=True)
class TimeConstant:
    """The time constant of least error, and the range over which the error is nearly as small."""

    tau: float
    tau_low: float
    tau_high: float
    # The least error lies at an end of the range searched, so the true value may lie beyond.
    at_bound: bool


@dataclass(frozen=True, eq=False)
class Profile:
    mean_square: Chebyshev
    low: float
    high: float

    def rmse_ms(self, tau: Floats) -> Floats:
        return np.sqrt(np.maximum(self.mean_square(np.log(tau)), 0))

    def minimum(self, tolerance: float) -> TimeConstant:
        taus = np.geomspace(self.low, self.high, _SEARCH_POINTS)
        rmse = self.rmse_ms(taus)
        best = int(np.argmin(rmse))
        near = np.flatnonzero(rmse <= rmse[best] * (1 + tolerance))
        # Without noise the error is zero, to rounding, over a short run of points.
        tau = taus[best] if rmse[best] > 0 else np.median(taus[near])
        at_bound = best == 0 or (rmse[-1] <= rmse[best])
        return TimeConstant(float(tau), float(taus[near[0]]), float(taus[near[-1]]), bool(at_bound))


def trace(
    mean_squares: Callable[[float], Sequence[float]], low: float, high: float
) -> list[Profile]:
    """One profile for each of the errors that `mean_squares` gives at a time constant."""
    domain = [math.log(low), math.log(high)]
    width = domain[1] - domain[0]
    nodes = chebyshev.chebpts2(max(_LEAST_NODES, math.ceil(_NODES_PER_E_FOLD * width)))
    values = np.array([mean_squares(low * math.exp(width * (node + 1) / 2)) for node in nodes])
    coefficients = chebyshev.chebfit(nodes, values, len(nodes) - 1)
    return [Profile(Chebyshev(column, domain), low, high) for column in coefficients.T]
