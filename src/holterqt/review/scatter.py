"""A plot of one dot per beat that stays quick at a million beats."""

from functools import reduce
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, NoOverlap, Range1d
from bokeh.plotting import figure
from numpy.typing import NDArray

from holterqt.common.stage import Floats, Ints
from holterqt.pages.style import BLUE, FONTS, GREEN, GREY, GRID, INK, ORANGE, PALE, PURPLE

# The kinds of beat, in the order in which they are painted over one another.
EXCLUDED, LACKS_HISTORY, VALID, VALID_AF, EDITED, SELECTED = range(6)
COLOURS = (ORANGE, "#9aa5b1", BLUE, GREEN, PURPLE, INK)
# Above this many beats the browser gets a picture, which it repaints at no cost.
MOST_DOTS = 2500
_DOT_PX = 3
_DOT_OPACITY = 0.5
_TICKS_APART_PX, _TICK_MARGIN_PX = 13, 4

Limits = tuple[float, float]


def new_plot(name: str, **options: Any) -> Any:
    """An empty plot in the page's style that fills its box."""
    plot: Any = figure(
        name=name,
        sizing_mode="stretch_both",
        toolbar_location=None,
        tools=[],
        outline_line_color=PALE,
        min_border=6,
        **({"x_range": Range1d(), "y_range": Range1d()} | options),
    )
    plot.grid.grid_line_color = GRID
    plot.axis.axis_line_color = plot.axis.minor_tick_line_color = None
    plot.axis.major_tick_line_color = PALE
    plot.axis.major_tick_in, plot.axis.major_tick_out = 0, 3
    plot.axis.major_label_text_color = plot.axis.axis_label_text_color = GREY
    plot.axis.major_label_text_font = plot.axis.axis_label_text_font = FONTS
    plot.axis.major_label_text_font_size = plot.axis.axis_label_text_font_size = "11px"
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.major_label_policy = NoOverlap(min_distance=6)
    return plot


def limits_of(values: Floats, trusted: Floats, least_span: float) -> Limits:
    """Room for all the trusted values and most of the others."""
    values, trusted = values[np.isfinite(values)], trusted[np.isfinite(trusted)]
    if not len(values):
        return 0.0, least_span
    low, high = np.percentile(values, [1, 99])
    if len(trusted):
        reach = max(float(np.ptp(trusted)), least_span) / 2
        low = np.clip(low, trusted.min() - reach, trusted.min())
        high = np.clip(high, trusted.max(), trusted.max() + reach)
    half = max(high - low, least_span) * 0.55
    return float((low + high) / 2 - half), float((low + high) / 2 + half)


def ticks_within(limits: Limits, height_px: int) -> list[float]:
    """Round values whose labels are clear of one another, and of the plots above and below."""
    per_px = (limits[1] - limits[0]) / height_px
    steps = np.outer(10.0 ** np.arange(6), [1, 2, 2.5, 5]).ravel()
    step = steps[(steps >= _TICKS_APART_PX * per_px) & (steps % 1 == 0)][0]
    first, last = limits[0] + _TICK_MARGIN_PX * per_px, limits[1] - _TICK_MARGIN_PX * per_px
    return (step * np.arange(np.ceil(first / step), np.floor(last / step) + 1)).tolist()


