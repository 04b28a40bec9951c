"""Figures whose axes cost about half of matplotlib's own.

Matplotlib makes five artists for every tick, and measures each label twice to place the axis
label beside it. Here an axis has one artist for its grid and one for its labels.
`benchmarks/report.py` shows the cost of a report.
"""

import io
from contextlib import suppress
from typing import Any, ClassVar, cast

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, FuncFormatter

_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
# Before matplotlib 3.10, the labels under the x axis also go by the first name.
_LABELLED = {"labelleft", "labelbottom"}
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
# How far below its place a label's baseline lies, as a share of the font's size.
_BASELINE_DROPS = {"top": 0.76, "center_baseline": 0.38}


class _Tickless(Axis):
    """What it cannot draw without ticks, such as a turned label, is left to matplotlib."""

    axis_name: str
    is_pinned = False

    def set_label_coords(self, *args: Any, **kwargs: Any) -> None:
        self.is_pinned = True
        super().set_label_coords(*args, **kwargs)

    def reset_ticks(self) -> None:
        self.majorTicks, self.minorTicks = [], []

    def set_ticks(self, ticks: Any, labels: Any = None, **look: Any) -> Any:
        if any(look.values()) or not len(ticks):
            return super().set_ticks(ticks, labels, **look)
        self.set_view_interval(min(ticks), max(ticks))
        self.set_major_locator(FixedLocator(ticks))
        if labels is not None:
            named = dict(zip(ticks, labels, strict=True))
            self.set_major_formatter(FuncFormatter(lambda place, _: named.get(place, "")))
        return []

    def draw(self, renderer: Any) -> None:
        places, formatter = np.asarray(self.get_majorticklocs()), self.get_major_formatter()
        labels = np.array(formatter.format_ticks(list(places)), object)
        shown = {name for name, value in self.get_tick_params().items() if value is not False}
        is_plain = shown <= {"gridOn", *_LABELLED} and not self.majorTicks
        is_plain &= self.get_scale() == "linear" and not formatter.get_offset()
        if not (self.get_visible() and is_plain and self.is_pinned):
            super().draw(renderer)
            return
        low, high = sorted(self.get_view_interval())
        in_view = abs(places - np.clip(places, low, high)) <= 1e-9 * (high - low)
        if "gridOn" in shown:
            self._draw_grid(renderer, places[in_view])
        if shown & _LABELLED:
            self._draw_labels(renderer, places[in_view], labels[in_view])
        self.label.draw(renderer)

    def _points(self, along: Any, across: Any) -> tuple[Any, Any]:
        return (along, across) if self.axis_name == "x" else (across, along)

    def _draw_grid(self, renderer: Any, places: Any) -> None:
        lines = Line2D(
            *self._points(np.repeat(places, 3), np.tile([0, 1, np.nan], len(places))),
            color=rcParams["grid.color"],
            linewidth=rcParams["grid.linewidth"],
            solid_capstyle="butt",
            transform=getattr(self.axes, f"get_{self.axis_name}axis_transform")("grid"),
            snap=True,
        )
        lines.set_figure(self.axes.figure)
        lines.draw(renderer)

    def _draw_labels(self, renderer: Any, places: Any, labels: Any) -> None:
        name, settings = self.axis_name, cast(Any, rcParams)
        pad = settings[f"{name}tick.major.pad"] + settings[f"{name}tick.major.size"]
        transform, va, ha = getattr(self.axes, f"get_{name}axis_text1_transform")(pad)
        colour = settings[f"{name}tick.labelcolor"]
        if getattr(renderer, "writes_labels", False) and "\n" not in "".join(labels):
            points = np.column_stack(self._points(places, np.zeros(len(places))))
            renderer.write_labels(transform.transform(points), labels, colour, ha, va)
            return
        text = Text(color=colour, va=va, ha=ha, transform=transform)
        text.set_figure(self.axes.figure)
        for place, label in zip(places, labels, strict=True):
            text.set_position(self._points(place, 0))
            text.set_text(label)
            text.draw(renderer)


class _QuickX(_Tickless, XAxis):
    pass


class _QuickY(_Tickless, YAxis):
    pass


class _QuickAxes(Axes):
    def _init_axis(self) -> None:
        """A private hook. If matplotlib stops calling it, these are ordinary axes."""
        self.xaxis, self.yaxis = _QuickX(self, clear=False), _QuickY(self, clear=False)
        for side in ("bottom", "top"):
            self.spines[side].register_axis(self.xaxis)
        for side in ("left", "right"):
            self.spines[side].register_axis(self.yaxis)

    def clear(self) -> None:
        super().clear()
        # A spine takes its place when first asked for it, which its ticks would have done.
        for spine in self.spines.values():
            spine.get_spine_transform()


class QuickFigure(Figure):
    def add_subplot(self, *args: Any, **kwargs: Any) -> Any:
        if not {"projection", "polar", "axes_class"} & kwargs.keys():
            # What that hook may raise under a later matplotlib; only the speed is then lost.
            with suppress(AttributeError, KeyError, TypeError):
                return super().add_subplot(*args, axes_class=_QuickAxes, **kwargs)
        return super().add_subplot(*args, **kwargs)


class _RememberingSVG(RendererSVG):
    """Figures share most of their words, which matplotlib would measure anew for each."""

    _sizes: ClassVar[dict[Any, Any]] = {}

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        if len(self._sizes) > 10_000:
            self._sizes.clear()
        if (key := (s, hash(prop), ismath)) not in self._sizes:
            self._sizes[key] = super().get_text_width_height_descent(s, prop, ismath)
        return self._sizes[key]

    @property
    def writes_labels(self) -> bool:
        """Its `writer` is not documented. Without it, matplotlib sets the labels."""
        return hasattr(self, "writer")

    def write_labels(self, points: Any, labels: Any, colour: str, ha: str, va: str) -> None:
        """Single lines that the browser aligns, so that none has to be measured."""
        size, writer = rcParams["font.size"], cast(Any, self).writer
        font = f"font-size: {size:g}px; font-family: '{rcParams['font.family'][0]}'"
        writer.start("g", style=f"{font}; text-anchor: {_ANCHORS[ha]}; fill: {colour}")
        for (x, y), label in zip(points, labels, strict=True):
            baseline = self.height - y + size * _BASELINE_DROPS[va]
            writer.element("text", label, x=f"{x:.2f}", y=f"{baseline:.2f}")
        writer.end("g")


def as_svg(figure: Figure, image_dpi: float) -> str:
    """What `savefig` writes. Only rasterized artists and images depend on the resolution."""
    text, (width, height), dpi = io.StringIO(), figure.get_size_inches(), figure.dpi
    vectors = _RememberingSVG(72 * width, 72 * height, text, None, image_dpi, metadata=_NO_METADATA)
    figure.dpi = 72
    try:
        renderer: Any = MixedModeRenderer(figure, width, height, image_dpi, vectors)
        figure.draw(renderer)
        vectors.finalize()
    finally:
        figure.dpi = dpi
    return text.getvalue()
