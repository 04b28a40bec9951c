"""QTc over the clock: by hour, by day and night, above a limit, and at its sustained extremes.

`r_s` is in ascending order, and `values` has one entry per beat, NaN where the beat does not
count. Everything rests on medians of many beats, so that no single beat can make a finding.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.beats.running import runs
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.machine import quick

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
_VALUES_AT_ONCE = 2**17
# A spell stands this far above the median of so many epochs around it.
_SPELL_MS, _USUAL_EPOCHS = 30, 11


@dataclass(frozen=True)
class Stretch:
    """A length of the recording and the median of its beats."""

    start_s: float
    end_s: float
    median: float


@dataclass(frozen=True)
class Epochs:
    """The medians between successive edges; NaN where there were too few beats."""

    edges_s: Floats
    medians: Floats
    beats: Ints

    @property
    def centres_s(self) -> Floats:
        return (self.edges_s[:-1] + self.edges_s[1:]) / 2

    @property
    def measured_s(self) -> float:
        return float(np.diff(self.edges_s)[np.isfinite(self.medians)].sum())


@dataclass(frozen=True)
class Excess:
    """How long the epochs stood at or above a limit."""

    time_s: float
    share: float
    stretches: tuple[Stretch, ...]

    @property
    def episodes(self) -> int:
        return len(self.stretches)

    @property
    def longest(self) -> Stretch | None:
        return max(self.stretches, key=lambda each: each.end_s - each.start_s, default=None)


def epoch_edges(duration_s: float, epoch_s: float, clock_start_s: float = 0.0) -> Floats:
    """Edges from 0 to the end that fall where the clock shows a multiple of `epoch_s`."""
    first_s = epoch_s - clock_start_s % epoch_s
    return np.concatenate([[0.0], np.arange(first_s, duration_s, epoch_s), [duration_s]])


def medians_and_counts(groups: Ints, values: Floats, count: int) -> tuple[Floats, Ints]:
    """The median and the number of finite values in each of the groups 0 to `count` - 1."""
    finite, medians, sizes = np.isfinite(values), np.full(count, np.nan), np.zeros(count, int)
    # Some groups at a time, since grouping takes several times the memory of the values.
    step = max(count * _VALUES_AT_ONCE // max(len(values), _VALUES_AT_ONCE), 1)
    for first in range(0, count, step):
        rows = finite & (groups >= first) & (groups < min(first + step, count))
        if step == 1:
            sizes[first] = rows.sum()
            medians[first] = quick.median(values[rows]) if rows.any() else np.nan
            continue
        found = pd.Series(values[rows], copy=False).groupby(groups[rows]).median()
        medians[found.index] = found
        sizes += np.bincount(groups[rows], minlength=count)
    return medians, sizes


def epoch_of(r_s: Floats, edges_s: Floats) -> Ints:
    """Each beat's epoch. The last edge belongs to the last epoch."""
    epochs = np.searchsorted(edges_s, r_s, side="right")
    epochs -= 1
    epochs -= r_s == edges_s[-1]
    return epochs


def epoch_medians(r_s: Floats, values: Floats, edges_s: Floats, least_beats: int = 1) -> Epochs:
    """The median of each epoch that holds at least `least_beats` values."""
    medians, beats = medians_and_counts(epoch_of(r_s, edges_s), values, len(edges_s) - 1)
    return Epochs(edges_s, np.where(beats >= least_beats, medians, np.nan), beats)


def around_spells(epochs: Epochs, cells: Epochs, least_s: float) -> Floats:
    """The epochs' edges, moved to the ends of each brief spell that the finer cells show.

    An edge in the middle of a spell would otherwise leave it a minority in both epochs.
    """
    usual = pd.Series(epochs.medians).rolling(_USUAL_EPOCHS, min_periods=1, center=True).median()
    raised = cells.medians - usual.to_numpy()[epoch_of(cells.centres_s, epochs.edges_s)]
    cell_s, edges_s = cells.edges_s[1] - cells.edges_s[0], epochs.edges_s
    ends_s = np.ravel(lasting_runs(raised >= _SPELL_MS, cells.edges_s, cell_s, least_s - cell_s))
    ends_s = ends_s[_distance_s(ends_s, edges_s) > cell_s]
    if not len(ends_s):
        return edges_s
    # No sliver of an epoch is left beside a spell's end.
    stay = _distance_s(edges_s, ends_s) >= (edges_s[1] - edges_s[0]) / 2
    return np.unique(np.r_[edges_s[[0, -1]], edges_s[stay], ends_s])


