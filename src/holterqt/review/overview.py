"""The whole recording: RR, QT and QTc over time, and QT against RR."""

from typing import Any

import numpy as np
from bokeh.models import (
    BoxAnnotation,
    BoxSelectTool,
    DatetimeTickFormatter,
    FixedTicker,
    LassoSelectTool,
    PanTool,
    Range1d,
    WheelZoomTool,
)

from holterqt.common.stage import Ints
from holterqt.pages.style import INK
from holterqt.review import scatter
from holterqt.review.scatter import Scatter, limits_of, new_plot, ticks_within
from holterqt.review.session import Session

TIMELINES = {"rr_ms": "RR, ms", "qt_ms": "QT, ms", "qtc_ms": "QTc, ms"}
_LEAST_SPAN_MS = {"rr_ms": 200.0, "qt_ms": 60.0, "qtc_ms": 60.0}
_LEAST_WINDOW_S = 5


class Overview:
    """The cloud shows the beats of the stretch that the timelines show."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.show_excluded = True
        first_s, last_s = float(session.r_s[0]), float(session.r_s[-1])
        margin_s = max((last_s - first_s) * 0.005, _LEAST_WINDOW_S / 2)
        start_s, stop_s = max(first_s - margin_s, min(first_s, 0)), last_s + margin_s
        if session.about["fs_hz"]:
            start_s, stop_s = 0, session.about["duration_s"]
        self._whole_s = self.window_s = (start_s, stop_s)
        ends = (self.to_axis(start_s), self.to_axis(stop_s))
        self._time = Range1d(*ends, bounds=ends)
        self._stretch = BoxAnnotation(visible=False, fill_color=INK, fill_alpha=0.12)
        self.plots = {name: Scatter(self._timeline(name)) for name in TIMELINES}
        self.plots["cloud"] = Scatter(_cloud())

    def to_axis(self, time_s: Any) -> Any:
        """Bokeh's time axis counts milliseconds from a midnight."""
        return (time_s + self.session.start_s) * 1000

    def from_axis(self, x: float) -> float:
        return x / 1000 - self.session.start_s

    def _timeline(self, name: str) -> Any:
        plot = new_plot(name, x_range=self._time, x_axis_type="datetime")
        # A label at the right end would be pushed inwards, onto its neighbour, if it had no room.
        plot.min_border_left, plot.min_border_right, plot.min_border_top = 64, 30, 2
        plot.yaxis.axis_label = TIMELINES[name]
        plot.yaxis.ticker = FixedTicker(ticks=[])
        to_second = dict.fromkeys(("seconds", "minsec"), "%H:%M:%S")
        to_minute = dict.fromkeys(("minutes", "hourmin", "hours"), "%H:%M")
        plot.xaxis.formatter = DatetimeTickFormatter(
            **to_second,
            **to_minute,
            milliseconds="%H:%M:%S.%1N",
            days="day %e",
            months="day %e",
            years="day %e",
            boundary_scaling=False,
        )
        plot.xaxis.ticker.desired_num_ticks = 7
        if name != "qtc_ms":
            plot.xaxis.visible, plot.min_border_bottom = False, 2
        wheel = WheelZoomTool(dimensions="width", maintain_focus=False, zoom_on_axis=False)
        pan = PanTool(dimensions="width", name="pan")
        stretch = BoxSelectTool(dimensions="width", renderers=[], name="stretch")
        plot.add_tools(wheel, pan, stretch, _lasso())
        plot.toolbar.active_scroll, plot.toolbar.active_drag = wheel, pan
        plot.add_layout(self._stretch)
        return plot

    def draw(self, lassoed: Ints) -> None:
        session = self.session
        kinds = np.where(session.in_af, scatter.VALID_AF, scatter.VALID)
        kinds[~session.valid] = scatter.EXCLUDED
        kinds[session.edited] = scatter.EDITED
        kinds[lassoed] = scatter.SELECTED
        rows = np.arange(len(kinds))[session.between(*self.window_s)]
        if not self.show_excluded:
            rows = rows[session.valid[rows]]
        values = {name: session.values[name][rows] for name in TIMELINES}
        limits = {
            name: limits_of(shown, shown[session.valid[rows]], _LEAST_SPAN_MS[name])
            for name, shown in values.items()
        }
        greyed = session.valid & session.qtc.lacks_history & (kinds != scatter.SELECTED)
        qtc_kinds = np.where(greyed, scatter.LACKS_HISTORY, kinds)
        for name in TIMELINES:
            line = self.plots[name]
            line.x_limits = (self.to_axis(self.window_s[0]), self.to_axis(self.window_s[1]))
            line.y_limits = limits[name]
            line.plot.y_range.update(start=limits[name][0], end=limits[name][1])
            line.plot.yaxis[0].ticker.ticks = ticks_within(limits[name], line.size_px[1])
            its_kinds = qtc_kinds if name == "qtc_ms" else kinds
            line.draw(rows, self.to_axis(session.r_s[rows]), values[name], its_kinds[rows])
        cloud = self.plots["cloud"]
        cloud.x_limits, cloud.y_limits = limits["rr_ms"], limits["qt_ms"]
        cloud.plot.x_range.update(start=cloud.x_limits[0], end=cloud.x_limits[1])
        cloud.plot.y_range.update(start=cloud.y_limits[0], end=cloud.y_limits[1])
        cloud.draw(rows, values["rr_ms"], values["qt_ms"], kinds[rows])

    def rings(self, row: int) -> dict[str, list[float] | None]:
        """The beat's place in each plot. The page rings it there without repainting the plot."""
        values, x = self.session.values, self.to_axis(self.session.r_s[row])
        cloud = self.plots["cloud"]
        rr_ms = np.clip(values["rr_ms"][row], *cloud.x_limits)
        places = {name: self.plots[name].place_of(x, values[name][row]) for name in TIMELINES}
        return places | {"cloud": cloud.place_of(rr_ms, values["qt_ms"][row])}

    def bring_into_view(self, time_s: float) -> None:
        """Slide the window to a time outside it."""
        start_s, stop_s = self.window_s
        if not start_s <= time_s <= stop_s:
            half_s = (stop_s - start_s) / 2
            self.zoom((time_s - half_s, time_s + half_s))

    def zoom(self, window_s: tuple[float, float] | None) -> None:
        """Show a window, kept within the recording, or with None the whole of it."""
        start_s, stop_s = self.window_s = self._allowed(window_s or self._whole_s)
        self._time.update(start=self.to_axis(start_s), end=self.to_axis(stop_s))

    def follow(self, start: float, end: float) -> None:
        """Take over the window that the browser shows, and put it right if it has strayed."""
        window_s = (self.from_axis(start), self.from_axis(end))
        if not np.allclose(window_s, self._allowed(window_s), rtol=0, atol=1e-3):
            self.zoom(window_s)
        elif not np.allclose(window_s, self.window_s, rtol=0, atol=1e-3):
            self.window_s = window_s

    def _allowed(self, window_s: tuple[float, float]) -> tuple[float, float]:
        (first_s, last_s), (start_s, stop_s) = self._whole_s, window_s
        width_s = min(max(stop_s - start_s, _LEAST_WINDOW_S), last_s - first_s)
        start_s = min(max((start_s + stop_s - width_s) / 2, first_s), last_s - width_s)
        return start_s, start_s + width_s

    def shade(self, stretch_s: tuple[float, float] | None) -> None:
        self._stretch.visible = stretch_s is not None
        if stretch_s is not None:
            self._stretch.update(left=self.to_axis(stretch_s[0]), right=self.to_axis(stretch_s[1]))


def _lasso() -> LassoSelectTool:
    # The server does the selecting: the browser may hold only a picture of the beats.
    return LassoSelectTool(renderers=[], continuous=False, name="lasso")


def _cloud() -> Any:
    plot = new_plot("cloud", x_axis_label="RR, ms", y_axis_label="QT, ms")
    plot.min_border_top, plot.min_border_right = 2, 16
    plot.xaxis.ticker.desired_num_ticks = 4
    plot.add_tools(lasso := _lasso())
    plot.toolbar.active_drag = lasso
    return plot
