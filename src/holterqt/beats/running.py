"""Running statistics over a sequence of beats."""

import numpy as np

from holterqt.beats.spans import BLOCK
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.machine import quick

# The level of a series is the median of so many beats, which outvote two ectopic ones.
LEVEL_BEATS = 5
# Its scatter is taken over so many beats on either side, which is about a minute in all.
SCATTER_HALF_BEATS = 30


def shifted(values: np.ndarray, by: int, fill: object) -> np.ndarray:
    """Each beat gets the value of the beat `by` places earlier (later, if negative)."""
    out = np.full_like(values, fill)
    if 0 < by < len(values):
        out[by:] = values[:-by]
    elif 0 < -by < len(values):
        out[:by] = values[-by:]
    return out if by else values.copy()


def running_mean(values: Floats, half: int) -> Floats:
    """Mean over `half` beats on each side, along the last axis; the window shrinks at the ends."""
    count = values.shape[-1]
    sums = np.zeros((*values.shape[:-1], count + 2 * half + 1))
    np.cumsum(values, axis=-1, out=sums[..., half + 1 : half + 1 + count])
    sums[..., half + 1 + count :] = sums[..., half + count, None]
    index = np.arange(count)
    sizes = np.minimum(index + half + 1, count) - np.maximum(index - half, 0)
    return (sums[..., 2 * half + 1 :] - sums[..., :count]) / sizes


def window_quantiles(values: Floats, width: int, share: float, every: int = 1) -> Floats:
    """A quantile of the windows that start at every so many values, along the last axis."""
    windows = quick.windows(values, width)[..., ::every, :]
    quantiles = np.empty(windows.shape[:-1], values.dtype)
    for start in range(0, windows.shape[-2], BLOCK):
        block = slice(start, start + BLOCK)
        quantiles[..., block] = np.sort(windows[..., block, :], axis=-1)[..., int(share * width)]
    return quantiles


def running_median(values: Floats, half: int, *, every: int = 1) -> Floats:
    """Median of finite `values` over `half` beats on each side, mirrored at the ends.

    With `every`, it is worked out on every so many beats and held in between.
    """
    if len(values) == 0:
        return values.copy()
    medians = window_quantiles(quick.pad(values, half, half, "reflect"), 2 * half + 1, 0.5, every)
    return np.repeat(medians, every)[: len(values)]


def side_medians(values: Floats, known: Bools, count: int) -> tuple[Floats, Floats]:
    """Medians of the `count` (odd) known values before each beat, and of those after it.

    NaN where there is no known value on that side.
    """
    kept = values[known]
    if len(kept) == 0:
        return np.full(len(values), np.nan), np.full(len(values), np.nan)
    medians = window_quantiles(quick.pad(kept, count - 1, count - 1, "symmetric"), count, 0.5)
    through = np.cumsum(known)
    before = np.concatenate([[np.nan], medians[: len(kept)]])[through - known]
    after = np.concatenate([medians[count - 1 :], [np.nan]])[through]
    return before, after


def runs(flags: Bools) -> tuple[Ints, Ints]:
    """Start and stop (exclusive) of each stretch of true flags."""
    padded = np.concatenate([[False], flags, [False]])
    (edges,) = (padded[1:] != padded[:-1]).nonzero()
    return edges[::2], edges[1::2]


def cover(count: int, starts: Ints, stops: Ints) -> Bools:
    """Flags that are true inside any of the stretches."""
    if not len(starts):
        return np.zeros(count, bool)
    depth = np.zeros(count + 1, np.int32)
    np.add.at(depth, starts, 1)
    np.add.at(depth, stops, -1)
    return np.cumsum(depth, out=depth)[:count] > 0


def long_runs(flags: Bools, at_least: int) -> Bools:
    """The flags that are part of `at_least` true ones in a row."""
    if np.count_nonzero(flags) < at_least:
        return np.zeros(len(flags), bool)
    starts, stops = runs(flags)
    long = stops - starts >= at_least
    return cover(len(flags), starts[long], stops[long])
