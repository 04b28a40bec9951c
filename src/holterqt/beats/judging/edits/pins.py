"""Holding an anchor in its place when the beats are measured again.

An anchor is carried by automatic markers, and those move with the leads and the settings. So it is
kept with its pins: the times at which it first fell on some of the median beats.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from holterqt.beats.judging.edits.anchor import SAME_PART_MS, Following, MarkedBeats
from holterqt.beats.judging.edits.families import row_of_marker
from holterqt.common.stage import Floats
from holterqt.io.tables.edits import Edit, digest_of

# An anchor is in its place while it lies this near to three of every four pins.
HELD_MS, _HELD_SHARE = 12, 0.75
_MOST_PINS = 24


def of(following: Following, r_s: Floats, row: int, marker_s: float) -> tuple[int, ...]:
    """The first pin is on the anchor's own beat, and the rest are spread over those that follow."""
    rows = np.flatnonzero(np.isfinite(following.to_ms))
    count = min(_MOST_PINS, len(rows))
    rows = np.r_[row, rows[(2 * np.arange(count) + 1) * len(rows) // max(2 * count, 1)]]
    pins_ms = 1000 * (r_s[rows] - marker_s) + following.place_ms[rows]
    return tuple(round(ms) for ms in np.nan_to_num(pins_ms))


def held(
    following: Following, beats: MarkedBeats, marker: str, marker_s: float, pins_ms: Sequence[int]
) -> tuple[Following, float]:
    """The followers moved back to the pins, and how far from those they still lie."""
    pins_s = marker_s + np.array(pins_ms) / 1000
    rows = row_of_marker(beats.r_s, marker, pins_s)
    off_ms = 1000 * (pins_s - beats.r_s[rows]) - following.place_ms[rows]
    # Pins are whole milliseconds, and their rounding must move nothing.
    off_ms[np.abs(off_ms) < 1] = 0
    known_ms = off_ms[np.isfinite(off_ms)]
    if not len(known_ms):
        return following, 0.0
    common_ms = np.median(known_ms)
    # Pins that agree on nothing, as in a row that was copied to another beat, are no guide.
    if np.median(np.abs(known_ms - common_ms)) > SAME_PART_MS:
        common_ms = np.nan_to_num(off_ms[0])
    on_its_median = (beats.median == beats.median[rows[0]]) & (beats.median >= 0)
    shift_ms = np.where(on_its_median & np.isfinite(off_ms[0]), off_ms[0], common_ms)
    moved = following._replace(
        to_ms=following.to_ms + shift_ms, place_ms=following.place_ms + shift_ms
    )
    return moved, float(np.quantile(np.abs(known_ms - common_ms), _HELD_SHARE))


def as_kept(edits: Sequence[Edit], summary: Mapping[str, Any]) -> list[Edit]:
    """An anchor that was written without pins has those that the result keeps for it."""
    kept = {each["of"]: each["pins_ms"] for each in summary.get("edits", {}).get("pins", ())}
    return [
        replace(edit, pins_ms=tuple(kept.get(digest_of([edit]), ())))
        if edit.action == "anchor" and not edit.pins_ms
        else edit
        for edit in edits
    ]
