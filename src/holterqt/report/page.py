"""The order of the report."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

from holterqt.io.recording import Recording
from holterqt.machine.allocator import release_freed_memory
from holterqt.pages.blocks import Chapter, Note
from holterqt.pages.html import render
from holterqt.pages.style import house_style
from holterqt.report.chapters.accuqt import accuqt
from holterqt.report.chapters.af import af
from holterqt.report.chapters.corrections import corrections
from holterqt.report.chapters.events import events, more_events
from holterqt.report.chapters.examples import examples
from holterqt.report.chapters.exclusions import exclusions
from holterqt.report.chapters.fits import fits
from holterqt.report.chapters.hysteresis import hysteresis
from holterqt.report.chapters.median_beats import median_beats
from holterqt.report.chapters.over_time import over_time
from holterqt.report.chapters.overview import overview
from holterqt.report.chapters.periods import periods
from holterqt.report.chapters.provenance import provenance
from holterqt.report.chapters.variability import variability
from holterqt.report.view import View
from holterqt.result import Result

Writer = Callable[[View], Chapter | None]


def render_report(result: Result, recording: Recording | None = None) -> str:
    """The report as one self-contained HTML page. Without the recording it has no ECG strips."""
    release_freed_memory(len(result.beats))
    view = View(result)
    writers: dict[str, Writer] = {
        "Events": lambda view: events(view, recording),
        "More events": lambda view: more_events(view, recording),
        "Periods": periods,
        "Over time": over_time,
        "Median beats": median_beats,
        "ECG strips": lambda view: examples(view, recording),
        "Exclusions": exclusions,
        "Corrections compared": corrections,
        "QT-RR curves and memory": fits,
        "QT hysteresis": hysteresis,
        "QT in atrial fibrillation": af,
        "QT variability": variability,
        "AccuQT": accuqt,
        "Settings": provenance,
    }
    # A short ECG has no figure, and is spared the import of matplotlib.
    with nullcontext() if view.is_short else house_style():
        chapters = [written(title, writer, view) for title, writer in writers.items()]
    return render(
        "report.html",
        package="holterqt.report",
        **overview(view),
        # The chapters that follow a paper are for the few who want that method.
        chapters=[replace(c, folded=c.folded or bool(c.source)) for c in chapters if c],
        is_short=view.is_short,
        settings=result.settings.to_toml(),
    )


def written(title: str, writer: Writer, view: View) -> Chapter | None:
    """A fault in one figure must not cost the whole analysis, which is saved with its report."""
    release_freed_memory(len(view.r_s))
    try:
        return writer(view)
    except Exception as error:
        note = (
            f"This section could not be drawn, which is a fault in holterqt ({error!r}). "
            "Its numbers are in summary.json."
        )
        return Chapter(f"failed-{'-'.join(title.split())}", title, [Note(note, caution=True)])
