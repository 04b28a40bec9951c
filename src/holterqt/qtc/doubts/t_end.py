"""Beats whose T wave has a second plausible end, and the QTc that it would give."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import numbers
from holterqt.findings import Finding
from holterqt.qtc.part import Part
from holterqt.qtc.timeline import Timeline
from holterqt.settings.qtc import QtcSettings
from holterqt.stage import Floats
from holterqt.wording import share_in_words

_WAY_OUT = "Choose between them on the median beats, with holterqt review."


@dataclass(frozen=True)
class TwoEnds:
    """The share of some beats that have two T ends, and the QTc of those by each."""

    share: float
    chosen_ms: float
    other_ms: float

    def around(self, qtc_ms: float) -> "TwoEnds":
        """For all beats, whose QTc this is. If the other end is right, it is right in all."""
        return TwoEnds(self.share, qtc_ms, qtc_ms + self.other_ms - self.chosen_ms)

    def __str__(self) -> str:
        return (
            f"the QTc is {self.chosen_ms:.0f} ms by the end that was chosen, "
            f"and {self.other_ms:.0f} ms by the other"
        )


def qtc_by_other_end(beats: pd.DataFrame, part: Part, settings: QtcSettings) -> Floats:
    """Per beat; NaN where there is no other end, or it is too near to matter."""
    moved_ms = 1000 * (numbers(beats, "t_end_alt_s") - numbers(beats, "t_end_s")) * part.gain
    return np.where(np.abs(moved_ms) >= settings.other_t_end_gap_ms, part.qtc_ms + moved_ms, np.nan)


def two_ends(qtc_ms: Floats, other_ms: Floats) -> TwoEnds | None:
    later, earlier = other_ms > qtc_ms, other_ms < qtc_ms
    # A median over ends on both sides of the chosen one would belong to neither.
    side = later if later.sum() >= earlier.sum() else earlier
    if not side.any():
        return None
    share = (later | earlier).sum() / np.isfinite(qtc_ms).sum()
    return TwoEnds(float(share), float(np.median(qtc_ms[side])), float(np.median(other_ms[side])))


def ambiguous_throughout(ends: TwoEnds) -> Finding:
    message = (
        f"In {share_in_words(ends.share)} of the beats the T wave has two plausible ends: {ends}."
    )
    return Finding("t_end_ambiguous", f"{message} {_WAY_OUT}")


def ambiguous_stretch(line: Timeline, other_ms: Floats, settings: QtcSettings) -> list[Finding]:
    """The stretch with two T ends that may hide the longest QTc, if that is a prolonged one."""
    spans_s = line.stretches(
        np.isfinite(other_ms), np.isfinite(line.qtc_ms), settings.ambiguous_stretch_s
    )
    found = []
    for start_s, end_s in spans_s:
        rows = line.between(start_s, end_s)
        if ends := two_ends(line.qtc_ms[rows], other_ms[rows]):
            found.append((max(ends.chosen_ms, ends.other_ms), start_s, end_s, ends))
    if not found:
        return []
    longer_ms, start_s, end_s, ends = max(found, key=lambda each: each[0])
    if round(longer_ms) < line.report.lowest_limit_ms:
        return []
    message = (
        f"From {line.clock.span(start_s, end_s)} most T waves have two plausible ends: {ends}."
    )
    if len(found) > 1:
        message += f" There are {len(found)} such stretches."
    return [Finding("t_end_ambiguous", f"{message} {_WAY_OUT}", start_s, end_s)]