class Scatter:
    """Beats outside the limits stand on the plot's edge, so that every one can be clicked."""

    def __init__(self, plot: Any) -> None:
        self.plot = plot
        self.size_px = (800, 120)
        self.x_limits, self.y_limits = (0.0, 1.0), (0.0, 1.0)
        self._rows: Ints = np.empty(0, int)
        self._x: Floats = np.empty(0)
        self._y: Floats = np.empty(0)
        self._picture = ColumnDataSource(_no_picture())
        self._dots = ColumnDataSource({"x": [], "y": [], "colour": []})
        plot.image_rgba(image="image", x="x", y="y", dw="dw", dh="dh", source=self._picture)
        plot.scatter(
            source=self._dots,
            x="x",
            y="y",
            size=5,
            color="colour",
            line_color=None,
            fill_alpha=0.75,
        )

    def draw(self, rows: Ints, x: Floats, y: Floats, kinds: Ints) -> None:
        shown = np.isfinite(x + y)
        self._rows, kinds = rows[shown], kinds[shown]
        self._x, self._y = self._inside(x[shown], y[shown])
        if len(kinds) <= MOST_DOTS:
            order = np.argsort(kinds, kind="stable")
            colours = [COLOURS[kind] for kind in kinds[order]]
            self._dots.data = {"x": self._x[order], "y": self._y[order], "colour": colours}
            if self._picture.data["image"]:
                self._picture.data = _no_picture()
            return
        (left, right), (bottom, top) = self.x_limits, self.y_limits
        image = paint(*self._pixels(self._x, self._y), kinds, self.size_px)
        box = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        self._picture.data = {"image": [image], **box}
        if self._dots.data["colour"]:
            self._dots.data = {"x": [], "y": [], "colour": []}

    def place_of(self, x: float, y: float) -> list[float] | None:
        """Where a beat's dot stands, in the units of the axes."""
        return [float(x), float(np.clip(y, *_inset(self.y_limits)))] if np.isfinite(x + y) else None

    def nearest(self, x: float, y: float) -> int | None:
        """The row of the dot that looks nearest to a point."""
        if not len(self._rows):
            return None
        across, up = self._pixels(self._x, self._y)
        at_across, at_up = self._pixels(np.array(x), np.array(y))
        return int(self._rows[np.argmin((across - at_across) ** 2 + (up - at_up) ** 2)])

    def enclosed(self, xs: list[float], ys: list[float]) -> Ints:
        """The rows of the dots inside a polygon."""
        from matplotlib.path import Path

        if len(xs) < 3 or not len(self._rows):
            return np.empty(0, int)
        outline = Path(np.column_stack(self._pixels(np.array(xs), np.array(ys))))
        return self._rows[outline.contains_points(np.column_stack(self._pixels(self._x, self._y)))]

    def _inside(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return np.clip(x, *self.x_limits), np.clip(y, *_inset(self.y_limits))

    def _pixels(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        (left, right), (bottom, top) = self.x_limits, self.y_limits
        width, height = self.size_px
        return (x - left) * (width / (right - left)), (y - bottom) * (height / (top - bottom))


def _inset(limits: Limits) -> Limits:
    margin = (limits[1] - limits[0]) * 0.02
    return limits[0] + margin, limits[1] - margin


def _no_picture() -> dict[str, Any]:
    return {"image": [], "x": [], "y": [], "dw": [], "dh": []}


def paint(across: Floats, up: Floats, kinds: Ints, size_px: tuple[int, int]) -> NDArray[np.uint32]:
    """An RGBA picture in which a lone beat is plain to see and a crowd is darker."""
    width, height = size_px
    cells = np.clip(up, 0, height - 1).astype(int) * width
    cells += np.clip(across, 0, width - 1).astype(int)
    picture = np.zeros((height * width, 4), np.uint8)
    for kind in np.flatnonzero(np.bincount(kinds)):
        counts = np.bincount(cells[kinds == kind], minlength=height * width)
        crowd = _spread(counts.reshape(height, width)).ravel()
        hit = np.flatnonzero(crowd)
        depth = np.log(crowd[hit]) / np.log(max(crowd.max(), 8))
        picture[hit, :3] = tuple(bytes.fromhex(COLOURS[kind][1:]))
        least = 1 if kind >= EDITED else _DOT_OPACITY
        picture[hit, 3] = 255 * (least + (1 - least) * depth)
    return picture.view(np.uint32).reshape(height, width)


def _spread(counts: Ints) -> Ints:
    """Each pixel's count, given to the square dot around it."""
    height, width = counts.shape
    padded = np.pad(counts.astype(np.int32), _DOT_PX // 2)
    rows = reduce(np.add, (padded[shift : shift + height] for shift in range(_DOT_PX)))
    return reduce(np.add, (rows[:, shift : shift + width] for shift in range(_DOT_PX)))
