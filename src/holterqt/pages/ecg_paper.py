"""A sheet of ECG paper in millimetres, and its SVG."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from html import escape

import numpy as np

from holterqt.common.stage import Floats
from holterqt.pages.style import FONTS, INK, WIDE_FROM, Key, Picture, svg_picture

# The page's full width is 185 mm of paper, which is close to life size on A4.
PIXELS_PER_MM = 4.75
BLANK = "#fffbfa"
# The step, colour and width of the fine and the bold rules.
RULES = ((1, "#f9e6e2", 0.1), (5, "#efc4bd", 0.14))
TEXT_MM = 2.5
BAND_OPACITY = 0.1
# On a phone a long strip takes two rows, which repeat this much of one another.
_OVERLAP_MM, _ROW_GAP_MM = 10, 2
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, eq=False)
class Stroke:
    """Points as rows of x and y, and for each whether the pen is down on the way there."""

    points: Floats
    pen_down: list[bool]
    colour: str
    width: float
    dashes: str = "none"

    def svg(self) -> str:
        pattern = "".join([" %.2f %.2f" if down else "M%.2f %.2f" for down in self.pen_down])
        steps = pattern % tuple(self.points.ravel().tolist())
        return _svg_path(steps, self.colour, self.width, self.dashes)


@dataclass(frozen=True)
class Dot:
    x: float
    y: float
    colour: str
    radius: float

    def svg(self) -> str:
        return (
            f'<circle cx="{self.x:.2f}" cy="{self.y:.2f}" r="{self.radius}" fill="{self.colour}"/>'
        )


@dataclass(frozen=True)
class Band:
    left: float
    right: float
    colour: str

    def svg(self) -> str:
        return (
            f'<rect x="{self.left:.2f}" width="{self.right - self.left:.2f}" height="100%" '
            f'fill="{self.colour}" opacity="{BAND_OPACITY}"/>'
        )


@dataclass(frozen=True)
class Words:
    x: float
    y: float
    text: str
    colour: str
    anchor: str
    bold: bool

    def svg(self) -> str:
        return (
            f'<text x="{self.x:.2f}" y="{self.y:.2f}" fill="{self.colour}" '
            f'text-anchor="{self.anchor}" font-weight="{600 if self.bold else 400}" '
            f'stroke="{BLANK}" stroke-width=".7" stroke-linejoin="round" paint-order="stroke">'
            f"{escape(self.text)}</text>"
        )


def _svg_path(steps: str, colour: str, width: float, dashes: str = "none") -> str:
    return (
        f'<path d="{steps}" fill="none" stroke="{colour}" stroke-width="{width:.3g}" '
        f'stroke-dasharray="{dashes}" stroke-linejoin="round"/>'
    )


class Paper:
    """Collects traces, lines and words on a millimetre grid. y runs downwards."""

    def __init__(self, width_mm: float, height_mm: float) -> None:
        self.width_mm, self.height_mm = width_mm, height_mm
        self.marks: list[Stroke | Dot | Band | Words] = []

    def trace(self, x: Floats, y: Floats, colour: str = INK, width: float = 0.24) -> None:
        """A curve, with the pen lifted over missing samples."""
        known = np.isfinite(y)
        pen_down = np.concatenate([[False], known[:-1]])[known]
        y = np.clip(y[known], -self.height_mm, 2 * self.height_mm)
        self.marks.append(Stroke(np.column_stack([x[known], y]), pen_down.tolist(), colour, width))

    def line(
        self,
        start: tuple[float, float],
        end: tuple[float, float],
        colour: str,
        width: float = 0.22,
        dashes: str = "none",
    ) -> None:
        """A straight line; nothing if either end is unknown."""
        if np.isfinite(points := np.array([start, end])).all():
            self.marks.append(Stroke(points, [False, True], colour, width, dashes))

    def dot(self, x: float, y: float, colour: str, radius: float = 0.5) -> None:
        if np.isfinite([x, y]).all():
            self.marks.append(Dot(x, y, colour, radius))

    def band(self, left: float, right: float, colour: str) -> None:
        """A tint over the paper's whole height."""
        if right > left:
            self.marks.append(Band(left, right, colour))

    def text(
        self,
        x: float,
        y: float,
        words: str,
        colour: str = INK,
        anchor: str = "start",
        *,
        bold: bool = False,
    ) -> None:
        """Words with a margin of blank paper around their letters."""
        if np.isfinite([x, y]).all():
            self.marks.append(Words(x, y, _NOT_XML.sub(" ", words), colour, anchor, bold))

    def picture(self, alt: str, keys: Iterable[Key] = ()) -> Picture:
        parts = [f'<rect width="{self.width_mm:g}" height="100%" fill="{BLANK}"/>']
        for step, colour, weight in RULES:
            rules = [f"M{x} 0V{self.height_mm:g}" for x in range(0, int(self.width_mm) + 1, step)]
            rules += [f"M0 {y}H{self.width_mm:g}" for y in range(0, int(self.height_mm) + 1, step)]
            parts.append(_svg_path("".join(rules), colour, weight))
        parts += [mark.svg() for mark in self.marks]
        whole = _sheet("".join(parts), alt, self.width_mm, self.height_mm)
        narrow = self._in_two_rows("".join(parts), alt) if whole.width > WIDE_FROM else None
        return replace(whole, keys=tuple(keys), narrow=narrow, source=self)

    def _in_two_rows(self, content: str, alt: str) -> Picture:
        row_mm, height_mm = (self.width_mm + _OVERLAP_MM) / 2, self.height_mm
        rows = [
            f'<svg y="{top_mm:g}" height="{height_mm:g}" '
            f'viewBox="{left_mm:g} 0 {row_mm:g} {height_mm:g}"><use href="#strip"/></svg>'
            for left_mm, top_mm in ((0, 0), (row_mm - _OVERLAP_MM, height_mm + _ROW_GAP_MM))
        ]
        both = f'<defs><g id="strip">{content}</g></defs>{"".join(rows)}'
        return _sheet(both, alt, row_mm, 2 * height_mm + _ROW_GAP_MM)


def _sheet(content: str, alt: str, width_mm: float, height_mm: float) -> Picture:
    width, height = round(width_mm * PIXELS_PER_MM), round(height_mm * PIXELS_PER_MM)
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width_mm:g} {height_mm:g}" font-family="{FONTS}" '
        f'font-size="{TEXT_MM}">{content}</svg>'
    )
    return svg_picture(svg, alt, width, height)


def extent_from_zero(values: Floats) -> tuple[float, float]:
    """The lowest and highest value, zero included."""
    known = values[np.isfinite(values)]
    return float(known.min(initial=0)), float(known.max(initial=0))
