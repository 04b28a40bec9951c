"""A plot of one beat or median beat, with markers that the page's script lets a person drag."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource

from holterqt.pages.style import BLUE, FONTS, GREY, VERMILION
from holterqt.review.scatter import new_plot
from holterqt.stage import Floats

OTHER_T_END = "t_end_alt_s"
MARKER_COLOURS = {"q_onset_s": BLUE, "s_end_s": BLUE, "t_peak_s": GREY, "t_end_s": VERMILION}
_SHORT_NAMES = {"q_onset_s": "Q", "s_end_s": "S", "t_peak_s": "Tp", "t_end_s": "Tend"}


def empty_source(*columns: str) -> ColumnDataSource:
    return ColumnDataSource({name: [] for name in columns})


def extent(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)


class Calipers:
    """Times count in ms from R."""

    def __init__(self, name: str, *, calibrated: bool) -> None:
        self._curves = empty_source("xs", "ys", "colour", "width")
        self._other = empty_source("x", "y", "text")
        self._markers = empty_source("x", "y", "name", "text", "colour")
        self._markers.name = f"{name}_markers"
        self.plot = plot = new_plot(name, y_axis_label="mV" if calibrated else "unknown unit")
        plot.min_border_left, plot.min_border_right = 68, 14
        plot.multi_line("xs", "ys", source=self._curves, color="colour", line_width="width")
        plot.vspan(x="x", source=self._other, line_color=VERMILION, line_dash="dashed")
        plot.vspan(x="x", source=self._markers, line_color="colour", line_width=1.5)
        font: dict[str, Any] = {"text_font": {"value": FONTS}, "text_font_size": "11px"}
        flag = {"x": "x", "y": "y", "padding": (3, 1), "border_radius": 3, **font}
        plot.text(
            source=self._other,
            text_color=VERMILION,
            background_fill_color="white",
            border_line_color=VERMILION,
            anchor="bottom_left",
            **flag,
        )
        plot.text(
            source=self._markers,
            text_color="white",
            background_fill_color="colour",
            anchor="top_left",
            **flag,
        )

    def draw(
        self,
        time_ms: Floats,
        curves: Sequence[tuple[Floats, str, float]],
        markers_ms: Mapping[str, float],
    ) -> None:
        """Each curve comes with its colour and width. A marker that is missing is NaN."""
        known_ms = {name: ms for name, ms in markers_ms.items() if np.isfinite(ms)}
        last_ms = max(known_ms.get("t_end_s", 0), known_ms.get(OTHER_T_END, 0))
        start_ms = min(-160, known_ms.get("q_onset_s", 0) - 60)
        stop_ms = max(600, last_ms + 150) if last_ms else 750
        near = (time_ms >= start_ms - 4) & (time_ms <= stop_ms + 4)
        traces, colours, widths = zip(*curves, strict=True)
        self._curves.data = {
            "xs": [time_ms[near].astype(np.float32)] * len(curves),
            "ys": [trace[near].astype(np.float32) for trace in traces],
            "colour": list(colours),
            "width": list(widths),
        }
        # The T wave sets the scale, since its end is what needs judging.
        t_wave = (time_ms > known_ms.get("s_end_s", 60) + 30) & (time_ms < (last_ms or 450))
        low, high = extent(np.array(traces)[:, t_wave])
        height = max(high, -low, extent(np.array(traces)[:, near])[1] / 16, 1e-6)
        bottom, top = min(1.1 * low, -0.25 * height), 1.45 * height
        self.plot.x_range.update(start=start_ms, end=stop_ms)
        self.plot.y_range.update(start=bottom, end=top)
        texts = _SHORT_NAMES | {OTHER_T_END: "other"}
        for name in {"t_end_s", OTHER_T_END} & known_ms.keys() if "q_onset_s" in known_ms else ():
            texts[name] += f", QT {known_ms[name] - known_ms['q_onset_s']:.0f}"
        names = [name for name in _SHORT_NAMES if name in known_ms]
        self._markers.data = {
            "x": [known_ms[name] for name in names],
            "y": [top] * len(names),
            "name": names,
            "text": [texts[name] for name in names],
            "colour": [MARKER_COLOURS[name] for name in names],
        }
        other = [known_ms[OTHER_T_END]] if OTHER_T_END in known_ms else []
        self._other.data = {
            "x": other,
            "y": [bottom] * len(other),
            "text": [texts[OTHER_T_END]] * len(other),
        }

    def clear(self) -> None:
        for source in (self._curves, self._other, self._markers):
            source.data = {name: [] for name in source.data}
