"""Stored samples to millivolts on the true time axis."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterqt.io.channels import Channel, StoredReader
from holterqt.io.recording import Samples

Reader = Callable[[int, int, Sequence[int]], Samples]

# A block stays in the processor's cache between being read, scaled and checked.
_BLOCK_VALUES = 1 << 17


def scaled_reader(read: StoredReader, channels: Sequence[Channel]) -> Reader:
    """Read `channels` as float32 in their unit, with NaN for what is missing."""

    def read_scaled(start: int, stop: int, columns: Sequence[int]) -> Samples:
        chosen = [channels[i] for i in columns]
        out = np.empty((stop - start, len(chosen)), np.float32)
        step = min(_BLOCK_VALUES // len(chosen), len(out))
        with np.errstate(all="ignore"):
            # Tiled, because NumPy is slow to broadcast along a short last axis.
            scale = np.tile(np.array([c.scale for c in chosen], np.float32), (step, 1))
            baseline = np.tile(np.array([c.baseline for c in chosen], np.float32), (step, 1))
            shifted = any(c.baseline for c in chosen)
            for at in range(start, stop, step):
                block = out[at - start : at - start + step]
                stored = read(at, at + len(block), columns)
                block[:] = stored
                if shifted:
                    block -= baseline[: len(block)]
                block *= scale[: len(block)]
                _blank_missing(block, stored, chosen)
        return out

    return read_scaled


def _blank_missing(block: Samples, stored: NDArray[Any], channels: Sequence[Channel]) -> None:
    if stored.dtype.kind == "f":
        block[np.isinf(block)] = np.nan
    codes = [(i, c.missing) for i, c in enumerate(channels) if c.missing is not None]
    # Every format's code is its lowest value, so one quick pass clears most blocks.
    if codes and stored.min() <= max(code for _, code in codes):
        for i, code in codes:
            block[stored[:, i] == code, i] = np.nan


def held(read: Reader, channels: Sequence[Channel], n_samples: int) -> Reader:
    """A short ECG is asked for dozens of slices, so its leads are read once and kept."""
    if n_samples * len(channels) > _BLOCK_VALUES:
        return read
    whole = cache(lambda columns: read(0, n_samples, list(columns)))
    return lambda start, stop, columns: whole(tuple(columns))[start:stop].copy()


def with_gaps(
    read: Reader, runs: Sequence[tuple[float, float]], n_stored: int, fs_hz: float
) -> tuple[Reader, int, list[tuple[float, float]]]:
    """Place each run at its true time, NaN between; also returns the new length, and the gaps."""
    stored, true = np.round(np.array(runs) * fs_hz).astype(np.int64).T
    lengths = np.diff(stored, append=n_stored)
    ends = true + lengths

    def read_true(start: int, stop: int, columns: Sequence[int]) -> Samples:
        out = np.full((stop - start, len(columns)), np.nan, np.float32)
        for run in np.flatnonzero((true < stop) & (ends > start) & (lengths > 0)):
            first, last = max(start, int(true[run])), min(stop, int(ends[run]))
            shift = int(stored[run] - true[run])
            out[first - start : last - start] = read(first + shift, last + shift, columns)
        return out

    between = zip(ends[:-1].tolist(), true[1:].tolist(), strict=True)
    gaps_s = [(start / fs_hz, stop / fs_hz) for start, stop in between if stop > start]
    return read_true, int(ends.max()), gaps_s
