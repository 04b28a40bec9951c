"""The median beats that a result keeps, so that its waves can be seen without the recording."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from holterqt.common.sorting import order_within

if TYPE_CHECKING:
    import pandas as pd

STEP_MS = 4
TIMES_MS = np.arange(-320, 1040, STEP_MS)


@dataclass(frozen=True, eq=False)
class Reasons:
    """The candidates for each median beat's markers, as records that docs/outputs.md describes."""

    onsets: NDArray[np.void]
    t_ends: NDArray[np.void]


@dataclass(frozen=True, eq=False)
class StoredMedians:
    """One median beat for each common shape of each epoch, zero on its PQ segment.

    The beat table's column `median_beat` gives each beat's index here, or -1. Times count from R,
    so a beat's marker falls on its median beat at `1000 * (marker_s - r_s)`.
    """

    leads: tuple[str, ...]
    # (median beats, leads, TIMES_MS); NaN from where the next QRS begins.
    samples_mv: NDArray[np.float16]
    # None in a result of version 0.1.0.
    reasons: Reasons | None = None

    def typical_of(self, beats: "pd.DataFrame") -> NDArray[np.float32] | None:
        """The (leads, TIMES_MS) of the median beat that is most typical of these beats.

        It is a real median beat, that whose beats' QT is nearest to the median QT of all, since a
        mean over different heart rates would smear the T wave. None if they have no median beat.
        """
        index = typical_median(beats)
        return None if index is None else self.samples_mv[index].astype(np.float32)


def typical_median(beats: "pd.DataFrame", among: NDArray[np.bool_] | bool = True) -> int | None:
    if "median_beat" not in beats:
        return None
    rows = np.broadcast_to(among, len(beats))
    return most_typical(beats["median_beat"].to_numpy()[rows], beats["qt_ms"].to_numpy(float)[rows])


def most_typical(median_beat: NDArray[Any], qt_ms: NDArray[Any]) -> int | None:
    """Of the median beats that hold many of these beats, the one with the most typical QT."""
    index, qt_ms = median_beat[median_beat >= 0].astype(np.int32), qt_ms[median_beat >= 0]
    if not len(index):
        return None
    sizes = np.bincount(index)
    names = np.flatnonzero(sizes)
    if len(names) == 1:
        return int(names[0])
    sizes, measured = sizes[names], np.bincount(index, np.isfinite(qt_ms))[names].astype(int)
    first = np.cumsum(sizes) - sizes
    eligible = (2 * sizes >= np.quantile(sizes, 0.75)) & (measured > 0)
    if not eligible.any():
        return int(names[sizes.argmax()])
    usual_ms = np.median(qt_ms[~np.isnan(qt_ms)], overwrite_input=True)
    order = order_within(index, qt_ms)
    middles = first + np.stack([(measured - 1) // 2, measured // 2])
    distance_ms = abs(qt_ms[order[middles[:, eligible]]].mean(axis=0) - usual_ms)
    return int(names[eligible][distance_ms.argmin()])
