"""What placing a marker means: a move of one beat or of the lassoed ones, or an anchor."""

from dataclasses import replace

import numpy as np

from holterqt.beats.column_arrays import numbers
from holterqt.beats.judging.edits.anchor import SAME_PART_MS
from holterqt.common.stage import Ints
from holterqt.errors import InputError
from holterqt.io.tables.edits import MARKER_NAMES, Edit
from holterqt.review import other_ends
from holterqt.review.calipers import OTHER_T_END
from holterqt.review.focus import Focus
from holterqt.review.median_plot import markers_ms
from holterqt.review.other_ends import Offer, Stretch
from holterqt.review.session import Session

_MOST_TRIES, _MOST_ANCHORS = 5, 8


class Marking:
    """No beat outside a selection is ever changed. What moves many beats is only proposed."""

    def __init__(self, session: Session, focus: Focus) -> None:
        self.session, self.focus = session, focus
        self.for_all_like = False

    @property
    def anchors(self) -> bool:
        """Whether a marker placed on the beat in view becomes an anchor."""
        if len(self.focus.lassoed_s):
            return False
        return (
            self.for_all_like
            or self.focus.stretch_s is not None
            or bool(self.session.proposal)
            or (self.session.recording is None and self._has_median)
        )

    @property
    def _has_median(self) -> bool:
        return len(self.session.median_rows(self.focus.row)) > 0

    @property
    def _rows_in_view(self) -> Ints:
        """The beats of the median beat in view, or the beat itself if it has none."""
        row = self.focus.row
        return self.session.median_rows(row) if self._has_median else np.array([row])

    def choose_scope(self, *, for_all_like: bool) -> None:
        """A marker that was just moved on the beat in view is offered to the like beats."""
        session = self.session
        if session.proposal and for_all_like != self.anchors:
            session.require_no_proposal()
        self.for_all_like = for_all_like
        last = session.edits[-1] if session.edits else None
        is_offered = for_all_like and not session.proposal
        if is_offered and last and last.action == "move":
            assert last.marker_s is not None
            if session.nearest(last.time_s) == self.focus.row:
                session.propose([self._anchor(self.focus.row, last.marker, last.marker_s)])

    def place_on_beat(self, marker: str, r_s: float, to_ms: float) -> None:
        session, row, to_s = self.session, self.session.nearest(r_s), r_s + to_ms / 1000
        self._require_inside(row)
        if self.anchors:
            session.propose([self._anchor(row, marker, to_s)])
            return
        at_s = numbers(session.saved, marker)
        new_s = {each: at_s[each] + to_s - at_s[row] for each in self.focus.lassoed} | {row: to_s}
        moves = [
            Edit("move", float(session.r_s[each]), marker=marker, marker_s=float(time_s))
            for each, time_s in new_s.items()
            if np.isfinite(time_s)
        ]
        (session.propose if len(new_s) > 1 else session.add)(moves)

    def place_on_median(self, marker: str, to_ms: float) -> None:
        self._require_inside(self.focus.row)
        self.session.propose([self._on_median(self._rows_in_view, marker, marker, to_ms)])

    def nudge(self, marker: str, by_ms: float) -> None:
        self.focus.enter_selection()
        session, row, proposal = self.session, self.focus.row, self.session.proposal
        if proposal and proposal[0].marker == marker:
            session.propose([_shifted(edit, by_ms) for edit in proposal])
            return
        on_median = self.anchors and self._has_median
        rows = session.median_rows(row) if on_median else np.array([row])
        at_ms = markers_ms(session.saved.iloc[rows])[marker]
        if np.isnan(at_ms):
            raise InputError(f"This beat has no {MARKER_NAMES[marker]}. Click to place one.")
        if on_median:
            self.place_on_median(marker, at_ms + by_ms)
        else:
            self.place_on_beat(marker, float(session.r_s[row]), at_ms + by_ms)

    @property
    def has_other_t_end(self) -> bool:
        beats = self.session.saved.iloc[self._rows_in_view]
        return bool(np.isfinite(markers_ms(beats)[OTHER_T_END]))

    def settle_t_end(self, column: str) -> None:
        """Propose an anchor on the T end of the median beat in view, or on its other one."""
        self.focus.enter_selection()
        self._require_inside(self.focus.row)
        rows = self._rows_in_view
        if np.isnan(to_ms := markers_ms(self.session.saved.iloc[rows])[column]):
            other = "other " * (column == OTHER_T_END)
            raise InputError(
                f"This median beat has no {other}T end. Press 4 and click to place one."
            )
        self.session.propose([self._on_median(rows, "t_end_s", column, to_ms)])

    def take(self, offer: Offer) -> None:
        """Propose the anchors that come nearest to the QTc of a named T end."""
        session = self.session

        def anchor_on(rows: Ints) -> Edit:
            to_ms = markers_ms(session.saved.iloc[rows])["t_end_s"] + offer.later_ms
            return self._on_median(rows, "t_end_s", "t_end_s", to_ms, offer.stretch_s)

        def short_ms(anchors: list[Edit]) -> float:
            session.propose(anchors)
            return other_ends.short_ms(session, offer)

        tried = {}
        for rows in other_ends.showing(session, offer)[:_MOST_TRIES]:
            anchors = [anchor_on(rows)]
            off_ms = short_ms(anchors)
            # Waves of several shapes need an anchor each.
            while len(anchors) < _MOST_ANCHORS and (left := other_ends.left(session, offer)):
                off_ms = short_ms(anchors := [*anchors, anchor_on(left[0])])
            # The named end is a median over many beats, and any one of them lies a little off.
            if 1 < abs(off_ms) <= SAME_PART_MS / 2:
                off_ms = short_ms(anchors := [_shifted(edit, off_ms) for edit in anchors])
            if abs(off_ms) <= other_ends.NEAR_MS:
                return
            tried[abs(off_ms)] = anchors
        session.propose(tried[min(tried)])

    def _require_inside(self, row: int) -> None:
        if self.focus.has_selection and row not in self.focus.selected:
            raise InputError("This beat is outside the selection. Click one inside, or press Esc.")

    def _on_median(
        self, rows: Ints, marker: str, column: str, to_ms: float, stretch_s: Stretch | None = None
    ) -> Edit:
        """An anchor stands on a beat, so this takes the one most like the median beat."""
        session, beats = self.session, self.session.saved.iloc[rows]
        own_ms = 1000 * (numbers(beats, column) - session.r_s[rows])
        off_ms = np.nan_to_num(own_ms - markers_ms(beats)[column], nan=0)
        unfit = np.isnan(own_ms), session.edited[rows], ~session.valid[rows]
        best = np.lexsort((np.abs(off_ms), *unfit[::-1]))[0]
        to_s = session.r_s[rows[best]] + (to_ms + off_ms[best]) / 1000
        return self._anchor(int(rows[best]), marker, float(to_s), stretch_s)

    def _anchor(self, row: int, marker: str, to_s: float, stretch_s: Stretch | None = None) -> Edit:
        if len(self.focus.lassoed_s):
            raise InputError(
                "An anchor covers the recording or a stretch. Press Esc to clear the lasso."
            )
        proposed_s = [(e.time_s, e.end_s) for e in self.session.proposal if e.end_s is not None]
        stretch_s = stretch_s or self.focus.stretch_s or next(iter(proposed_s), None)
        time_s, end_s = stretch_s or (float(self.session.r_s[row]), None)
        return Edit("anchor", time_s, end_s=end_s, marker=marker, marker_s=to_s)


def _shifted(edit: Edit, by_ms: float) -> Edit:
    assert edit.marker_s is not None
    return replace(edit, marker_s=edit.marker_s + by_ms / 1000)
