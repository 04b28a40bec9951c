"""The page's words and numbers, as plain values that it shows as text."""

from typing import Any

import numpy as np

from holterqt.io.results.columns import REASONS
from holterqt.io.results.folder import REPORT
from holterqt.io.tables.edits import MARKER_NAMES
from holterqt.pages.html import count, counted, duration, number, sentence
from holterqt.provenance import measured_by
from holterqt.report.view import method_name
from holterqt.review.focus import Focus
from holterqt.review.other_ends import Offer, Stretch, qtc_of
from holterqt.review.session import Session
from holterqt.review.tracing import matching_beat
from holterqt.review.tryout import Tryout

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
        "notice": session.trouble or " ".join([*session.file_warnings, *session.warnings]),
        "projected": "" if session.result_is_current else _qtc(session.saved_qtc.headline_ms),
        "has_report": (session.folder / REPORT).exists(),
        "can_undo": bool(session.edits or session.proposal),
        "can_redo": bool(session.undone),
        "is_current": session.result_is_current,
    }


def beat_card(session: Session, row: int) -> dict[str, Any]:
    beat = session.beats.iloc[row]
    reason = beat["reason"]
    notes = [sentence(REASONS.get(reason, reason))] if reason else []
    if lacks_history := bool(session.qtc.lacks_history[row] and np.isfinite(beat["qt_ms"])):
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


def preview_text(session: Session) -> str:
    """What the proposed edits do."""
    edit, moved = session.proposal[0], np.zeros(len(session.r_s), bool)
    covered = moved.copy()
    if edit.action == "anchor":
        for each in session.anchors[-len(session.proposal) :]:
            covered[each.rows] = True
            moved[each.rows] |= np.isfinite(each.moved_ms)
    moved_ms = 1000 * (session.beats[edit.marker] - session.saved[edit.marker]).to_numpy()
    gained = session.beats[edit.marker].notna() & session.saved[edit.marker].isna()
    moved |= (np.abs(moved_ms) > 0) | gained.to_numpy()
    n_beats, moved_ms = int(moved.sum()), moved_ms[moved]
    n_left = int(session.left_behind[covered].sum())
    text = f"The {MARKER_NAMES[edit.marker]} is placed in {counted(n_beats, 'beat')}"
    if len(moved_ms := moved_ms[np.isfinite(moved_ms)]):
        ends = dict.fromkeys(number(ms, signed=True) for ms in np.percentile(moved_ms, [5, 95]))
        text += f", and moves {'mostly ' * (len(ends) > 1)}by {' to '.join(ends)} ms"
    text += f". The QTc goes {_from_to(session, None)}"
    if edit.end_s is not None:
        text += f", and within the stretch {_from_to(session, (edit.time_s, edit.end_s))}"
    text += "."
    if more := int(session.valid.sum() - session.saved["valid"].sum()):
        text += f" Valid beats: {number(more, signed=True)}."
    if n_left:
        text += f" Unlike it, and unchanged: {counted(n_left, 'valid beat')}."
    return text + " Each beat is still being measured." * session.is_provisional


def _from_to(session: Session, stretch_s: Stretch | None) -> str:
    was, now = (_qtc(qtc_of(session, qtc, stretch_s)) for qtc in (session.saved_qtc, session.qtc))
    return f"from {was} to {now}"


def offer_text(offer: Offer) -> str:
    where = " in the stretch" if offer.stretch_s else ""
    return f"Take the {offer.side} end: QTc {offer.qtc_ms:.0f}{where}"


def tryout_text(tryout: Tryout, r_s: float) -> str:
    """Each figure is what the tried settings give, and beside it how far they alone change it."""
    if tryout.answer is None:
        share = f" {tryout.share_done:.0%}" if 0 < tryout.share_done < 1 else ""
        return tryout.problem or f"Measuring the recording…{share}" * bool(tryout.question)
    usual, tried = tryout.answer
    was, beat = (matching_beat(result.beats, r_s) for result in tryout.answer)
    text = "This beat is not found."
    if beat is not None:
        qt, qrs = (
            _changed(beat[name], np.nan if was is None else was[name], 0)
            for name in ("qt_ms", "qrs_ms")
        )
        excluded = f", excluded: {beat['reason'].replace('_', ' ')}" if beat["reason"] else ""
        text = f"This beat: QT {qt}, QRS {qrs}{excluded}."
    was_ms, qtc_ms = (each.summary["headline"].get("qtc_ms", np.nan) for each in tryout.answer)
    n_valid = int(tried.beats["valid"].sum())
    more = number(n_valid - usual.beats["valid"].sum(), signed=True)
    text += (
        f"\nRecording: QTc {_changed(qtc_ms, was_ms, 1)}, {count(n_valid)} valid beats ({more})."
    )
    if tryout.session.anchors:
        text += "\nAnchors hold their markers in place."
    if measured_by(usual.summary) != measured_by(tryout.session.result.summary):
        text += (
            "\nAnother version measured the result. The changes count from this version's beats."
        )
    return text


def _changed(value_ms: float, was_ms: float, digits: int) -> str:
    if np.isnan(value_ms):
        return "none"
    change = f" ({number(value_ms - was_ms, 1, signed=True)})" if np.isfinite(was_ms) else ""
    return f"{number(value_ms, digits)} ms{change}"
