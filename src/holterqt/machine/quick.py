"""A few of numpy's functions without their preliminaries, which outweigh the work on a short ECG.

Each gives what its namesake gives, along the last axis.
"""

from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def median(values: Array) -> Any:
    ordered = np.array(values)
    ordered.sort()
    if not (count := ordered.shape[-1]):
        return np.median(values, axis=-1)
    if ordered.ndim == 1:
        last = ordered[-1]
        return (ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if last == last else last
    middle = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    # A NaN sorts last.
    return np.where(np.isnan(ordered[..., -1]), np.nan, middle)


def known_median(values: Array) -> Any:
    """As `nanmedian`, without a warning where all is NaN."""
    if values.ndim == 1:
        return median(known) if len(known := values[np.isfinite(values)]) else np.nan
    ordered, count = np.sort(values), np.isfinite(values).sum(axis=-1)
    rows = np.indices(count.shape, sparse=True)
    return (ordered[*rows, (count - 1) // 2] + ordered[*rows, count // 2]) / 2


def quantiles(values: Array, *shares: float) -> list[Any]:
    """Of finite values."""
    ordered, last = np.sort(values), values.shape[-1] - 1
    found = []
    for share in shares:
        below, part = divmod(share * last, 1)
        low, high = ordered[..., int(below)], ordered[..., min(int(below) + 1, last)]
        found.append(low + (high - low) * part)
    return found


def nan_to(values: Array, instead: float = 0.0) -> Array:
    """As `nan_to_num`, but for infinities."""
    return np.where(np.isnan(values), instead, values)


def pad(
    values: Array, before: int, after: int, mode: Literal["edge", "reflect", "symmetric"]
) -> Array:
    first, last = _margins(values.shape[-1], before, after, mode)
    return np.concatenate([values.take(first, -1), values, values.take(last, -1)], axis=-1)


@lru_cache(maxsize=1024)
def _margins(count: int, before: int, after: int, mode: Any) -> tuple[Array, Array]:
    places = np.pad(np.arange(count), (before, after), mode)
    return places[:before].copy(), places[before + count :].copy()


def windows(values: Array, width: int) -> Array:
    """As `sliding_window_view`. Do not write to it."""
    values = np.ascontiguousarray(values)
    shape = (*values.shape[:-1], values.shape[-1] - width + 1, width)
    return np.ndarray(
        shape, values.dtype, values, strides=(*values.strides[:-1], *[values.itemsize] * 2)
    )


def gradient(values: Array) -> Array:
    slopes = np.empty_like(values)
    slopes[..., 1:-1] = (values[..., 2:] - values[..., :-2]) / 2
    slopes[..., 0], slopes[..., -1] = (
        values[..., 1] - values[..., 0],
        values[..., -1] - values[..., -2],
    )
    return slopes
