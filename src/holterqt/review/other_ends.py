"""The other T ends that a finding names, and the median beats that show each best."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import numbers
from holterqt.beats.judging.edits.families import median_indices
from holterqt.common.findings import findings_in
from holterqt.common.stage import Bools, Ints
from holterqt.qtc.doubts.t_end import other_ends
from holterqt.qtc.estimate import qtcs_by_other_ends
from holterqt.review.correction import Corrected
from holterqt.review.focus import Focus
from holterqt.review.session import Session

Stretch = tuple[float, float]
# An anchor that comes this near to a named end has found it.
NEAR_MS = 3
_MANY_SHARE = 0.05


class Offer(NamedTuple):
    """Another T end for the whole recording or a stretch, and the QTc that it gives there."""

    qtc_ms: float
    # The QTc as it stands, and how much later than today's T end this one lies.
    usual_ms: float
    later_ms: float
    stretch_s: Stretch | None

    @property
    def side(self) -> str:
        return "later" if self.later_ms > 0 else "earlier"


def offers(session: Session, focus: Focus) -> list[Offer]:
    """For the selected stretch, the whole recording, or the finding's stretch in view."""
    if len(focus.lassoed_s):
        return []
    if focus.stretch_s is not None:
        return _in_stretch(session, focus.stretch_s)
    for finding in findings_in(session.result.summary):
        if finding.code != "t_end_ambiguous":
            continue
        if finding.start_s is None or finding.end_s is None:
            return _throughout(session)
        if finding.start_s <= focus.time_s <= finding.end_s:
            return _in_stretch(session, (finding.start_s, finding.end_s))
    return []


def _throughout(session: Session) -> list[Offer]:
    headline = session.result.summary["headline"]
    had, has = (
        np.isfinite(numbers(beats, "t_end_alt_s")).sum()
        for beats in (session.result.beats, session.saved)
    )
    if 2 * has < had:  # an anchor has settled it since
        return []
    named_ms = qtcs_by_other_ends(headline)
    usual_ms = session.saved_qtc.headline_ms
    since_ms = 0 if session.result_is_current else usual_ms - headline["qtc_ms"]
    return [_offer(session, ms + since_ms, usual_ms, None) for ms in named_ms if usual_ms > 0]


def _in_stretch(session: Session, stretch_s: Stretch) -> list[Offer]:
    beats, rows = session.saved, _counted(session, session.saved_qtc, stretch_s)
    moved_ms = 1000 * (numbers(beats, "t_end_alt_s") - numbers(beats, "t_end_s"))
    qtc_ms = session.saved_qtc.qtc_ms[rows]
    other_ms = session.correction.of(beats.assign(qt_ms=beats["qt_ms"] + moved_ms)).qtc_ms[rows]
    other_ms[np.abs(other_ms - qtc_ms) < session.settings.qtc.other_t_end_gap_ms] = np.nan
    if not len(qtc_ms) or np.isfinite(other_ms).mean() < session.settings.qtc.ambiguous_share:
        return []
    usual_ms = float(np.median(qtc_ms))
    return [
        _offer(session, end.qtc_ms, usual_ms, stretch_s) for end in other_ends(qtc_ms, other_ms)
    ]


def _offer(session: Session, qtc_ms: float, usual_ms: float, stretch_s: Stretch | None) -> Offer:
    gain = session.result.summary["headline"].get("qt_gain") or 1
    return Offer(qtc_ms, usual_ms, (qtc_ms - usual_ms) / gain, stretch_s)


def _counted(session: Session, corrected: Corrected, stretch_s: Stretch | None) -> Bools:
    if stretch_s is None:
        return corrected.in_headline
    inside = (session.r_s >= stretch_s[0]) & (session.r_s <= stretch_s[1])
    return inside & corrected.counts


def qtc_of(session: Session, corrected: Corrected, stretch_s: Stretch | None) -> float:
    """The headline's QTc, or the median of a stretch."""
    if stretch_s is None:
        return corrected.headline_ms
    qtc_ms = corrected.qtc_ms[_counted(session, corrected, stretch_s)]
    return float(np.median(qtc_ms)) if len(qtc_ms) else np.nan


def to_draw_ms(session: Session, row: int, offered: list[Offer]) -> list[float]:
    """How far after a beat's T end the offered ones lie; none if it has taken one of them."""
    qtc_ms = session.values["qtc_ms"][session.median_rows(row)]
    qtc_ms = qtc_ms[np.isfinite(qtc_ms)]
    if session.proposal or not len(qtc_ms):
        return []
    own_ms = np.median(qtc_ms)
    has_taken = any(abs(own_ms - each.qtc_ms) < abs(own_ms - each.usual_ms) for each in offered)
    return [] if has_taken else [each.later_ms for each in offered]


def short_ms(session: Session, offer: Offer) -> float:
    """How much later than in the preview the T ends must lie to give the offer's QTc."""
    lacking_ms = offer.qtc_ms - qtc_of(session, session.qtc, offer.stretch_s)
    gain = (offer.qtc_ms - offer.usual_ms) / offer.later_ms
    return float(np.nan_to_num(lacking_ms / gain, nan=np.inf))


def left(session: Session, offer: Offer) -> list[Ints]:
    """As `showing`, of the beats that have not followed the preview, if those are many."""
    counted = _counted(session, session.saved_qtc, offer.stretch_s)
    unsettled = counted & session.left_behind & np.isfinite(numbers(session.beats, "t_end_alt_s"))
    is_many = unsettled.sum() > _MANY_SHARE * counted.sum()
    return showing(session, offer, unsettled) if is_many else []


def showing(session: Session, offer: Offer, among: Bools | bool = True) -> list[Ints]:
    """The beats of each median beat, those first whose two T ends are most like the named ones."""
    beats, counted = session.saved, _counted(session, session.saved_qtc, offer.stretch_s) & among
    later_ms = 1000 * (numbers(beats, "t_end_alt_s") - numbers(beats, "t_end_s"))
    unlike_ms = np.abs(np.nan_to_num(later_ms) - offer.later_ms)
    unlike_ms += np.abs(session.saved_qtc.qtc_ms - offer.usual_ms) / 2
    rows, median = np.flatnonzero(counted), median_indices(beats)[counted]
    each = pd.Series(unlike_ms[rows]).groupby(median)
    # A median beat of few beats is noisy, and beats with none have no wave in common.
    sizes = each.size()
    is_poor = (sizes < sizes.median() / 2) | (sizes.index < 0)
    order = pd.DataFrame({"poor": is_poor, "unlike": each.median()}).sort_values(["poor", "unlike"])
    return [rows[each.indices[name]] for name in order.index]
