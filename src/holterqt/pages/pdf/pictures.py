"""Figures and ECG paper in a PDF."""

import io
from typing import Any

from reportlab.lib.units import mm
from reportlab.platypus import Flowable, Image

from holterqt.pages import ecg_paper
from holterqt.pages.ecg_paper import PIXELS_PER_MM, Band, Dot, Paper, Stroke, Words
from holterqt.pages.pdf.text import BOLD, REGULAR, printable
from holterqt.pages.style import Picture, drawing

_DOTS_PER_INCH = 240


def width_of(picture: Picture) -> float:
    """In points, at the scale at which ECG paper is life size."""
    return picture.width / PIXELS_PER_MM * mm


def flowable(picture: Picture, most_width: float) -> Flowable:
    """A picture at life size, or smaller if it must be."""
    width = min(width_of(picture), most_width)
    if isinstance(picture.source, Paper):
        return _PaperOnPage(picture.source, width)
    return Image(_png(picture), width, width * picture.height / picture.width, hAlign="LEFT")


@drawing
def _png(picture: Picture) -> io.BytesIO:
    figure: Any = picture.source
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 1})
    file.seek(0)
    return file


class _PaperOnPage(Flowable):
    def __init__(self, paper: Paper, width: float) -> None:
        super().__init__()
        self.paper, self.per_mm = paper, width / paper.width_mm
        self.width, self.height = width, self.per_mm * paper.height_mm

    def draw(self) -> None:
        canvas, width, height = self.canv, self.paper.width_mm, self.paper.height_mm
        canvas.transform(self.per_mm, 0, 0, -self.per_mm, 0, self.height)
        edge = canvas.beginPath()
        edge.rect(0, 0, width, height)
        canvas.setFillColor(ecg_paper.BLANK)
        canvas.clipPath(edge, stroke=0, fill=1)
        for step, colour, weight in ecg_paper.RULES:
            canvas.setStrokeColor(colour)
            canvas.setLineWidth(weight)
            canvas.lines([(x, 0, x, height) for x in range(0, int(width) + 1, step)])
            canvas.lines([(0, y, width, y) for y in range(0, int(height) + 1, step)])
        canvas.setLineJoin(1)
        for mark in self.paper.marks:
            canvas.saveState()
            canvas.setFillColor(mark.colour)
            canvas.setStrokeColor(mark.colour)
            self._draw(mark)
            canvas.restoreState()

    def _draw(self, mark: Stroke | Dot | Band | Words) -> None:
        canvas = self.canv
        match mark:
            case Stroke():
                self._stroke(mark)
            case Dot():
                canvas.circle(mark.x, mark.y, mark.radius, stroke=0, fill=1)
            case Band():
                canvas.setFillAlpha(ecg_paper.BAND_OPACITY)
                canvas.rect(mark.left, 0, mark.right - mark.left, self.paper.height_mm, 0, 1)
            case Words():
                self._words(mark)

    def _stroke(self, stroke: Stroke) -> None:
        if not stroke.pen_down:
            return
        path = self.canv.beginPath()
        for (x, y), pen_down in zip(stroke.points.round(2).tolist(), stroke.pen_down, strict=True):
            (path.lineTo if pen_down else path.moveTo)(x, y)
        self.canv.setLineWidth(stroke.width)
        self.canv.setDash([float(each) for each in stroke.dashes.split() if each != "none"])
        self.canv.drawPath(path)

    def _words(self, words: Words) -> None:
        canvas, text, size = self.canv, printable(words.text), ecg_paper.TEXT_MM
        font = BOLD if words.bold else REGULAR
        width = canvas.stringWidth(text, font, size)
        left = words.x - width * {"start": 0, "middle": 0.5, "end": 1}[words.anchor]
        canvas.transform(1, 0, 0, -1, left, words.y)
        canvas.setFillColor(ecg_paper.BLANK, alpha=0.8)
        canvas.rect(0, -0.2 * size, width, size, stroke=0, fill=1)
        canvas.setFillColor(words.colour, alpha=1)
        canvas.setFont(font, size)
        canvas.drawString(0, 0, text)
