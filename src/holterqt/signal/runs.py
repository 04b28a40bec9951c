"""Statistics of short runs of samples, at which NumPy is slow. Arrays are (leads, samples)."""

import numpy as np

from holterqt.compiled import kernel, vector_kernel
from holterqt.stage import Floats, Ints

# So many windows are sorted side by side, which keeps them in the processor's cache.
_COLUMNS = 256


@vector_kernel
def means(values: Floats, width: int) -> Floats:
    """Of each run of `width` samples."""
    out = np.empty((len(values), values.shape[1] // width), np.float32)
    for lead in range(len(values)):
        for run in range(out.shape[1]):
            total = np.float32(0)
            for i in range(width):
                total += values[lead, np.uint64(run * width + i)]
            out[lead, run] = total / width
    return out


@kernel
def maxima(values: Floats | Ints, width: int) -> Floats | Ints:
    """Of each run of `width` samples, none of which is NaN."""
    out = np.empty((len(values), values.shape[1] // width), values.dtype)
    for lead in range(len(values)):
        for run in range(out.shape[1]):
            most = values[lead, run * width]
            for i in range(width):
                value = values[lead, np.uint64(run * width + i)]
                most = value if value > most else most
            out[lead, run] = most
    return out


@kernel
def ranked(values: Floats, width: int, every: int, rank: int) -> Floats:
    """The value of that rank in the runs of `width` that start at every so many samples."""
    out = np.empty((len(values), (values.shape[1] - width) // every + 1), np.float32)
    rows = np.zeros((width, _COLUMNS), np.float32)
    for lead in range(len(values)):
        for first in range(0, out.shape[1], _COLUMNS):
            count = min(_COLUMNS, out.shape[1] - first)
            for i in range(width):
                for j in range(count):
                    rows[i, j] = values[lead, np.uint64((first + j) * every + i)]
            sort_columns(rows, width)
            for j in range(count):
                out[lead, first + j] = rows[rank, j]
    return out


@kernel
def _flip_negatives(bits: Ints) -> None:
    """Makes the bits of floats sort as the floats do, and undoes that. Integers sort far faster."""
    for j in range(len(bits)):
        bits[j] ^= (bits[j] >> 31) & 0x7FFFFFFF


@kernel
def sort_columns(values: Floats, count: int) -> None:
    """Sort the first `count` rows within each column.

    It is Batcher's sorting network, whose fixed steps let all columns be sorted at once.
    """
    rows = values.view(np.int32)
    _flip_negatives(rows.ravel())
    run, shift = 1, 1
    while run < count:
        gap = run
        while gap >= 1:
            for start in range(gap % run, count - gap, 2 * gap):
                for i in range(start, min(start + gap, count - gap)):
                    if i >> shift == (i + gap) >> shift:
                        upper, lower = rows[i], rows[i + gap]
                        for j in range(len(upper)):
                            a, b = upper[j], lower[j]
                            upper[j], lower[j] = min(a, b), max(a, b)
            gap //= 2
        run, shift = 2 * run, shift + 1
    _flip_negatives(rows.ravel())
