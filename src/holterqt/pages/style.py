"""The look of every figure, and the way from a figure to a picture that a page can embed.

Matplotlib is imported on first use, so a page that holds only ECG strips never pays for it.
"""

import base64
import functools
import gc
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, TypeVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The hues of Okabe and Ito, which stay apart under the common colour-vision deficiencies.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
INK = "#1c2733"
GREY = "#66727f"
PALE = "#c5ccd4"
GRID = "#e8ebef"
SERIES = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK, GREY)
# For superimposed leads. Blue and vermilion are left to the markers.
LEAD_COLOURS = (GREEN, PURPLE, ORANGE, SKY)

FONTS = "'Segoe UI', Roboto, 'Helvetica Neue', 'Liberation Sans', Arial, sans-serif"

# Figure sizes in CSS pixels: the page's full width, and one of its two columns.
WIDE = (880, 300)
HALF = (428, 290)
PHONE_WIDTH = 380
# A picture that is wider than this takes the full width of a page.
WIDE_FROM = 600
PIXELS_PER_INCH = 96

_RC: dict[str, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.color": INK,
    # Names from outside may hold dollar signs.
    "text.parse_math": False,
    "axes.edgecolor": PALE,
    "axes.labelcolor": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "grid.linewidth": 0.7,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.major.pad": 2,
    "ytick.major.pad": 1,
    "xtick.labelcolor": GREY,
    "ytick.labelcolor": GREY,
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "holterqt",
}

_SYMBOLS = {"line": "━", "dashed": "╍", "dotted": "┅", "dot": "●", "ring": "○", "diamond": "◆"}
_SYMBOLS |= {"area": "■", "hatched": "▨"}

# Matplotlib keeps its style in one global, so only one thread may draw at a time.
_DRAWING = threading.Lock()
_IN_STYLE = ContextVar("in_style", default=False)

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Key:
    """One entry of a picture's legend, which the page sets as text under the picture."""

    label: str
    colour: str
    mark: Literal["line", "dashed", "dotted", "dot", "ring", "diamond", "area", "hatched"] = "line"

    @property
    def symbol(self) -> str:
        """The mark as a character, for where there is no style sheet."""
        return _SYMBOLS[self.mark]

    @property
    def stroke(self) -> dict[str, Any]:
        """Matplotlib's keywords for the line that this entry stands for."""
        return {"color": self.colour, "linestyle": "solid" if self.mark == "line" else self.mark}


@dataclass(frozen=True)
class Picture:
    """An image as a data URI, with its size in CSS pixels and its words for a screen reader."""

    src: str
    alt: str
    width: int
    height: int
    keys: tuple[Key, ...] = ()
    # What a phone shows in its place.
    narrow: "Picture | None" = None
    # The Figure or the ECG paper that it was made from, for a PDF.
    source: Any = field(default=None, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """The source does not travel to another process."""
        return vars(self) | {"source": None}


def drawing(function: Callable[P, R]) -> Callable[P, R]:
    """Run a function that makes and embeds a figure: in the house style, and safe in threads."""

    @functools.wraps(function)
    def styled(*args: P.args, **kwargs: P.kwargs) -> R:
        with house_style():
            return function(*args, **kwargs)

    return styled


@contextmanager
def house_style() -> Iterator[None]:
    """Entering takes time, so a page of many figures does it once, around them all."""
    if _IN_STYLE.get():
        yield
        return
    with _DRAWING, ExitStack() as undo:
        undo.callback(_IN_STYLE.reset, _IN_STYLE.set(True))
        # Matplotlib makes so many objects that the collector would search all of memory twice.
        if gc.isenabled():
            gc.disable()
            undo.callback(gc.enable)
        import matplotlib.style
        from matplotlib.rcsetup import cycler

        house = _RC | {"axes.prop_cycle": cycler(color=SERIES)}
        with matplotlib.style.context(house, after_reset=True), warnings.catch_warnings():
            # The browser sets the text, with its own fonts.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield


def new_figure(
    size: tuple[int, int] = HALF,
    *,
    left: int = 56,
    bottom: int = 44,
    right: int = 14,
    top: int = 12,
) -> "Figure":
    """An empty figure with fixed margins, all in CSS pixels. Call it under `drawing`."""
    from holterqt.pages.quick_axes import QuickFigure

    width, height = size
    figure = QuickFigure(figsize=(width / PIXELS_PER_INCH, height / PIXELS_PER_INCH))
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
    return figure


def new_axes(xlabel: str, ylabel: str, size: tuple[int, int] = HALF, **margins: int) -> "Axes":
    """The labelled axes of a figure with one panel. Call it under `drawing`."""
    axes = new_figure(size, **margins).add_subplot(xlabel=xlabel, ylabel=ylabel)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    pin_labels(axes)
    return axes


def pin_labels(axes: "Axes") -> None:
    """Put the axis labels at the figure's edges, which spares measuring every tick label."""
    from matplotlib.transforms import blended_transform_factory as blend

    whole, inches = axes.transAxes, axes.figure.dpi_scale_trans
    axes.xaxis.set_label_coords(0.5, 18 / PIXELS_PER_INCH, blend(whole, inches))
    axes.yaxis.set_label_coords(14 / PIXELS_PER_INCH, 0.5, blend(inches, whole))


def embed(drawn: "Figure | Axes", alt: str, keys: Iterable[Key] = ()) -> Picture:
    """A figure, or the figure of some axes, as a picture. Call it under `drawing`.

    A wide one gets a narrow copy for phones, unless it has text of its own around its panels.
    """
    from holterqt.pages.phones import narrowed
    from holterqt.pages.quick_axes import as_svg

    figure: Any = drawn.figure
    svg = as_svg(figure, image_dpi=2 * PIXELS_PER_INCH)
    svg = svg[svg.index("<svg") :]
    width, height = (round(side * PIXELS_PER_INCH) for side in figure.get_size_inches())
    picture = svg_picture(svg.replace("'DejaVu Sans'", FONTS), alt, width, height, keys)
    if width > WIDE_FROM and not figure.texts:
        picture = replace(
            picture, narrow=embed(narrowed(figure, PHONE_WIDTH, PIXELS_PER_INCH), alt)
        )
    return replace(picture, source=figure)


def svg_picture(svg: str, alt: str, width: int, height: int, keys: Iterable[Key] = ()) -> Picture:
    """SVG text as a picture. Shown through <img>, it can run no script and fetch nothing."""
    encoded = base64.b64encode(svg.encode()).decode()
    return Picture(f"data:image/svg+xml;base64,{encoded}", alt, width, height, tuple(keys))
