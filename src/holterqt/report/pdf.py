"""Two pages for a patient's file. Every word and figure in them is the HTML report's own."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

from reportlab.lib.units import mm
from reportlab.platypus import Flowable, Spacer

from holterqt.findings import TOPICS
from holterqt.io.recording import Recording
from holterqt.pages.blocks import Block, Chapter, Note, Panel, Table, Tiles, Tracing
from holterqt.pages.html import number, sentence
from holterqt.pages.pdf import layout
from holterqt.pages.pdf.layout import HALF_WIDTH, WIDTH, Piece, grid, set_block, stack
from holterqt.pages.pdf.text import (
    caption,
    heading,
    in_pairs,
    paragraph,
    register_fonts,
    span,
    words,
)
from holterqt.pages.style import BLUE, GREY, HALF, INK
from holterqt.report.chapters.events import gravest_strips
from holterqt.report.chapters.examples import examples
from holterqt.report.chapters.median_beats import median_beats
from holterqt.report.chapters.over_time import over_time
from holterqt.report.chapters.overview import overview
from holterqt.report.chapters.provenance import source_in_words
from holterqt.report.page import written
from holterqt.report.view import View
from holterqt.result import Result

_LEVEL_COLOURS = {"within": "#0b5f94", "high": "#b03a00"}
_CAUTION_COLOUR = "#8f5d00"


def render_pdf(result: Result, recording: Recording | None = None) -> bytes:
    """The numbers on the front, and the waves behind them on the back."""
    register_fonts()
    view = View(result)
    told = overview(view)
    course = _blocks(written("Over time", over_time, view))
    medians = _blocks(written("Median beats", median_beats, view))
    strips = _blocks(written("ECG strips", lambda view: examples(view, recording), view))
    gravest = islice(gravest_strips(view, recording), 1)
    event = _blocks(written("Events", lambda _: Chapter("events", "Events", [*gravest]), view))
    strips = [*strips[:1], *event, *strips[1:]]

    opening = stack(_masthead(told), *_spaced([_answer(told), *_grounds(told)]))
    waves = _rows(medians, later_rank=2), _rows(_gravest_first(strips), later_rank=1)
    if not course:
        front, back = waves
    elif view.has_signal:
        front, back = _rows([course[0], *_hours(course)]), [*waves[0], *waves[1]]
    else:
        front, back = _rows(course[:1]), _rows([each for each in course[1:] if not _folded(each)])
    (back or front).append(Piece(_signature(view)))
    return layout.two_sheets(f"QTc report: {told['name']}", [Piece(opening), *front], back)


def _blocks(chapter: Chapter | None) -> Sequence[Block]:
    return chapter.blocks if chapter else ()


def _folded(block: Block) -> bool:
    return isinstance(block, Table) and block.folded


def _hours(course: Sequence[Block]) -> list[Block]:
    """The table by hour, or by whatever period suits the recording's length."""
    tables = (block for block in course if isinstance(block, Table) and not block.folded)
    return [table for table in tables if table.header[0] == "From"]


def _gravest_first(strips: Sequence[Block]) -> list[Block]:
    """After the first, which says how to read them: there is seldom room for more than two."""

    def is_ordinary(block: Block) -> bool:
        return isinstance(block, Tracing) and block.title.startswith(("Typical", "Shortest"))

    return [*strips[:1], *sorted(strips[1:], key=is_ordinary)]


def _rows(blocks: Sequence[Block], later_rank: int = 0) -> list[Piece]:
    """As the HTML sets them, with narrow blocks in pairs. The first row must fit."""
    rows: list[Flowable] = []
    waiting = list(blocks)
    while waiting:
        block = waiting.pop(0)
        if not _is_half(block):
            rows.append(set_block(block))
            continue
        right = set_block(waiting.pop(0), HALF_WIDTH) if waiting and _is_half(waiting[0]) else ""
        rows.append(layout.side_by_side(set_block(block, HALF_WIDTH), right))
    return [Piece(row, later_rank if place else 0) for place, row in enumerate(rows)]


def _is_half(block: Block) -> bool:
    if isinstance(block, Panel):
        return block.picture.width <= HALF[0]
    return isinstance(block, Table | Note) and block.half


def _spaced(flowables: Sequence[Flowable]) -> list[Flowable]:
    return [each for flowable in flowables for each in (Spacer(0, 2.5 * mm), flowable)]


def _masthead(told: dict[str, Any]) -> Flowable:
    facts = [(span(name, 7, GREY), span(value, 7.5)) for name, value in told["facts"]]
    title = paragraph(
        span("QTc report:", 13, BLUE, bold=True), span(told["name"], 13, bold=True), size=13
    )
    rule = ("LINEBELOW", (0, 0), (-1, -1), 0.6, INK), ("BOTTOMPADDING", (0, 0), (-1, -1), 3)
    return grid([[[title, in_pairs(facts, 7.5)]]], [WIDTH], *rule)


def _answer(told: dict[str, Any]) -> Flowable:
    if not told["headline"]:
        refusal = words("No QTc could be measured", 14, bold=True)
        return layout.box([refusal, words(sentence(told["why_not"]))], caution=True)
    qtc, verdict = number(told["headline"]["qtc_ms"]), told["verdict"]
    figure = [
        paragraph(
            span("QTc", 10, bold=True),
            span(qtc, 26, bold=True),
            span("ms", 10, GREY),
            size=26,
            leading=30,
        ),
        words(told["uncertainty"], bold=True),
        *(words(line, 7, GREY) for line in (told["interval"], *told["method"])),
    ]
    judged = [
        words(verdict.title, 13, _LEVEL_COLOURS.get(verdict.level, _CAUTION_COLOUR), bold=True),
        paragraph(*map(span, verdict.remarks), span(verdict.episodes, bold=True), spaceBefore=2),
    ]
    return grid([[figure, judged]], [WIDTH / 3, 2 * WIDTH / 3])


def _grounds(told: dict[str, Any]) -> list[Flowable]:
    """What the answer rests on, and what speaks against it."""
    parts = [set_block(Tiles(row)) for row in told["tile_rows"]]

    def listed(title: str, texts: list[str]) -> list[Flowable]:
        items = [words(f"• {text}", 7.5, leftIndent=7, firstLineIndent=-7) for text in texts]
        return [heading(title), *items]

    topics = [
        listed(TOPICS[name], [each.text for each in own]) for name, own in told["topics"].items()
    ]
    if topics:
        parts.insert(0, layout.box([part for each in topics for part in each], caution=True))
    if told["warnings"]:
        parts.append(layout.box(listed("Warnings", told["warnings"]), caution=False))
    if told["edits"]:
        parts.append(words(told["edits"], 7.5))
    return [*parts, caption(told["small_print"])]


def _signature(view: View) -> Flowable:
    lines = [words(name, 6.5, GREY) for name in ("Read by", "", "Date")]
    rules = [("LINEABOVE", (column, 0), (column, 0), 0.5, GREY) for column in (0, 2)]
    return stack(
        caption(source_in_words(view)),
        Spacer(0, 6 * mm),
        grid([lines], [0.6 * WIDTH, 0.05 * WIDTH, 0.35 * WIDTH], *rules),
    )
