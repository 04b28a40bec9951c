"""What a list of edits asks of each beat."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import equals, numbers, words
from holterqt.beats.judging.edits import anchor, pins
from holterqt.beats.judging.edits.anchor import faults_after_anchor
from holterqt.beats.judging.edits.families import family_of, kind_of, median_indices, row_of_marker
from holterqt.beats.judging.edits.search import MedianSearch
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.io.results.columns import SIGNAL_FAULTS
from holterqt.io.tables.edits import MARKERS, Edit
from holterqt.settings import Settings

# No marker of a beat lies further than this from its R.
MARKER_REACH_S = 1.5


@dataclass(frozen=True, eq=False)
class Anchored:
    """What one anchor did."""

    edit: Edit
    # The beats of its kind that it covers, and how far each moved; NaN if it did not follow.
    rows: Ints
    moved_ms: Floats
    # The pins that would hold it where it is now, and how far it lies from those that it has.
    pins_ms: tuple[int, ...]
    astray_ms: float


class EditPlan:
    """A marker that was moved on one beat alone stays there, whatever anchors come after."""

    def __init__(
        self,
        beats: pd.DataFrame,
        settings: Settings,
        search: MedianSearch | None,
        measure: anchor.Measure,
    ) -> None:
        self._beats, self._settings, self._search, self._measure = beats, settings, search, measure
        self.r_s = numbers(beats, "r_s")
        self.label, self.fault = words(beats, "label"), words(beats, "signal_fault")
        self.other_t_end_s = numbers(beats, "t_end_alt_s").copy()
        self._measured_s = {name: numbers(beats, name).copy() for name in MARKERS}
        self._placed_s = {name: np.full(len(beats), np.nan) for name in MARKERS}
        self._is_anchor = {name: np.zeros(len(beats), bool) for name in MARKERS}
        self.followed = {name: np.zeros(len(beats), bool) for name in MARKERS}
        self.borrowed, self.named, self.excluded, self.restored = np.zeros((4, len(beats)), bool)
        self.anchored: list[Anchored] = []

    def placed(self, marker: str) -> Bools:
        return np.isfinite(self._placed_s[marker])

    def moved(self, marker: str) -> Bools:
        return self.placed(marker) | self.followed[marker]

    def marker_s(self, marker: str, rows: int | slice = slice(None)) -> Floats:
        placed_s = self._placed_s[marker][rows]
        return np.where(np.isnan(placed_s), self._measured_s[marker][rows], placed_s)

    def add(self, edit: Edit) -> str:
        """Take in one edit, and say whether it is applied, unmatched or refused."""
        rows = _rows(self.r_s, edit, self._settings.validity.edit_tolerance_ms / 1000)
        if len(rows) == 0:
            return "unmatched"
        if edit.action == "anchor":
            return self._anchor(edit, rows)
        if edit.action == "move":
            return self._move(int(rows[0]), edit.marker, _time_of(edit))
        if edit.action == "relabel":
            self.label[rows], self.named[rows] = edit.label, True
            self.restored[rows] &= edit.label == "N"
        elif edit.action == "exclude":
            self.excluded[rows], self.restored[rows] = True, False
        else:
            self.excluded[rows] = False
            self.restored[rows] |= edit.end_s is None
        return "applied"

    def _move(self, row: int, marker: str, to_s: float) -> str:
        if not self._in_order(marker, to_s, row):
            return "refused"
        self._placed_s[marker][row], self._is_anchor[marker][row] = to_s, False
        return "applied"

    def _in_order(self, marker: str, to_s: Floats | float, rows: int | slice) -> Bools:
        at_s = {name: self.marker_s(name, rows) for name in MARKERS} | {marker: to_s}
        onset_s, s_end_s, t_end_s = at_s["q_onset_s"], at_s["s_end_s"], at_s["t_end_s"]
        r_s = self.r_s[rows]
        disordered = (onset_s >= r_s) | (s_end_s <= r_s) | (t_end_s <= np.fmax(s_end_s, r_s))
        if marker == "t_peak_s":
            disordered = (to_s <= np.fmax(s_end_s, r_s)) | (to_s >= t_end_s)
        return ~disordered & (np.abs(to_s - r_s) <= MARKER_REACH_S)

    def _anchor(self, edit: Edit, rows: Ints) -> str:
        marker, to_s, r_s = edit.marker, _time_of(edit), self.r_s
        covered = np.full(len(r_s), edit.end_s is None)
        covered[rows] = True
        row = int(rows[0] if edit.end_s is None else row_of_marker(r_s, marker, to_s))
        if not self._in_order(marker, to_s, row):
            return "refused"
        # A time rounded up must not leave the anchor's own beat out of its stretch.
        covered[row] |= abs(r_s[row] - edit.time_s) <= 0.001
        beats = self._marked_beats(row, covered)
        to_ms = 1000 * (to_s - r_s[row])
        following = anchor.follow(beats, row, marker, to_ms, self._search, self._measure)
        following, astray_ms = pins.held(following, beats, marker, to_s, edit.pins_ms)
        new_s, old_s = r_s + following.to_ms / 1000, self._measured_s[marker].copy()
        follows = self._in_order(marker, new_s, slice(None))
        self._measured_s[marker][follows] = new_s[follows]
        self.followed[marker] |= follows
        self._placed_s[marker][follows & self._is_anchor[marker]] = np.nan
        if covered[row]:
            self._placed_s[marker][row], self._is_anchor[marker][row] = to_s, True
        if marker == "t_end_s":
            self._settle_t_end(row, follows, following, old_s)
        rows = np.flatnonzero(kind_of(self.label, row) & covered)
        moved_ms = np.where(follows, 1000 * (new_s - old_s), np.nan)[rows]
        pins_ms = pins.of(following, r_s, row, to_s)
        self.anchored.append(Anchored(edit, rows, moved_ms, pins_ms, astray_ms))
        return "applied"

    def _marked_beats(self, row: int, covered: Bools) -> anchor.MarkedBeats:
        reason = words(self._beats, "reason")
        return anchor.MarkedBeats(
            r_s=self.r_s,
            at_ms={name: 1000 * (at_s - self.r_s) for name, at_s in self._measured_s.items()},
            other_t_end_ms=1000 * (self.other_t_end_s - self.r_s),
            outvoted=equals(self._beats, "t_end_rule", "neighbours"),
            median=median_indices(self._beats),
            family=family_of(self._beats, self.label, row),
            covered=covered,
            is_doubtful=reason[row] in (*SIGNAL_FAULTS, "qt_outlier"),
        )

    def _settle_t_end(
        self, row: int, follows: Bools, following: anchor.Following, old_s: Floats
    ) -> None:
        self.other_t_end_s[follows] = np.nan
        self.borrowed[follows] = (following.borrowed | self.borrowed)[follows]
        rehumped = follows & np.isfinite(following.t_peak_ms)
        self._measured_s["t_peak_s"][rehumped] = (self.r_s + following.t_peak_ms / 1000)[rehumped]
        t_end_s = np.where(follows, self._measured_s["t_end_s"], np.nan)
        quality = self._settings.quality
        self.fault = faults_after_anchor(self._beats, self.fault, row, old_s, t_end_s, quality)


def _time_of(edit: Edit) -> float:
    assert edit.marker_s is not None
    return edit.marker_s


def _rows(r_s: Floats, edit: Edit, tolerance_s: float) -> Ints:
    """The beats in an edit's stretch, or the one nearest to its time."""
    first = int(np.searchsorted(r_s, edit.time_s))
    if edit.end_s is not None:
        return np.arange(first, np.searchsorted(r_s, edit.end_s, side="right"))
    near = np.arange(max(first - 1, 0), min(first + 1, len(r_s)))
    nearest = near[np.argsort(np.abs(r_s[near] - edit.time_s))[:1]]
    return nearest[np.abs(r_s[nearest] - edit.time_s) <= tolerance_s]