def _distance_s(times_s: Floats, others_s: Floats) -> Floats:
    """From each time to the nearest of the others, which ascend."""
    after = np.searchsorted(others_s, times_s)
    neighbours_s = others_s[np.clip([after - 1, after], 0, len(others_s) - 1)]
    return abs(neighbours_s - times_s).min(axis=0)


def highest_between(epochs: Epochs, edges_s: Floats) -> Floats:
    """The highest epoch of each longer period; NaN where none was measured."""
    highest = np.full(len(edges_s) - 1, np.nan)
    np.fmax.at(highest, epoch_of(epochs.centres_s, edges_s), epochs.medians)
    return highest


def hour_of_day(time_s: Floats, clock_start_s: float) -> Floats:
    """The clock, from 0 to 24, for a recording that starts `clock_start_s` after midnight."""
    return (time_s + clock_start_s) % DAY_S / HOUR_S


def between_hours(hours: Floats, first: float, last: float) -> Bools:
    """Which clock hours lie from `first` to before `last`; the span may cross midnight."""
    return (hours - first) % 24 < ((last - first) % 24 or 24)


def time_above(epochs: Epochs, limit: float | Floats, bridge_s: float = 0.0) -> Excess:
    """The time at or above a limit, as a share of the measured time, and its episodes.

    An episode goes on through unmeasured epochs of up to `bridge_s` in a row, though they add
    nothing to the time. One measured epoch below the limit ends it.
    """
    starts_s, ends_s, medians = epochs.edges_s[:-1], epochs.edges_s[1:], epochs.medians
    above = np.flatnonzero(medians >= limit)
    if not above.size:
        return Excess(0.0, 0.0, ())
    below_so_far = np.cumsum(medians < limit)
    breaks = (np.diff(below_so_far[above]) > 0) | (
        starts_s[above[1:]] - ends_s[above[:-1]] > bridge_s
    )
    stretches = tuple(
        Stretch(float(starts_s[run[0]]), float(ends_s[run[-1]]), float(quick.median(medians[run])))
        for run in np.split(above, np.flatnonzero(breaks) + 1)
    )
    time_s = float((ends_s - starts_s)[above].sum())
    return Excess(time_s, time_s / epochs.measured_s, stretches)


def sustained_extremes(
    epochs: Epochs, span: int, least_share: float
) -> tuple[Stretch, Stretch] | None:
    """The runs of `span` epochs with the lowest and the highest median of epoch medians.

    A run counts if `least_share` of its epochs were measured. With fewer than two such runs
    there are no extremes.
    """
    if len(epochs.medians) <= span:
        return None
    windows = np.lib.stride_tricks.sliding_window_view(epochs.medians, span)
    measured = np.isfinite(windows).sum(axis=1)
    usable = np.flatnonzero((measured > 0) & (measured >= least_share * span - 1e-9))
    if len(usable) < 2:
        return None
    medians = np.nanmedian(windows[usable], axis=1)
    means = np.nanmean(windows[usable], axis=1)
    # Overlapping runs often share their median; the mean picks the one centred on the extreme.
    order = np.lexsort((means, medians))

    def stretch(index: int) -> Stretch:
        first = usable[index]
        edges_s = epochs.edges_s
        return Stretch(float(edges_s[first]), float(edges_s[first + span]), float(medians[index]))

    return stretch(order[0]), stretch(order[-1])


def lasting_runs(
    flags: Bools, edges_s: Floats, bridge_s: float, least_s: float
) -> list[tuple[float, float]]:
    """The runs of flagged epochs, joined across `bridge_s`, that hold `least_s` of flagged time."""
    spans_s = runs_of(flags, edges_s)
    breaks = np.flatnonzero(spans_s[1:, 0] - spans_s[:-1, 1] > bridge_s)
    joined = np.split(spans_s, breaks + 1) if len(spans_s) else []
    return [
        (float(run[0, 0]), float(run[-1, 1])) for run in joined if np.diff(run).sum() >= least_s
    ]


def runs_of(flags: Bools, edges_s: Floats) -> Floats:
    """The start and end of each run of flagged epochs, as (runs, 2)."""
    return edges_s[np.column_stack(runs(flags))]
