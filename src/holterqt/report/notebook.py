"""What a notebook shows of a result: the report's first screen, and one figure."""

from holterqt.io.results.result import Result
from holterqt.pages.blocks import Panel
from holterqt.pages.html import render
from holterqt.pages.style import Picture
from holterqt.report.chapters.median_beats import median_beats
from holterqt.report.chapters.overview import overview
from holterqt.report.trends import courses, trend_panel
from holterqt.report.view import View


def render_for_notebook(result: Result) -> str:
    """With the trend, or the median beat of an ECG that is too short for one."""
    view = View(result)
    if courses(view) and not view.is_short:
        picture: Picture | None = trend_panel(view).picture
    else:
        blocks = chapter.blocks if (chapter := median_beats(view)) else ()
        picture = next((block.picture for block in blocks if isinstance(block, Panel)), None)
    return render("notebook.html", package="holterqt.report", **overview(view), picture=picture)
