"""The ECG of the beat in view: a strip on paper, and the beat with its tangent."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import FixedTicker, PlainText, Range1d, SingleIntervalTicker

from holterqt.beats.column_arrays import numbers
from holterqt.errors import InputError
from holterqt.io.tables.edits import MARKERS
from holterqt.pages.style import BLUE, GREEN, INK, PALE, PURPLE, VERMILION
from holterqt.review.calipers import (
    MARKER_COLOURS,
    OTHER_T_END,
    Calipers,
    Label,
    empty_source,
    extent,
)
from holterqt.review.scatter import new_plot
from holterqt.review.session import Session
from holterqt.signal.strip import Strip, read_strip

REACH_S = 3.0
LEADS_AT_ONCE = 3
_CLICK_REACH_S, _HALF_QRS_S = 0.1, 0.06
_BOXES_PER_LANE = 4
_HEAD_LANES = 0.1
_MOST_LETTERS = 12
_PAPER, _PAPER_GRID = "#fffdfc", "#f7e0dd"


class Tracing:
    """Times on both plots count from the R marker of the beat in view."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.lead_page = 0
        self.caption = session.why_no_ecg
        self._lanes = empty_source("xs", "ys", "colour")
        self._lane_names: list[str] = []
        self._ticks = empty_source("x", "colour", "alpha")
        self._tryout_ticks = empty_source("x")
        self.labels: list[Label] = []
        self._focus = empty_source("left", "right")
        self._tangents = empty_source("xs", "ys")
        self._tryout_tangent = empty_source("xs", "ys")
        self._tryout_markers = empty_source("x")
        self.strip_plot = self._strip_plot()
        self.calipers = Calipers("beat", calibrated=session.about["calibrated"])
        self._draw_rules_on(self.calipers.plot)

    def _strip_plot(self) -> Any:
        plot = new_plot("strip", x_range=Range1d(-REACH_S, REACH_S), background_fill_color=_PAPER)
        plot.min_border_left = 64
        plot.yaxis.ticker, plot.yaxis.major_tick_line_color = FixedTicker(ticks=[]), None
        plot.xaxis.ticker = SingleIntervalTicker(interval=1, num_minor_ticks=0)
        plot.xgrid.ticker = SingleIntervalTicker(interval=0.2, num_minor_ticks=0)
        plot.ygrid.ticker = FixedTicker(ticks=list(np.arange(0, 5, 1 / _BOXES_PER_LANE)))
        plot.grid.grid_line_color = _PAPER_GRID
        plot.xaxis.axis_label = "s from the beat; above each beat, its label and its QT in ms"
        plot.vstrip(x0="left", x1="right", source=self._focus, color=BLUE, alpha=0.07)
        plot.vspan(x="x", source=self._ticks, line_color="colour", line_alpha="alpha")
        plot.vspan(x="x", source=self._tryout_ticks, line_color=GREEN, line_dash="dashed", width=2)
        plot.multi_line("xs", "ys", source=self._lanes, color="colour", line_width=1.2)
        return plot

    def _draw_rules_on(self, plot: Any) -> None:
        plot.multi_line("xs", "ys", source=self._tangents, color=VERMILION, line_width=1.2)
        plot.multi_line("xs", "ys", source=self._tryout_tangent, color=GREEN, line_dash="dashed")
        plot.vspan(
            x="x", source=self._tryout_markers, line_color=GREEN, line_dash="dashed", width=2
        )

    def show(self, row: int, named_later_ms: Sequence[float] = ()) -> None:
        session = self.session
        if session.recording is None:
            return
        r_s = session.r_s[row]
        strip = read_strip(
            session.recording, r_s - REACH_S, r_s + REACH_S, session.beats, session.settings
        )
        self._draw_lanes(strip, r_s)
        self._mark_strip(session.between(r_s - REACH_S - 1, r_s + REACH_S + 1), r_s)
        self._draw_beat(strip, session.beats.iloc[row], named_later_ms)

    def show_tryout(self, tried: pd.DataFrame | None, row: int) -> None:
        """Draw the markers that other settings give, or remove them."""
        r_s = self.session.r_s[row]
        ends = ("q_onset_s", "s_end_s", "t_end_s")
        if tried is not None:
            tried = tried[tried["r_s"].between(r_s - REACH_S - 1, r_s + REACH_S + 1)]
        times_s = [] if tried is None else tried[list(ends)].to_numpy(float).ravel() - r_s
        self._tryout_ticks.data = {"x": times_s}
        beat = None if tried is None else matching_beat(tried, r_s)
        at_ms = [] if beat is None else [(beat[name] - r_s) * 1000 for name in ends]
        self._tryout_markers.data = {"x": np.array(at_ms)}
        self._tryout_tangent.data = {"xs": [], "ys": []} if beat is None else _tangent(beat, r_s)

    def _draw_lanes(self, strip: Strip, r_s: float) -> None:
        pages = -(-len(strip.leads) // LEADS_AT_ONCE)
        first = self.lead_page % pages * LEADS_AT_ONCE
        shown = slice(first, first + LEADS_AT_ONCE)
        names = [*strip.leads[shown], "magnitude"]
        traces = np.column_stack([strip.leads_mv[:, shown], strip.magnitude_mv]).T
        lows, highs = np.array([extent(trace) for trace in traces]).T
        box = _round_up((highs - lows).max() / _BOXES_PER_LANE)
        head = _HEAD_LANES * len(names)
        middles = head + 0.5 + np.arange(len(names))
        ys = middles[:, None] - (traces - (lows + highs)[:, None] / 2) / (box * _BOXES_PER_LANE)
        self._lanes.data = {
            "xs": [(strip.time_s - r_s).astype(np.float32)] * len(names),
            "ys": list(ys.astype(np.float32)),
            "colour": [INK] * (len(names) - 1) + [BLUE],
        }
        if names != self._lane_names:
            self._lane_names, axis = names, self.strip_plot.yaxis[0]
            axis.ticker.ticks = middles.tolist()
            labels = (PlainText(name[:_MOST_LETTERS]) for name in names)
            axis.major_label_overrides = dict(zip(axis.ticker.ticks, labels, strict=True))
        self.strip_plot.y_range.update(start=head + len(names), end=0)
        unit = "mV" if self.session.about["calibrated"] else "units"
        self.caption = f"A box is 0.2 s by {box:g} {unit}."

    def _mark_strip(self, rows: slice, r_s: float) -> None:
        beats = self.session.beats.iloc[rows]
        ends = ("q_onset_s", "s_end_s", "t_end_s")
        strength = np.where(beats["valid"], 0.8, 0.3)
        self._ticks.data = {
            "x": np.concatenate([numbers(beats, name) - r_s for name in ends]),
            "colour": [MARKER_COLOURS[name] for name in ends for _ in range(len(beats))],
            "alpha": np.concatenate([strength, strength / 2, strength]),
        }
        colours = np.select([self.session.edited[rows], beats["valid"]], [PURPLE, INK], VERMILION)
        self.labels = [
            Label("beat", beat["r_s"] - r_s, _words_for(beat), colour)
            for beat, colour in zip(beats.to_dict("records"), colours.tolist(), strict=True)
        ]

    def _draw_beat(self, strip: Strip, beat: pd.Series, named_later_ms: Sequence[float]) -> None:
        r_s = beat["r_s"]
        at_ms = {name: (beat.get(name, np.nan) - r_s) * 1000 for name in (*MARKERS, OTHER_T_END)}
        curves = [(lead_mv, PALE, 1.0) for lead_mv in strip.leads_mv.T]
        curves += [(strip.magnitude_mv, BLUE, 1.0), (strip.t_magnitude_mv, INK, 1.8)]
        self.calipers.draw((strip.time_s - r_s) * 1000, curves, at_ms, named_later_ms)
        self._tangents.data = _tangent(beat, r_s)
        left_ms, right_ms = np.fmin(at_ms["q_onset_s"], -30), np.fmax(at_ms["t_end_s"], 100)
        self._focus.data = {"left": [left_ms / 1000], "right": [right_ms / 1000]}


def _words_for(beat: dict[Any, Any]) -> list[str]:
    """What stands above a beat, and ever shorter forms for when the next one comes soon."""
    label, qt = beat["label"], f"{beat['qt_ms']:.0f}" if np.isfinite(beat["qt_ms"]) else ""
    reason = beat["reason"].replace("_", " ")
    texts = (f"{label} {qt}\n{reason}", f"{label} {qt}", f"{label}\n{qt}", label)
    return [text.strip() for text in texts]


def qrs_near(session: Session, time_s: float) -> float:
    """The time that halves the area of the largest deflection near a click, as for any R marker."""
    recording = session.recording
    if recording is None:
        raise InputError(session.why_no_ecg)
    if not 0 <= time_s <= recording.duration_s:
        raise InputError("That is outside the recording.")
    strip = read_strip(recording, time_s - 1, time_s + 1, session.beats, session.settings)
    height = np.nan_to_num(strip.magnitude_mv)
    peak_s = strip.time_s[np.argmax(height * (np.abs(strip.time_s - time_s) <= _CLICK_REACH_S))]
    area = np.cumsum(height * (np.abs(strip.time_s - peak_s) <= _HALF_QRS_S))
    return float(strip.time_s[np.searchsorted(area, area[-1] / 2)]) if area[-1] else time_s


def matching_beat(beats: pd.DataFrame, r_s: float, within_s: float = 0.1) -> pd.Series | None:
    distance_s = np.abs(numbers(beats, "r_s") - r_s)
    return beats.iloc[int(np.argmin(distance_s))] if (distance_s <= within_s).any() else None


def _tangent(beat: pd.Series, r_s: float) -> dict[str, Any]:
    """The tangent, drawn on past where it touches, and the level at which it ends."""
    touch_ms, end_ms = ((beat[name] - r_s) * 1000 for name in ("t_tangent_s", "t_end_s"))
    end_ms -= np.nan_to_num(beat.get("t_after_tangent_ms", 0))
    touch_mv = beat["t_tangent_mv"]
    if not np.isfinite(touch_ms + end_ms + touch_mv):
        return {"xs": [], "ys": []}
    along = np.array([-1.2, 1.3])
    return {
        "xs": [touch_ms + along * (end_ms - touch_ms), end_ms + np.array([-90.0, 70.0])],
        "ys": [touch_mv * (1 - along), np.zeros(2)],
    }


def _round_up(size: float) -> float:
    """The next of 1, 2.5, 5, 10, 25, ... at any power of ten."""
    if size <= 0:
        return 0.5
    decade = 10.0 ** np.floor(np.log10(size))
    return float(next(step * decade for step in (1, 2.5, 5, 10) if step * decade >= size * 0.9))
