"""The page's words and numbers, as plain values that it shows as text."""

from typing import Any

import numpy as np
import pandas as pd

from holterqt.io.results.columns import REASONS
from holterqt.io.results.folder import REPORT
from holterqt.io.tables.edits import MARKER_NAMES
from holterqt.pages.html import count, counted, duration, number, sentence
from holterqt.report.view import method_name
from holterqt.review.focus import Focus
from holterqt.review.session import Session
from holterqt.review.tracing import matching_beat

_RHYTHMS = {"sinus": "sinus rhythm", "af": "AF", "other": "other rhythm"}
_WHY_GREY = {
    "sinus": "Its QTc does not count: the memory is not filled so soon after a gap.",
    "af": "Its QTc does not count: too little of the RR history before it is known.",
}


def _qtc(qtc_ms: float) -> str:
    return f"{number(qtc_ms, 1)} ms" if np.isfinite(qtc_ms) else "none"


def masthead(session: Session) -> dict[str, Any]:
    headline = session.result.summary["headline"]
    qtc = "No QTc"
    if "skipped" not in headline:
        qtc = f"QTc {number(headline['qtc_ms'], 1)} ms"
        qtc += f" ± {number(error_ms)}" if (error_ms := headline.get("reading_error_ms")) else ""
    edited = session.counts["beats_edited"]
    saved = f"{counted(edited, 'beat')} edited, saved" if session.edits else "No edits"
    return {
        "name": session.about["name"],
        "facts": f"{duration(session.about['duration_s'])} · {count(int(session.valid.sum()))} of "
        f"{count(len(session.valid))} beats valid",
        "headline": qtc,
        "headline_note": headline.get("skipped") or method_name(headline["method"]),
        "saved": f"{saved}; measuring…" if session.is_provisional else saved,
        "projected": "" if session.result_is_current else _qtc(session.saved_headline_ms),
        "has_report": (session.folder / REPORT).exists(),
        "can_undo": bool(session.edits or session.proposal),
        "can_redo": bool(session.undone),
        "is_current": session.result_is_current,
    }


def beat_card(session: Session, row: int) -> dict[str, Any]:
    beat = session.beats.iloc[row]
    reason = beat["reason"]
    notes = [sentence(REASONS.get(reason, reason))] if reason else []
    if lacks_history := bool(session.lacks_history[row] and np.isfinite(beat["qt_ms"])):
        notes.append(_WHY_GREY["af" if session.in_af[row] else "sinus"])
    if np.isfinite(error_ms := beat.get("expected_error_ms", np.nan)):
        notes.append(f"Expected error {error_ms:.0f} ms.")
    if rule := beat.get("t_end_rule"):
        notes.append(f"T end: {str(rule).replace('_', ' ')}.")
    return {
        "r_s": float(beat["r_s"]),
        "when": session.clock(beat["r_s"]),
        "where": f"{beat['r_s']:.3f} s · {_RHYTHMS.get(beat['rhythm'], 'unknown rhythm')}",
        "valid": bool(beat["valid"]),
        "verdict": f"Excluded: {reason.replace('_', ' ')}" if reason else "Valid",
        "why": " ".join(notes),
        "label": beat["label"],
        "qt": number(beat["qt_ms"]),
        "qtc": number(session.values["qtc_ms"][row]),
        "lacks_history": lacks_history,
        "rr": number(beat["rr_ms"]),
        "qrs": number(beat["qrs_ms"]),
    }


def selection_text(session: Session, focus: Focus) -> str:
    n_selected = len(focus.selected)
    if focus.stretch_s is not None:
        start, stop = (session.clock(max(time_s, 0)) for time_s in focus.stretch_s)
        return f"{start} to {stop}: {counted(n_selected, 'beat')}"
    return f"{counted(n_selected, 'beat')} selected" if n_selected else ""


def anchor_text(session: Session, was_ms: float) -> str:
    """What the last anchor does. `was_ms` is the headline's QTc without it."""
    anchored = session.anchors[-1]
    moved_ms = anchored.moved_ms[np.isfinite(anchored.moved_ms)]
    text = f"The {MARKER_NAMES[anchored.edit.marker]} is placed in "
    text += counted(anchored.n_following, "beat")
    if len(moved_ms):
        ends = dict.fromkeys(number(ms, signed=True) for ms in np.percentile(moved_ms, [5, 95]))
        text += f", and moves {'mostly ' * (len(ends) > 1)}by {' to '.join(ends)} ms"
    text += f". The QTc goes from {_qtc(was_ms)} to {_qtc(session.headline_ms)}."
    if n_left := int(session.left_behind[anchored.rows].sum()):
        text += f" Unlike it, and unchanged: {counted(n_left, 'valid beat')}."
    return text


def tryout_text(session: Session, row: int, tried: pd.DataFrame) -> str:
    beat = matching_beat(tried, session.r_s[row])
    if beat is None:
        return "With these settings this beat is not found."
    fault = f" Fault: {beat['signal_fault'].replace('_', ' ')}." if beat["signal_fault"] else ""
    if np.isnan(beat["qt_ms"]):
        return f"With these settings this beat has no QT.{fault}"
    change_ms = beat["qt_ms"] - session.values["qt_ms"][row]
    change = f" ({number(change_ms, 1, signed=True)})" if np.isfinite(change_ms) else ""
    qt, qrs = number(beat["qt_ms"]), number(beat["qrs_ms"])
    return f"With these settings: QT {qt} ms{change}, QRS {qrs} ms.{fault}"
