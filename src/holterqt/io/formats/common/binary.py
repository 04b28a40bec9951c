"""Slices of binary files. Each read opens the file anew, so threads share nothing."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from holterqt.errors import InputError


def read_values(path: Path, offset: int, count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Exactly `count` values from byte `offset` on."""
    values = np.empty(count, dtype)
    try:
        with open(path, "rb") as file:
            file.seek(offset)
            got = file.readinto(values.view(np.uint8).data)
    except OSError as error:
        raise InputError(
            f"Cannot read {path.name}: {error.strerror}. Check that the file is still in place."
        ) from None
    if got < values.nbytes:
        raise InputError(
            f"{path.name} became shorter while it was being read. Run again once it is complete."
        )
    return values


def int24(triplets: NDArray[np.uint8]) -> NDArray[np.int32]:
    """Little-endian signed 24-bit integers from their bytes."""
    padded = np.zeros((triplets.size // 3, 4), np.uint8)
    padded[:, 1:] = triplets.reshape(-1, 3)
    return padded.view("<i4").ravel() >> 8


def undo_differences(values: NDArray[Any], order: int) -> NDArray[np.int64]:
    """16-bit samples from their differences of this order, after `order` samples as they are."""
    samples = values.astype(np.int64)
    if order == 2 and len(samples) > 1:
        samples[1] -= 2 * samples[0]
    for _ in range(order):
        samples = np.cumsum(samples)
    # A difference may have overflowed its 16 bits.
    return samples.astype(np.int16).astype(np.int64)


def take_columns(matrix: NDArray[Any], columns: Sequence[int]) -> NDArray[Any]:
    """These columns, without a copy if they are all of them."""
    if list(columns) == list(range(matrix.shape[1])):
        return matrix
    # Twice as fast as `take`, which moves one value at a time.
    part = np.empty((len(matrix), len(columns)), matrix.dtype)
    for position, column in enumerate(columns):
        part[:, position] = matrix[:, column]
    return part
