"""From the rows of a beat table, holes and all, to the RR series that the heart lived through."""

import math
from dataclasses import dataclass

import numpy as np

from holterqt.common.stage import Bools, Floats, Ints
from holterqt.dynamics.memory.filters import relax
from holterqt.machine import quick
from holterqt.settings.dynamics import MemorySettings

# RRs on either side of a hole that give its local rate.
_NEIGHBOURS = 4
# Bounds the number of beats filled into a hole, whatever a table claims.
_SHORTEST_RR_MS = 150.0


@dataclass(frozen=True, eq=False)
class History:
    """The usable RRs in order, with short holes filled in and long ones (gaps) closed up."""

    rr_ms: Floats
    # The table's rows that have a usable RR, and the place of each in rr_ms.
    rows: Ints
    places: Ints
    n_rows: int
    # The place of the first beat of each stretch between gaps, the length of the gap before it,
    # and the mean RR with which it opens.
    stretch_places: Ints
    gap_ms: Floats
    opening_rr_ms: Floats
    settings: MemorySettings

    @property
    def time_s(self) -> Floats:
        steps_ms = self.rr_ms.copy()
        steps_ms[self.stretch_places] += self.gap_ms
        return np.cumsum(steps_ms) / 1000

    def from_rows(self, values: Floats) -> Floats:
        """A column of the table laid along the history; NaN on the beats that were filled in."""
        out = np.full(len(self.rr_ms), np.nan)
        out[self.places] = values[self.rows]
        return out

    def to_rows(self, values: Floats) -> Floats:
        """The reverse of `from_rows`; NaN on the rows that have no usable RR."""
        out = np.full(self.n_rows, np.nan)
        out[self.rows] = values[self.places]
        return out

    def filled(self, tau_beats: float) -> Bools:
        """Whether the beats lost in gaps have all but faded from a memory of this length."""
        if tau_beats == 0:
            return np.ones(len(self.rr_ms), dtype=bool)
        # As much of a gap as could have been bridged is forgiven, so the wait grows from zero.
        lost_ms = np.maximum(self.gap_ms - 1000 * self.settings.max_bridge_s, 0)
        unseen = self._through_gaps(tau_beats, np.zeros(len(self.rr_ms)), 0.0, lost_ms, 1.0)
        return unseen <= self.settings.max_unseen_share

    def restarted(self, tau_beats: float) -> Floats:
        """The effective RR if each gap had passed at the rate that follows it.

        Where the memory has not refilled this is a better guess than the state held from before.
        """
        if tau_beats == 0:
            return self.rr_ms
        opening_ms = self.opening_rr_ms
        return self._through_gaps(tau_beats, self.rr_ms, opening_ms[0], self.gap_ms, opening_ms)

    def _through_gaps(
        self, tau: float, values: Floats, start: float, lost_ms: Floats, in_gap: Floats | float
    ) -> Floats:
        """AR1 of `values`, with the beats that fit into each gap taking the value `in_gap`."""
        per_beat = math.exp(-1 / tau)
        per_gap = np.exp(-lost_ms / self.opening_rr_ms / tau)
        keeps, values, firsts = np.full(len(values), per_beat), values.copy(), self.stretch_places
        # A gap and the beat after it make one step, towards their weighted mean.
        keeps[firsts] *= per_gap
        values[firsts] += (in_gap - values[firsts]) * per_beat * (1 - per_gap) / (1 - keeps[firsts])
        return relax(keeps, values, float(start))


def build_history(r_s: Floats, rr_ms: Floats, usable: Bools, settings: MemorySettings) -> History:
    """The history of a table that has at least one usable RR."""
    rows = np.flatnonzero(usable)
    rr = rr_ms[rows]
    local_ms = np.maximum(_local_rr(rr), _SHORTEST_RR_MS)
    hole_ms = _holes(r_s[rows], rr, np.diff(rows) - 1, local_ms)
    lost_beats = np.rint(hole_ms / local_ms)
    is_gap = (hole_ms > 1000 * settings.max_bridge_s) & (lost_beats > 0)
    n_added = np.where(is_gap, 0, lost_beats).astype(np.int64)

    places = np.cumsum(n_added + 1) - 1
    series = np.repeat(hole_ms / np.maximum(n_added, 1), n_added + 1)
    series[places] = rr
    is_gap[0] = True
    stretch_places = places[is_gap]
    return History(
        rr_ms=series,
        rows=rows,
        places=places,
        n_rows=len(rr_ms),
        stretch_places=stretch_places,
        gap_ms=hole_ms[is_gap],
        opening_rr_ms=_opening_rr(series, stretch_places, settings.start_s),
        settings=settings,
    )


def _local_rr(rr_ms: Floats) -> Floats:
    def around(values: Floats) -> Floats:
        return np.convolve(values, np.ones(2 * _NEIGHBOURS))[_NEIGHBOURS - 1 : -_NEIGHBOURS]

    return around(rr_ms) / around(np.ones(len(rr_ms)))


def _holes(r_s: Floats, rr_ms: Floats, rows_skipped: Ints, local_ms: Floats) -> Floats:
    """The time before each usable RR that no usable RR accounts for."""
    by_clock_ms = 1000 * np.diff(r_s) - rr_ms[1:]
    by_count_ms = rows_skipped * local_ms[1:]
    # No hole is negative, so those that seem to be show how coarsely the clock is rounded.
    timed_ms = by_clock_ms[np.isfinite(by_clock_ms)]
    rounding_ms = -min(quick.quantiles(timed_ms, 0.05)[0], 0) if len(timed_ms) else 0
    return np.append(0.0, np.where(by_clock_ms >= 2 * rounding_ms, by_clock_ms, by_count_ms))


def _opening_rr(rr_ms: Floats, firsts: Ints, span_s: float) -> Floats:
    total = np.append(0.0, np.cumsum(rr_ms))
    stops = np.searchsorted(total, total[firsts] + 1000 * span_s, side="right") - 1
    stops = np.clip(stops, firsts + 1, np.append(firsts[1:], len(rr_ms)))
    return (total[stops] - total[firsts]) / (stops - firsts)
