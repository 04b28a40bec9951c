"""Stretches of a raw lead that hold no ECG: missing, flat or saturated samples, pacing spikes."""

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.machine.compiled import kernel, part

MISSING, SATURATED, OUTSIDE, SPIKE = 1, 2, 4, 8
UNREADABLE = MISSING | SATURATED | OUTSIDE


@part
def _mark(cells: Ints, start: int, stop: int, origin: float, step: float, flag: int) -> None:
    first = max(int(origin + start * step + 0.5), 0)
    for cell in range(first, min(int(origin + stop * step + 0.5) + 1, len(cells))):
        cells[cell] |= flag


@kernel
def bridge_missing(lead: Floats, cells: Ints, origin: float, step: float, brief: int) -> None:
    """Fill NaN runs, so that filters can pass, and flag those longer than `brief` samples.

    Sample i lies in cell origin + i * step. Each half of a long run holds its nearer edge.
    """
    n = len(lead)
    i = 0
    while i < n:
        start = i
        while i < n and not np.isfinite(lead[i]):
            i += 1
        if i > start:
            after = lead[i] if i < n else (lead[start - 1] if start else np.float32(0))
            before = lead[start - 1] if start else after
            for j in range(start, i):
                lead[j] = before if j - start < (i - start) // 2 else after
            if i - start > brief:
                _mark(cells, start, i, origin, step, MISSING)
        i += 1


@kernel
def flag_held_values(
    lead: Floats,
    cells: Ints,
    origin: float,
    step: float,
    saturated: int,
    flat: int,
    far_mv: float,
) -> None:
    """Flag runs of one value: `saturated` samples far from the level around, or `flat` samples."""
    n = len(lead)
    stride = max(saturated // 2, 1)
    i = 0
    while i + stride < n:
        value = lead[i]
        if value != lead[i + stride]:
            i += stride
            continue
        start, stop = i, i
        while start > 0 and lead[start - 1] == value:
            start -= 1
        while stop < n and lead[stop] == value:
            stop += 1
        if stop - start >= flat:
            _mark(cells, start, stop, origin, step, MISSING)
        elif stop - start >= saturated:
            total, count, above, below = 0.0, 0, 0, 0
            for j in range(max(start - flat // 2, 0), min(stop + flat // 2, n), stride):
                total += lead[j]
                count += 1
                above += lead[j] > value
                below += lead[j] < value
            if min(above, below) == 0 and abs(total / count - value) > far_mv:
                _mark(cells, start, stop, origin, step, SATURATED)
        i = max(stop, i + stride)


@kernel
def cut_spikes(
    lead: Floats, cells: Ints, origin: float, step: float, width: int, height_mv: float
) -> None:
    """Replace deflections of up to `width` samples that leap from and back to a calm level."""
    i = 4
    while i < len(lead) - width - 4:
        if abs(lead[i] - lead[i - 1]) > 0.5 * height_mv:
            before, after = lead[i - 2], lead[i + width + 1]
            peak = 0.0
            for j in range(i - 1, i + width + 1):
                peak = max(peak, min(abs(lead[j] - before), abs(lead[j] - after)))
            unrest = 0.0
            for j in (1, 2):
                change = max(abs(lead[i - 2 - j] - before), abs(lead[i + width + 1 + j] - after))
                unrest = max(unrest, change / j)
            if peak > height_mv and unrest < 0.08 * peak and abs(after - before) < 0.4 * peak:
                for j in range(width + 2):
                    lead[i - 1 + j] = before + (after - before) * (j + 1) / (width + 3)
                _mark(cells, i, i, origin, step, SPIKE)
                i += width
        i += 1
