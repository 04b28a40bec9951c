"""Statistics of short runs of samples, at which NumPy is slow. Arrays are (leads, samples)."""

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.machine.compiled import kernel, vector_kernel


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
