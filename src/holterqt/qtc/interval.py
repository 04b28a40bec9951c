"""The 95% interval of the median of a series whose neighbours are correlated."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats, Ints
from holterqt.errors import NotMeasurableError
from holterqt.machine import quick
from holterqt.settings.qtc import QtcSettings

_Z = 1.959964
# The range of fewer values than this covers their median less than 95% of the time.
_LEAST_FOR_RANKS = 6
_MOST_REACH = 0.4


def median_interval(
    values: ArrayLike, *, settings: QtcSettings | None = None
) -> tuple[float, float]:
    """The 95% interval of the median of a series in time order, by a circular block bootstrap.

    The bootstrap gives the uncertainty of the share of values below the median; the interval is the
    pair of quantiles that far either side of one half. Blocks are a sixth of the series, but no
    longer than 4,000 values: a slower drift counts as signal, not as noise. Fewer than two values
    raise `NotMeasurableError`.

    Args:
        values: The series. NaNs are left out.
        settings: The blocks, the number of resamples and their seed.

    Example:
        >>> low, high = qtc.median_interval(np.tile([398, 400, 402], 100))
        >>> low <= 400 <= high
        True
    """
    settings = settings or QtcSettings()
    series = np.asarray(values, dtype=float).ravel()
    series = series[np.isfinite(series)]
    count = len(series)
    if count < 2:
        raise NotMeasurableError(f"An interval needs two values; there are {count}.")
    median = float(quick.median(series))
    if count < _LEAST_FOR_RANKS:
        half = _student_975(count - 1) * math.sqrt(math.pi / 2 / count) * float(series.std(ddof=1))
        return median - half, median + half

    n_blocks = max(settings.bootstrap_blocks, math.ceil(count / settings.max_block_beats))
    n_blocks = min(n_blocks, count)
    error = _share_error(np.sign(series - median) / 2, n_blocks, settings)
    # Chance can make a short series alternate, but beats are never better than independent.
    reach = max(_student_975(n_blocks - 1) * error, _Z * 0.5 / math.sqrt(count))
    # Student's allowance is applied in the values' own unit: applied to the share, it would carry
    # the quantiles out among the outliers.
    inner = min(reach * _Z / _student_975(n_blocks - 1), _MOST_REACH)
    places = count * np.array([0.5 - inner, 0.5 + inner]) - 0.5  # Hazen's
    quantiles = np.interp(places, np.arange(count), np.sort(series))
    low, high = median + (quantiles - median) * reach / inner
    return float(low), float(high)


def _share_error(side: Floats, n_blocks: int, settings: QtcSettings) -> float:
    """The standard error of the mean of `side`, from resamples of `n_blocks` circular blocks."""
    count, length = len(side), round(len(side) / n_blocks)
    total = np.append(0.0, np.cumsum(np.append(side, side[:length])))
    block_means = (total[length : length + count] - total[:count]) / length
    draws = _draws(count, n_blocks, settings.bootstrap_resamples, settings.bootstrap_seed)
    shares = block_means.take(draws).sum(axis=0)
    # Few blocks understate the variance, as a small sample does.
    return float(np.std(shares)) / math.sqrt(n_blocks * (n_blocks - 1))


@lru_cache(maxsize=32)
def _draws(count: int, n_blocks: int, resamples: int, seed: int) -> Ints:
    rng = np.random.default_rng(seed)
    return np.array([rng.choice(count, resamples) for _ in range(n_blocks)], np.int32)


def _student_975(degrees: int) -> float:
    """Student's t at 97.5%, within 0.2%; importing scipy for it would slow a short ECG's run."""
    if degrees <= 2:
        return (12.706, 4.303)[degrees - 1]
    return _Z + 2.37227 / degrees + 2.82250 / degrees**2 + 2.55585 / degrees**3 + 1.59 / degrees**4
