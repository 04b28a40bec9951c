"""Why most excluded beats were excluded, and what a user can do about it."""

from collections.abc import Mapping

from holterqt.beats.column_arrays import Beats, coded
from holterqt.io.limits import SHORTEST_STRIP_S
from holterqt.io.results.columns import REASONS

_OTHER_LEADS = "Try the leads with the clearest T wave alone, with --leads."
_NEIGHBOURS = (
    "To use the normal beats next to ectopic ones, add --set validity.beats_before_ectopic=0 "
    "--set validity.beats_after_ectopic=0."
)
_UNITS = "Check the sampling rate (--fs), or the units of a table."
_WITHOUT_LEAD = "Leave out the faulty lead with --leads."
_WAYS_OUT = {
    "edge": "Use a longer recording.",
    "gap": "Check that the file holds the whole signal, with holterqt info.",
    "lead_off": _WITHOUT_LEAD,
    "saturation": _WITHOUT_LEAD,
    "noise": "If one lead is much noisier than the others, leave it out with --leads.",
    "flat_t": _OTHER_LEADS,
    "unreliable_t": _OTHER_LEADS,
    "t_into_next": "Read the QT from the strips, or record again at a slower heart rate.",
    "out_of_range": _UNITS,
    "implausible_rr": _UNITS,
    "implausible_qt": _UNITS,
    "paced": "To measure the paced beats themselves, add --set validity.keep_paced=true.",
    "before_ectopic": _NEIGHBOURS,
    "after_ectopic": _NEIGHBOURS,
    "no_qt": "Check the table's QT column.",
    "no_rr": "A table needs rr_ms, or a row for every beat.",
    "given": "Leave out the table's valid column to have the beats judged afresh.",
    "edited": "Undo the edits in holterqt review, or remove them from edits.csv.",
}
_LOOK = "Look at the beats with holterqt review, which can restore or relabel them."
_LONGEST_MEDIAN_S = 2.0


def too_short(signal_s: float | None, n_beats: int) -> str:
    """Why so short a signal gives no QTc, and the remedy; nothing for a longer or a flat one."""
    if not signal_s or signal_s >= SHORTEST_STRIP_S:
        return ""
    if n_beats <= 1 or signal_s < _LONGEST_MEDIAN_S:
        return (
            f"The signal lasts only {signal_s:.2g} s, like a single beat or a cart's median beat. "
            "A QTc needs the RR intervals of several beats: export the ECG with its rhythm strip."
        )
    return (
        f"The leads last only {signal_s:.2g} s each, as in a paper layout, which leaves too "
        "few beats for a QTc. Export all 10 s of the leads, or a rhythm strip with them."
    )


def way_out(excluded: Mapping[str, int]) -> str:
    """What to try, given the number of beats that were excluded for each reason."""
    reason = max(excluded, key=excluded.__getitem__)
    if reason == "ectopic" and {"before_ectopic", "after_ectopic"} & set(excluded):
        return _NEIGHBOURS
    return _WAYS_OUT.get(reason, _LOOK)


def commonest_reason(beats: Beats) -> str:
    """Two sentences, with a space before them, on the reason and the way out; or nothing."""
    counts = coded(beats, "reason").counts().items()
    excluded = {reason: count for reason, count in counts if reason in REASONS}
    if not excluded:
        return ""
    reason = REASONS[next(iter(excluded))]
    return f" The commonest reason for exclusion is that {reason}. {way_out(excluded)}"
