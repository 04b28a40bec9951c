"""What the report holds, and in which order. The HTML page and the PDF are both set from this."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from holterqt.common.findings import Code
from holterqt.io.recording import Recording
from holterqt.io.results.result import Result
from holterqt.machine.allocator import release_freed_memory
from holterqt.pages.blocks import Chapter, Note, Rank
from holterqt.pages.style import house_style
from holterqt.report.chapters.accuqt import accuqt
from holterqt.report.chapters.af import af
from holterqt.report.chapters.corrections import corrections
from holterqt.report.chapters.events import events
from holterqt.report.chapters.examples import examples, more_strips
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
from holterqt.signal.chunks import shared_out


class _Part(NamedTuple):
    name: str
    write: Callable[[View], Chapter | None]
    # Whether the PDF draws on it. Each block's `rank` says how soon it gets room there.
    in_pdf: bool = False


_PARTS = (
    _Part("Events", events, in_pdf=True),
    _Part("Periods", periods),
    _Part("Over time", over_time, in_pdf=True),
    _Part("Median beats", median_beats, in_pdf=True),
    _Part("ECG strips", examples, in_pdf=True),
    _Part("More strips", more_strips),
    _Part("Exclusions", exclusions),
    _Part("Corrections compared", corrections),
    _Part("QT-RR curves and memory", fits),
    _Part("QT hysteresis", hysteresis),
    _Part("QT in atrial fibrillation", af),
    _Part("QT variability", variability),
    _Part("AccuQT", accuqt),
    _Part("Settings", provenance),
)


@dataclass(frozen=True)
class Report:
    view: View
    overview: dict[str, Any]
    chapters: list[Chapter]

    def links(self) -> dict[Code, list[tuple[str, str]]]:
        """For each kind of finding, the time and the anchor of each of its strips."""
        found = defaultdict(list)
        for block in (block for chapter in self.chapters for block in chapter.blocks):
            for finding in block.shows:
                when = self.view.clock.at(finding.start_s or 0, seconds=True)
                found[finding.code].append((when * self.view.is_local(finding), block.anchor))
        return dict(found)


def describe(result: Result, recording: Recording | None, *, for_pdf: bool = False) -> Report:
    view = View(result, recording)
    parts = [part for part in _PARTS if part.in_pdf or not for_pdf]
    # What may take longest is begun first.
    by_work = sorted(parts, key=lambda part: part.write is not more_strips)
    # A short ECG has no figure, and is spared the import of matplotlib.
    with nullcontext() if view.is_short else house_style():
        # Only one thread can draw. A fork can too, but keeps the figures that a PDF is set from.
        beats = 0 if for_pdf else len(view.r_s)
        written = list(shared_out(partial(_written, view=view), by_work, 1, beats))
    chapters = [written[by_work.index(part)] for part in parts]
    # The chapters that follow a paper are for the few who want that method.
    shown = [replace(each, folded=each.folded or bool(each.source)) for each in chapters if each]
    return Report(view, overview(view), shown)


def _written(part: _Part, view: View) -> Chapter | None:
    """A fault in one figure must not cost the whole analysis, which is saved with its report."""
    release_freed_memory(len(view.r_s))
    try:
        return part.write(view)
    except Exception as error:
        note = (
            f"This section could not be drawn, which is a fault in holterqt ({error!r}). "
            "Its numbers are in summary.json."
        )
        anchor = f"failed-{'-'.join(part.name.split())}"
        return Chapter(anchor, part.name, [Note(note, caution=True, rank=Rank.ALWAYS)])
