"""The orders in which a reviewer can be led through the beats."""

import numpy as np

from holterqt.beats.column_arrays import numbers
from holterqt.beats.running import running_median
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.io.results.columns import SIGNAL_FAULTS
from holterqt.review.session import Session
from holterqt.review.stops import Stop, event_stops, finding_stops

FINDINGS = "findings"
QUEUES = {
    FINDINGS: "What the findings point to",
    "events": "Runs, pauses and bigeminy, by time",
    "doubtful": "Most doubtful valid beats",
    "restorable": "Excluded, but like their neighbours",
    "longest": "Longest QTc",
    "shortest": "Shortest QTc",
    "missed": "After a beat that may be missed",
    "left": "Beats that followed no anchor",
    "excluded": "Excluded beats, by time",
    "edited": "Edited beats, by time",
}
_STOPS = {FINDINGS: finding_stops, "events": event_stops}
_NEIGHBOURS_EACH_SIDE = 15


class Tour:
    """A list of beats, by their times, and how far the reviewer has come in it."""

    def __init__(self, session: Session, name: str) -> None:
        self.name, self.place = name, 0
        self._stops = _STOPS[name](session) if name in _STOPS else []
        if name in _STOPS:
            self.times_s = np.array([stop.time_s for stop in self._stops])
        else:
            self.times_s = session.r_s[queue(session, name)]

    @property
    def stop(self) -> Stop | None:
        return self._stops[self.place] if self._stops else None

    def advance(self, by: int) -> float | None:
        """The time of the beat that many places on; None if the list is empty."""
        if not len(self.times_s):
            return None
        self.place = int(np.clip(self.place + by, 0, len(self.times_s) - 1))
        return float(self.times_s[self.place])

    def progress(self, time_s: float) -> str:
        is_on_it = len(self.times_s) and (self._stops or self.times_s[self.place] == time_s)
        return f"{self.place + 1 if is_on_it else '–'} of {len(self.times_s):,}"


def queue(session: Session, name: str) -> Ints:
    """Rows of the beat table, the most deserving of a look first."""
    valid, qtc_ms = session.valid, session.values["qtc_ms"]
    by_time = {"excluded": ~valid, "edited": session.edited, "left": session.left_behind}
    if name in by_time:
        return np.flatnonzero(by_time[name])
    if name == "missed":
        long_rr = session.beats["reason"].isin(["pause", "implausible_rr"]).to_numpy()
        return _ranked(session.values["rr_ms"], long_rr)
    if name in ("longest", "shortest"):
        return _ranked(qtc_ms if name == "longest" else -qtc_ms, valid & ~session.qtc.lacks_history)
    doubt_ms = _doubt_ms(session)
    if name == "doubtful":
        return _ranked(doubt_ms, valid & ~session.edited)
    by_signal = session.beats["reason"].isin([*SIGNAL_FAULTS, "qt_outlier"]).to_numpy()
    return _ranked(-doubt_ms, by_signal)


def _doubt_ms(session: Session) -> Floats:
    """How far a QT is from its valid neighbours', plus the error that its signal suggests."""
    qt_ms, valid = session.values["qt_ms"], session.valid
    distance_ms = qt_ms * 0
    if valid.any():
        usual_ms = running_median(qt_ms[valid], _NEIGHBOURS_EACH_SIDE)
        distance_ms = np.abs(qt_ms - np.interp(session.r_s, session.r_s[valid], usual_ms))
    return distance_ms + np.nan_to_num(numbers(session.beats, "expected_error_ms"))


def _ranked(score: Floats, among: Bools) -> Ints:
    rows = np.flatnonzero(among & np.isfinite(score))
    return rows[np.argsort(-score[rows], kind="stable")]
