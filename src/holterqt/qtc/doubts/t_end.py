"""Beats whose T wave has a second plausible end, and the QTc that it would give."""

from collections.abc import Sequence

import numpy as np

from holterqt.beats.column_arrays import Beats, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Floats
from holterqt.common.wording import share_in_words
from holterqt.machine import quick
from holterqt.qtc.estimate import OtherEnd
from holterqt.qtc.part import Part
from holterqt.qtc.timeline import Timeline
from holterqt.settings.qtc import QtcSettings

_WAY_OUT = "Choose between them on the median beats, with holterqt review."
# An end is named if this share of the beats that have another end have that one.
_LEAST_SHARE = 0.2


def qtc_by_other_end(beats: Beats, part: Part, settings: QtcSettings) -> Floats:
    """Per beat; NaN where there is no other end, or it is too near to matter."""
    moved_ms = 1000 * (numbers(beats, "t_end_alt_s") - numbers(beats, "t_end_s")) * part.gain
    return np.where(np.abs(moved_ms) >= settings.other_t_end_gap_ms, part.qtc_ms + moved_ms, np.nan)


def other_ends(qtc_ms: Floats, other_ms: Floats) -> list[OtherEnd]:
    """The earlier and the later end that these beats leave open, the commoner first.

    Some beats took the rival end, and have the usual one as their other. So of a beat's two ends,
    the rival is the one further from the median. If it is right, it is right in all beats.
    """
    has_two = np.isfinite(other_ms)
    if not has_two.any():
        return []
    usual_ms, own_ms, other_ms = np.nanmedian(qtc_ms), qtc_ms[has_two], other_ms[has_two]
    took_rival = abs(own_ms - usual_ms) > abs(other_ms - usual_ms)
    moved_ms = np.where(took_rival, own_ms - other_ms, other_ms - own_ms)
    ends = [
        OtherEnd(side, len(ms) / int(np.isfinite(qtc_ms).sum()), float(usual_ms + quick.median(ms)))
        for side, ms in (("earlier", moved_ms[moved_ms < 0]), ("later", moved_ms[moved_ms >= 0]))
        if len(ms) >= _LEAST_SHARE * len(moved_ms)
    ]
    return sorted(ends, key=lambda end: -end.share)


def _by_each_end(qtc_ms: float, ends: Sequence[OtherEnd]) -> str:
    chosen = f"the QTc is {qtc_ms:.0f} ms by the end that was chosen"
    if len(ends) == 1:
        return f"{chosen}, and {ends[0].qtc_ms:.0f} ms by the other, {ends[0].side} one"
    earlier_ms, later_ms = sorted(end.qtc_ms for end in ends)
    return f"{chosen}, {earlier_ms:.0f} ms by an earlier one, and {later_ms:.0f} ms by a later one"


def ambiguous_throughout(share: float, qtc_ms: float, ends: Sequence[OtherEnd]) -> Finding:
    message = f"In {share_in_words(share)} of the beats the T wave has two plausible ends"
    return Finding("t_end_ambiguous", f"{message}: {_by_each_end(qtc_ms, ends)}. {_WAY_OUT}")


def ambiguous_stretch(line: Timeline, other_ms: Floats, settings: QtcSettings) -> list[Finding]:
    """The stretch with two T ends that may hide the longest QTc, if that is a prolonged one."""
    spans_s = line.stretches(
        np.isfinite(other_ms), np.isfinite(line.qtc_ms), settings.ambiguous_stretch_s
    )
    found = []
    for start_s, end_s in spans_s:
        rows = line.between(start_s, end_s)
        qtc_ms = float(np.nanmedian(line.qtc_ms[rows]))
        ends = other_ends(line.qtc_ms[rows], other_ms[rows])
        longest_ms = max(qtc_ms, *(end.qtc_ms for end in ends))
        found.append((longest_ms, start_s, end_s, _by_each_end(qtc_ms, ends)))
    if not found or round(max(found)[0]) < line.report.lowest_limit_ms:
        return []
    _, start_s, end_s, by_each = max(found)
    when = line.clock.span(start_s, end_s)
    message = f"From {when} most T waves have two plausible ends: {by_each}."
    if len(found) > 1:
        message += f" There are {len(found)} such stretches."
    return [Finding("t_end_ambiguous", f"{message} {_WAY_OUT}", start_s, end_s)]
