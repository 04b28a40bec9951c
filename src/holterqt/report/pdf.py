"""The report on two pages for a patient's file."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from reportlab.lib.units import mm
from reportlab.platypus import Flowable, Spacer

from holterqt.common.findings import TOPICS
from holterqt.io.recording import Recording
from holterqt.io.results.result import Result
from holterqt.pages.blocks import Block, Note, Panel, Rank, Table, Tiles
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
from holterqt.report.chapters.provenance import source_in_words
from holterqt.report.contents import describe
from holterqt.report.view import View


def render_pdf(result: Result, recording: Recording | None = None) -> bytes:
    """The numbers on the front, and the waves behind them on the back."""
    register_fonts()
    report = describe(result, recording, for_pdf=True)
    told, chapters = report.overview, [_rows(chapter.blocks) for chapter in report.chapters]
    opening = Piece(stack(_masthead(told), *_spaced([_answer(told), *_grounds(told)])))
    # The front takes what must appear of the first chapter that has any.
    musts = [[row for row in rows if row.rank == Rank.ALWAYS] for rows in chapters]
    front = next(filter(None, musts), [])
    back = [row for rows in chapters for row in rows if row not in front]
    closing = partial(_closing, report.view)
    return layout.two_sheets(f"QTc report: {told['name']}", [opening, *front], back, closing)


def _rows(blocks: Sequence[Block]) -> list[Piece]:
    """As the HTML sets them, with narrow blocks in pairs. What it folds away is left out."""
    rows = []
    waiting = [block for block in blocks if not (isinstance(block, Table) and block.folded)]
    while waiting:
        block = waiting.pop(0)
        if _is_half(block):
            pairs = waiting and _is_half(waiting[0])
            right = set_block(waiting.pop(0), HALF_WIDTH) if pairs else ""
            row = layout.side_by_side(set_block(block, HALF_WIDTH), right)
        else:
            row = set_block(block)
        # The findings' strips come before all that need not appear.
        rank = block.rank / len(Rank) if block.shows else block.rank
        rows.append(Piece(row, rank, is_missed=bool(block.shows)))
    return rows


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
    verdict = told["verdict"]
    title = words(verdict.title, 13, verdict.colour, bold=True)
    if not told["headline"]:
        return layout.box([title, words(sentence(told["why_not"]))], caution=True)
    qtc = number(told["headline"]["qtc_ms"])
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
    remarks = [span(verdict.attention, bold=True), *map(span, verdict.remarks)]
    judged = [title, paragraph(*remarks, spaceBefore=2)]
    return grid([[figure, judged]], [WIDTH / 3, 2 * WIDTH / 3])


def _grounds(told: dict[str, Any]) -> list[Flowable]:
    """What the answer rests on, and what speaks against it."""
    parts = [set_block(Tiles(row)) for row in told["tile_rows"]]

    def bulleted(title: str, texts: list[str]) -> list[Flowable]:
        items = [words(f"• {text}", 7.5, leftIndent=7, firstLineIndent=-7) for text in texts]
        return [heading(title), *items]

    topics = [
        bulleted(TOPICS[name], [each.text for each in own]) for name, own in told["topics"].items()
    ]
    if topics:
        parts.insert(0, layout.box([part for each in topics for part in each], caution=True))
    if told["warnings"]:
        parts.append(layout.box(bulleted("Warnings", told["warnings"]), caution=False))
    if told["edits"]:
        parts.append(words(told["edits"], 7.5))
    return [*parts, caption(told["small_print"])]


def _closing(view: View, lacks_strips: bool) -> Flowable:
    missing = "There is no room here for every finding's strip; the HTML report has them. "
    lines = [words(name, 6.5, GREY) for name in ("Read by", "", "Date")]
    rules = [("LINEABOVE", (column, 0), (column, 0), 0.5, GREY) for column in (0, 2)]
    return stack(
        caption(missing * lacks_strips + source_in_words(view)),
        Spacer(0, 6 * mm),
        grid([lines], [0.6 * WIDTH, 0.05 * WIDTH, 0.35 * WIDTH], *rules),
    )
