"""Weighted least squares of QT = K1 + K2 RR^m, compiled: a recording takes hundreds of fits.

In each function `offset_ms` is K1 if that is held, and NaN if it is fitted.
"""

import math

import numpy as np

from holterqt.common.stage import Floats
from holterqt.machine.compiled import kernel

# K1 and K2 of Po diverge at m = 0, where the curve is a logarithm. This near, it is the same
# curve to 0.001 ms and they are finite.
_LEAST_EXPONENT = 1e-5
_GRID_STEP = 0.5
_PRECISION = 1e-6
_GOLDEN = (5**0.5 - 1) / 2


@kernel
def fit_at_exponent(
    log_rr: Floats, qt_ms: Floats, weight: Floats, offset_ms: float, m: float
) -> tuple[float, float, float]:
    """K1, K2 and the mean squared error, given the exponent; the model is then linear."""
    m = _LEAST_EXPONENT if abs(m) < _LEAST_EXPONENT else m
    power, centre, level = np.empty(len(log_rr)), 0.0, 0.0
    for i in range(len(power)):
        power[i] = math.exp(m * log_rr[i])
        centre += weight[i] * power[i]
        level += weight[i] * qt_ms[i]
    if not math.isnan(offset_ms):
        centre, level = 0.0, offset_ms
    rise, spread, mean_square = 0.0, 1e-300, 0.0
    for i in range(len(power)):
        rise += weight[i] * (power[i] - centre) * (qt_ms[i] - level)
        spread += weight[i] * (power[i] - centre) ** 2
    k2 = rise / spread
    for i in range(len(power)):
        mean_square += weight[i] * (qt_ms[i] - level - k2 * (power[i] - centre)) ** 2
    return level - k2 * centre, k2, mean_square


@kernel
def best_exponent(
    log_rr: Floats, qt_ms: Floats, weight: Floats, offset_ms: float, limit: float
) -> float:
    """From -`limit` to `limit`: the best of a grid, refined by golden section."""
    steps = math.ceil(limit / _GRID_STEP)
    best, least, step = 0.0, math.inf, limit / steps
    for place in range(-steps, steps + 1):
        found = fit_at_exponent(log_rr, qt_ms, weight, offset_ms, place * step)[2]
        if found < least:
            best, least = place * step, found
    low, high = max(best - step, -limit), min(best + step, limit)
    while high - low > _PRECISION:
        end = high if high - best > best - low else low
        trial = end + _GOLDEN * (best - end)
        found = fit_at_exponent(log_rr, qt_ms, weight, offset_ms, trial)[2]
        if found < least:
            low, high = (best, high) if trial > best else (low, best)
            best, least = trial, found
        else:
            low, high = (low, trial) if trial > best else (trial, high)
    return best if abs(best) >= _LEAST_EXPONENT else _LEAST_EXPONENT
