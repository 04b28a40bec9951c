"""A recording's beats along its time axis, as both the summary and the report read them."""

import math
from functools import cached_property

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.common.stage import Bools, Floats, Ints, Origin
from holterqt.dynamics.selection import usable_rr
from holterqt.qtc import profile
from holterqt.qtc.moments import Moments
from holterqt.qtc.profile import DAY_S, Epochs, Excess, Stretch
from holterqt.settings.dynamics import HysteresisSettings
from holterqt.settings.report import ReportSettings

# Up to this many beats have no course; the report lists them one by one.
FEW_BEATS = 40
# A table whose times leap by years must not exhaust the memory.
_MOST_EPOCHS = 50_000
LONGEST_S = 62 * DAY_S
# A shorter piece of a period at either end joins its neighbour.
_SLIVER_S = 30
# Stretches of like beats are found in cells of this length, and go on through breaks this short.
_CELL_S, _BREAK_S = 10, 30
_NEAR_MS = 40


class Timeline:
    """`qtc_ms` is the headline's value per beat; `night` holds the hours of the night."""

    def __init__(
        self,
        beats: Beats,
        qtc_ms: Floats,
        origin: Origin,
        report: ReportSettings,
        night: HysteresisSettings,
    ) -> None:
        self.origin, self.report, self.night = origin, report, night
        self.has_signal = origin.fs_hz is not None
        self.r_s, self.qtc_ms = numbers(beats, "r_s"), qtc_ms
        self.valid = equals(beats, "valid", True)
        self.qt_ms = np.where(self.valid, numbers(beats, "qt_ms"), np.nan)
        self.rr_ms = np.where(usable_rr(beats), numbers(beats, "rr_ms"), np.nan)
        self.is_short = len(beats) <= FEW_BEATS
        self.start_s, self.end_s = self._extent_s()
        self.duration_s = self.end_s - self.start_s
        self.clock = Moments.of(origin.start, self.end_s)
        # The clock at time 0, in whole seconds after midnight; 0 without a start time.
        self.clock_s = self.clock.offset_s

    def _extent_s(self) -> tuple[float, float]:
        if self.has_signal or not len(self.r_s):
            return 0.0, max(self.origin.duration_s, self.r_s.max(initial=1e-3))
        # A table's times need not start at zero.
        first_s = self.r_s.min()
        start_s = 0.0 if 0 <= first_s < 60 else math.floor(first_s)
        return start_s, max(self.r_s.max(), start_s + 1e-3)

    def edges_s(self, step_s: float, *, on_the_clock: bool = True) -> Floats:
        clock_s = self.clock_s + self.start_s if on_the_clock else 0.0
        return self.start_s + profile.epoch_edges(self.duration_s, step_s, clock_s)

    def period_edges_s(self, step_s: float) -> Floats:
        """Edges on the clock, for the rows of a table."""
        edges_s = self.edges_s(step_s)
        inner_s = edges_s[1:-1]
        inner_s = inner_s[np.minimum(inner_s - edges_s[0], edges_s[-1] - inner_s) >= _SLIVER_S]
        return np.concatenate([edges_s[:1], inner_s, edges_s[-1:]])

    def between(self, start_s: float, end_s: float) -> slice:
        """The rows of the beats in a stretch."""
        first, stop = np.searchsorted(self.r_s, [start_s, end_s])
        return slice(first, len(self.r_s) if end_s >= self.end_s else stop)

    def stretches(self, flags: Bools, among: Bools, least_s: float) -> list[tuple[float, float]]:
        """Where, for `least_s` or more, most of the beats `among` are flagged."""
        if not (flags & among).any():
            return []
        edges_s, values = self.cell_edges_s, np.where(among, flags, np.nan)
        cells = profile.epoch_medians(self.r_s, values, edges_s, least_beats=2)
        return self.lasting(cells.medians > 0.5, least_s)

    def lasting(self, cells: Bools, least_s: float) -> list[tuple[float, float]]:
        """Where cells are flagged for `least_s` or more."""
        return profile.lasting_runs(cells, self.cell_edges_s, _BREAK_S, least_s)

    @cached_property
    def cell_edges_s(self) -> Floats:
        return self.edges_s(max(_CELL_S, self.epoch_s / 6), on_the_clock=False)

    @property
    def least_stretch_s(self) -> float:
        """What counts as sustained, even in a short ECG."""
        return min(self.report.episode_s, self.duration_s / 2)

    def rate_bpm(self, groups: Ints, count: int) -> Floats:
        """The mean heart rate of each group of beats, ectopic ones included."""
        known = np.isfinite(self.rr_ms) & (groups >= 0) & (groups < count)
        total_ms = np.bincount(groups[known], self.rr_ms[known], count)
        beats = np.bincount(groups[known], minlength=count)
        return 60_000 * beats / np.where(total_ms > 0, total_ms, np.nan)

    def medians(self, values: Floats, groups: Ints, count: int) -> Floats:
        """The median of each group of beats; NaN where it has too few."""
        medians, beats = profile.medians_and_counts(groups, values, count)
        return np.where(beats >= self.least_epoch_beats, medians, np.nan)

    def typical(self, groups: Ints, count: int) -> dict[str, Floats]:
        """Each group's median QTc, with the QT and RR of the beats near it, so that they agree."""
        qtc_ms = self.medians(self.qtc_ms, groups, count)
        is_near = abs(self.qtc_ms - qtc_ms[groups]) <= _NEAR_MS
        groups = np.where(is_near | np.isnan(qtc_ms).all(), groups, -1)
        others = {"qt_ms": self.qt_ms, "rr_ms": self.rr_ms}
        return {"qtc_ms": qtc_ms} | {k: self.medians(ms, groups, count) for k, ms in others.items()}

    @cached_property
    def epoch_s(self) -> float:
        report = self.report
        if self.duration_s < 2 * report.sustained_epochs * report.epoch_s:
            return min(report.brief_epoch_s, report.epoch_s)
        return max(report.epoch_s, self.duration_s / _MOST_EPOCHS)

    @property
    def sustained_s(self) -> float:
        return self.report.sustained_epochs * self.epoch_s

    @cached_property
    def least_epoch_beats(self) -> int:
        report = self.report
        return max(3, math.ceil(report.min_epoch_beats * min(self.epoch_s / report.epoch_s, 1)))

    @cached_property
    def epochs(self) -> Epochs:
        """The course of the QTc, on which every statement and picture of it rests."""
        even = self.by_epoch(self.qtc_ms, self.edges_s(self.epoch_s, on_the_clock=False))
        if 2 * self.epoch_s <= self.report.episode_s:
            return even
        cells = profile.epoch_medians(self.r_s, self.qtc_ms, self.cell_edges_s, least_beats=3)
        edges_s = profile.around_spells(even, cells, self.report.episode_s)
        return even if edges_s is even.edges_s else self.by_epoch(self.qtc_ms, edges_s)

    def by_epoch(self, values: Floats, edges_s: Floats) -> Epochs:
        return profile.epoch_medians(self.r_s, values, edges_s, self.least_epoch_beats)

    @cached_property
    def extremes(self) -> tuple[Stretch, Stretch] | None:
        """The shortest and the longest sustained QTc."""
        report = self.report
        if self.is_short:
            return None
        span, share = report.sustained_epochs, report.min_sustained_share
        return profile.sustained_extremes(self.epochs, span, share)

    @cached_property
    def rate_extremes(self) -> tuple[Stretch, Stretch] | None:
        """The lowest and the highest sustained heart rate, whether or not there is a QTc."""
        if self.is_short:
            return None
        edges_s, report = self.epochs.edges_s, self.report
        groups, count = profile.epoch_of(self.r_s, edges_s), len(edges_s) - 1
        known = np.isfinite(self.rr_ms) & (groups >= 0) & (groups < count)
        beats = np.bincount(groups[known], minlength=count)
        rates_bpm = np.where(beats >= self.least_epoch_beats, self.rate_bpm(groups, count), np.nan)
        epochs = Epochs(edges_s, rates_bpm, beats)
        return profile.sustained_extremes(
            epochs, report.sustained_epochs, report.min_sustained_share
        )

    def time_above(self, limit_ms: float) -> Excess:
        # A QTc is shown in whole milliseconds, and is judged as it is shown.
        bridge_s = self.report.episode_bridge_s
        return profile.time_above(self.epochs, limit_ms - 0.5, bridge_s)

    def by_day_and_night_s(self, counted: Bools) -> Floats:
        """How long the epochs that are counted last, by day and by night."""
        night = self.is_night(self.epochs.centres_s)
        return np.bincount(night, np.diff(self.epochs.edges_s) * counted, 2).astype(float)

    def is_night(self, time_s: Floats) -> Bools:
        hours, night = profile.hour_of_day(time_s, self.clock_s), self.night
        return profile.between_hours(hours, night.night_start_hour, night.night_end_hour)
