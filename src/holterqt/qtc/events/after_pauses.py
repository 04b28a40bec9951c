"""The QT of the beats that end a pause, against the subject's usual one.

They count for no QTc. But a QT that leaps after each pause is what sets off torsades de pointes.
"""

from typing import Any

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.beats.running import running_mean, running_median, runs, shifted
from holterqt.beats.spans import PAUSE_RATIO
from holterqt.common.findings import Finding
from holterqt.common.stage import skipped
from holterqt.machine import quick
from holterqt.qtc.timeline import Timeline
from holterqt.settings.qtc import QtcSettings

_USUAL_HALF_BEATS = 10
# Without an ectopic beat before it, an RR must be this many times the usual one.
_SINUS_PAUSE_RATIO = 1.5
_LONGEST_RR_MS = 5000
# One long RR gives the QT about half of the rise that Fridericia's formula gives a lasting one.
_EXPONENT = 1 / 6
# One beat may be misread. So many must be long, and most of those after neighbouring pauses.
_LEAST_BEATS, _NEIGHBOURS = 3, 2


def after_pauses(
    beats: Beats, line: Timeline, settings: QtcSettings
) -> tuple[dict[str, Any], list[dict[str, Any]], list[Finding]]:
    """The summary's `after_pauses`, with an event and a finding where the QT there is long."""
    plain = np.flatnonzero(line.valid & ~equals(beats, "rhythm", "af"))
    qt_ms, rr_ms = numbers(beats, "qt_ms"), numbers(beats, "rr_ms")
    left_out = equals(beats, "reason", "after_ectopic", "pause", "implausible_rr", "qt_outlier")
    rows = np.flatnonzero(left_out & np.isfinite(qt_ms) & ~equals(beats, "rhythm", "af"))
    too_few = skipped(f"It needs {_LEAST_BEATS} clean beats that end a pause.")
    if len(plain) < _LEAST_BEATS or len(rows) < _LEAST_BEATS:
        return too_few, [], []
    usual_qt_ms, usual_rr_ms = (
        np.interp(rows, plain, running_median(values[plain], _USUAL_HALF_BEATS, every=4))
        for values in (qt_ms, rr_ms)
    )
    after_ectopic = shifted(equals(beats, "label", "V", "S"), 1, False)[rows]
    ratio = rr_ms[rows] / usual_rr_ms
    ends_pause = ratio >= np.where(after_ectopic, PAUSE_RATIO**0.5, _SINUS_PAUSE_RATIO)
    ends_pause &= rr_ms[rows] <= _LONGEST_RR_MS
    if ends_pause.sum() < _LEAST_BEATS:
        return too_few, [], []
    rows, usual_qt_ms, ratio = rows[ends_pause], usual_qt_ms[ends_pause], ratio[ends_pause]

    def described(which: np.ndarray | slice) -> dict[str, float]:
        return {
            "beats": len(rows[which]),
            "qt_ms": float(quick.median(qt_ms[rows[which]])),
            "usual_qt_ms": float(quick.median(usual_qt_ms[which])),
            "rr_ms": float(quick.median(rr_ms[rows[which]])),
        }

    long = qt_ms[rows] - usual_qt_ms * ratio**_EXPONENT >= settings.after_pause_ms
    events = []
    for first, stop in zip(*runs(running_mean(1.0 * long, _NEIGHBOURS) > 0.7), strict=True):
        if len(own := first + np.flatnonzero(long[first:stop])) >= _LEAST_BEATS:
            start_s, end_s = line.r_s[rows[own[[0, -1]]]].tolist()
            span = {"kind": "long_after_pause", "start_s": start_s, "end_s": end_s}
            typical = own[np.argsort(qt_ms[rows[own]])[len(own) // 2]]
            events.append(span | described(own) | {"example_s": line.r_s[rows[typical]]})
    return described(slice(None)), events, _told(events, line)


def _told(events: list[dict[str, Any]], line: Timeline) -> list[Finding]:
    if not events:
        return []
    ordered = sorted(events, key=lambda each: -each["beats"])
    worst = ordered[0]
    when = line.clock.span(worst["start_s"], worst["end_s"])
    message = (
        f"After pauses the QT is {worst['qt_ms']:.0f} ms, against a usual "
        f"{worst['usual_qt_ms']:.0f} ms, which is far more than the pause explains "
        f"({worst['beats']:,} beats, from {when}). Those beats are not in the QTc."
    )
    return [Finding("long_after_pause", message, e["start_s"], e["end_s"]) for e in ordered]
