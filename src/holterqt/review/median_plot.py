"""The median beat of the beat in view, all leads superimposed. It needs no recording."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import numbers
from holterqt.beats.judging.edits.families import median_indices
from holterqt.common.stored_medians import TIMES_MS
from holterqt.io.tables.edits import MARKERS
from holterqt.pages.html import counted
from holterqt.pages.style import GREY, INK, LEAD_COLOURS
from holterqt.review.calipers import OTHER_T_END, Calipers
from holterqt.review.session import Session
from holterqt.signal.baseline import magnitude


def markers_ms(beats: pd.DataFrame) -> dict[str, float]:
    """Where the markers of these beats typically lie from R; NaN for one that most of them lack."""
    r_s, typical_ms = numbers(beats, "r_s"), {}
    for name in (*MARKERS, OTHER_T_END):
        each_ms = 1000 * (numbers(beats, name) - r_s)
        known_ms = each_ms[np.isfinite(each_ms)]
        typical_ms[name] = float(np.median(known_ms)) if 2 * len(known_ms) >= len(beats) else np.nan
    return typical_ms


def lead_keys(leads: tuple[str, ...]) -> list[tuple[str, str]]:
    """The legend: each lead's name and colour, or one entry for all if they are many."""
    if len(leads) > len(LEAD_COLOURS):
        return [(f"{len(leads)} leads", GREY)]
    return list(zip(leads, LEAD_COLOURS, strict=False))


class MedianPlot:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.calipers = Calipers("median", calibrated=session.about["calibrated"])
        self.caption = ""

    def show(self, row: int, named_later_ms: Sequence[float]) -> None:
        session, medians = self.session, self.session.result.medians
        beats = session.beats.iloc[session.median_rows(row)]
        if medians is None or beats.empty:
            self.caption = "none, as this shape is too rare"
            self.calipers.clear()
            return
        leads_mv = medians.samples_mv[median_indices(beats)[0]].astype(np.float32)
        keys, at_ms = lead_keys(medians.leads), markers_ms(beats)
        width = 1.3 if len(keys) == len(leads_mv) else 0.8
        curves = [(mv, keys[k % len(keys)][1], width) for k, mv in enumerate(leads_mv)]
        curves.append((magnitude(leads_mv), INK, 1.8))
        self.calipers.draw(TIMES_MS.astype(float), curves, at_ms, named_later_ms)
        self.caption = f"of {counted(len(beats), 'beat')}"
