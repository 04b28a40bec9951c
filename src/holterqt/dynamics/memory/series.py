"""The pair of series on which every search over the memory works."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Bools, Floats
from holterqt.dynamics.memory.filters import FilterName, as_series, run_filter, starting_rr
from holterqt.errors import InputError, NotMeasurableError


@dataclass(frozen=True, eq=False)
class Series:
    """Consecutive RRs without a NaN, and the QT of those beats that count (NaN for the rest)."""

    rr_ms: Floats
    qt_ms: Floats
    start_ms: float

    @classmethod
    def from_arrays(cls, rr_ms: ArrayLike, qt_ms: ArrayLike) -> "Series":
        """Leaving out a beat that has no RR is what holds the filters' state across it."""
        rr, qt = as_pair(rr_ms, qt_ms)
        known = np.isfinite(rr)
        if not np.isfinite(qt[known]).any():
            raise NotMeasurableError("No beat has both an RR and a QT.")
        return cls(rr[known], qt[known], starting_rr(rr[known]))

    @cached_property
    def counts(self) -> Bools:
        return np.isfinite(self.qt_ms)

    @cached_property
    def n_beats(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def mean_rr_ms(self) -> float:
        return float(self.rr_ms[self.counts].mean())

    def effective(self, tau: float, filter: FilterName = "ar1") -> Floats:
        return run_filter(self.rr_ms, tau, filter, self.start_ms)

    def only(self, beats: Bools) -> "Series":
        """The same history, with fewer beats that count."""
        return Series(self.rr_ms, np.where(beats, self.qt_ms, np.nan), self.start_ms)


def as_pair(rr_ms: ArrayLike, qt_ms: ArrayLike) -> tuple[Floats, Floats]:
    rr, qt = as_series(rr_ms, "rr_ms"), as_series(qt_ms, "qt_ms")
    if len(rr) != len(qt):
        raise InputError(f"There are {len(rr)} RRs and {len(qt)} QTs; give one of each per beat.")
    return rr, qt
