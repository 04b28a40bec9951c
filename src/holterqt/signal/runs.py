"""Statistics of short runs of samples, at which NumPy is slow. Arrays are (leads, samples)."""

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.machine.compiled import kernel, part, vector_kernel
from holterqt.machine.lanes import higher, load, lower, store, zeros

# So many columns are sorted at once.
COLUMNS = 64
_LANES = 8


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
def maxima_around(values: Floats, places: Ints, reach: int) -> Floats:
    """Of one row of values, none below zero: the highest within `reach` of each of some places.

    No place lies nearer than that to an end.
    """
    out, lanes = np.empty(len(places), np.float32), np.empty(_LANES, np.float32)
    for i in range(len(places)):
        most, stop = zeros(_LANES), places[i] + reach + 1
        for at in range(places[i] - reach, stop, _LANES):
            most = higher(most, load(values, (at,), _LANES, stop - at))
        store(lanes, (0,), most)
        highest = lanes[0]
        for lane in range(1, _LANES):
            highest = lanes[lane] if lanes[lane] > highest else highest
        out[i] = highest
    return out


@kernel
def ranked(values: Floats, width: int, every: int, rank: int) -> Floats:
    """The value of this rank in each run of `width` samples. One starts at `every` so many."""
    count = (values.shape[1] - width) // every + 1
    out, columns = (
        np.empty((len(values), count), np.float32),
        np.empty((width, COLUMNS), np.float32),
    )
    for lead in range(len(values)):
        for first in range(0, count, COLUMNS):
            runs = min(count - first, COLUMNS)
            for run in range(runs):
                for i in range(width):
                    columns[i, run] = values[lead, np.uint64((first + run) * every + i)]
            sort_columns(columns, width)
            for run in range(runs):
                out[lead, first + run] = columns[rank, run]
    return out


@part
def sort_columns(values: Floats, count: int) -> None:
    """Sort the first `count` rows within each of the `COLUMNS`.

    It is Batcher's sorting network, whose fixed steps let all columns be sorted at once.
    """
    run, shift = 1, 1
    while run < count:
        gap = run
        while gap >= 1:
            for start in range(gap % run, count - gap, 2 * gap):
                for i in range(start, min(start + gap, count - gap)):
                    if i >> shift == (i + gap) >> shift:
                        a, b = load(values, (i, 0), COLUMNS), load(values, (i + gap, 0), COLUMNS)
                        store(values, (i, 0), lower(a, b))
                        store(values, (i + gap, 0), higher(a, b))
            gap //= 2
        run, shift = 2 * run, shift + 1
