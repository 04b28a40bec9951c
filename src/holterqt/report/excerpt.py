"""The choice of a short run of beats to show one by one."""

import numpy as np

from holterqt.common.stage import Floats

_NEARLY_FULLEST = 0.97


def fullest_run(position: Floats, measured: Floats, length: float) -> slice:
    """Rows that span `length` in `position`, with nearly the greatest sum of `measured`.

    Of all such runs it is the middle one, so that the values shown have no part in the choice.
    """
    stops = np.searchsorted(position, position + length)
    total = np.append(0, np.cumsum(measured))
    covered = total[stops] - total[:-1]
    firsts = np.flatnonzero(covered >= _NEARLY_FULLEST * covered.max())
    first = firsts[len(firsts) // 2]
    return slice(first, stops[first])
