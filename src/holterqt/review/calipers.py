"""A plot of one beat or median beat, with markers that the page's script lets a person drag."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from bokeh.models import ColumnDataSource

from holterqt.common.stage import Floats
from holterqt.pages.style import BLUE, GREY, VERMILION
from holterqt.review.scatter import new_plot

OTHER_T_END = "t_end_alt_s"
MARKER_COLOURS = {"q_onset_s": BLUE, "s_end_s": BLUE, "t_peak_s": GREY, "t_end_s": VERMILION}
_SHORT_NAMES = {"q_onset_s": "Q", "s_end_s": "S", "t_peak_s": "Tp", "t_end_s": "Tend"}


class Label(NamedTuple):
    """Words on a plot. The page's script sets them, since only it knows how much room they take."""

    kind: str
    x: float
    # The first of these that fits is shown.
    texts: list[str]
    colour: str


def empty_source(*columns: str) -> ColumnDataSource:
    return ColumnDataSource({name: [] for name in columns})


def extent(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)


class Calipers:
    """Times count in ms from R."""

    def __init__(self, name: str, *, calibrated: bool) -> None:
        self._curves = empty_source("xs", "ys", "colour", "width")
        self._other = empty_source("x")
        self._markers = empty_source("x", "name", "colour")
        self._markers.name = f"{name}_markers"
        self.labels: list[Label] = []
        self.plot = plot = new_plot(name, y_axis_label="mV" if calibrated else "unknown unit")
        plot.min_border_left, plot.min_border_right = 68, 14
        plot.yaxis.ticker.desired_num_ticks = 4
        plot.multi_line("xs", "ys", source=self._curves, color="colour", line_width="width")
        plot.vspan(x="x", source=self._other, line_color=VERMILION, line_dash="dashed")
        plot.vspan(x="x", source=self._markers, line_color="colour", line_width=1.5)

    def draw(
        self,
        time_ms: Floats,
        curves: Sequence[tuple[Floats, str, float]],
        markers_ms: Mapping[str, float],
        named_later_ms: Sequence[float],
    ) -> None:
        """Each curve comes with its colour and width. A marker that is missing is NaN.

        The T ends that a finding names, counted from the beat's, replace its own other one.
        """
        known_ms = {name: ms for name, ms in markers_ms.items() if np.isfinite(ms)}
        named_ms = [markers_ms["t_end_s"] + ms for ms in named_later_ms]
        others_ms = [ms for ms in named_ms or [markers_ms[OTHER_T_END]] if np.isfinite(ms)]
        last_ms = max([known_ms.get("t_end_s", 0), *others_ms])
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
        names = [name for name in _SHORT_NAMES if name in known_ms]
        self._markers.data = {
            "x": [known_ms[name] for name in names],
            "name": names,
            "colour": [MARKER_COLOURS[name] for name in names],
        }
        self._other.data = {"x": others_ms}

        def with_qt(text: str, end_ms: float) -> str:
            qt_ms = end_ms - markers_ms["q_onset_s"]
            return f"{text}, QT {qt_ms:.0f}" if np.isfinite(qt_ms) else text

        texts = _SHORT_NAMES | {"t_end_s": with_qt("Tend", markers_ms["t_end_s"])}
        self.labels = [Label("flag", known_ms[n], [texts[n]], MARKER_COLOURS[n]) for n in names]
        for ms in sorted(others_ms):
            side = "earlier" if ms < markers_ms["t_end_s"] else "later"
            self.labels.append(Label("other", ms, [with_qt(side, ms)], VERMILION))

    def clear(self) -> None:
        self.labels = []
        for source in (self._curves, self._other, self._markers):
            source.data = {name: [] for name in source.data}
