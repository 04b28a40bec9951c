"""Each kind of block as ReportLab's flowables, and two sheets of A4 to hold them."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from reportlab import platypus
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from holterqt.common.version import __version__
from holterqt.pages.blocks import TILES_ACROSS, Block, Note, Panel, Table, Tile, Tiles, Tracing
from holterqt.pages.pdf import pictures
from holterqt.pages.pdf.text import (
    REGULAR,
    UNBROKEN,
    caption,
    heading,
    in_pairs,
    paragraph,
    printable,
    span,
    words,
)
from holterqt.pages.style import GREY, INK, ORANGE, PALE, Key

WIDTH, _HEIGHT, _BOTTOM = 186 * mm, 273 * mm, 14 * mm
_GAP = 3 * mm
# The front may be scaled down from this height, to leave the back to the ECG.
_TALLEST_FRONT = 1.22 * _HEIGHT
HALF_WIDTH = (WIDTH - _GAP) / 2
_AMBER_WASH, _BLUE_WASH, _WASH = "#fdf6e5", "#e9f2f9", "#f4f6f9"
_ROWS_IN_ONE_COLUMN = 12
_FLUSH_RIGHT = {"alignment": TA_RIGHT, "leftIndent": 3}


@dataclass(frozen=True)
class Piece:
    """What stays together on a sheet. Rank 0 must appear; the others get room in order of rank."""

    flowable: Flowable
    rank: float = 0
    # Whether the reader must be told if it finds no room.
    is_missed: bool = False

    def height(self) -> float:
        return self.flowable.wrapOn(Canvas(io.BytesIO()), WIDTH, _HEIGHT)[1] + _GAP


def grid(rows: Sequence[Sequence[Any]], widths: Sequence[float], *style: Any) -> Flowable:
    """Flowables in cells without padding; `style` adds commands of ReportLab's tables."""
    sides = [(f"{side}PADDING", (0, 0), (-1, -1), 0) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")]
    plain = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("FONTNAME", (0, 0), (-1, -1), REGULAR)]
    return platypus.Table(rows, widths, style=[*sides, *plain, *style], hAlign="LEFT")


def stack(*flowables: Flowable, width: float = WIDTH) -> Flowable:
    return grid([[list(flowables)]], [width])


def side_by_side(left: Any, right: Any) -> Flowable:
    return grid([[left, "", right]], [HALF_WIDTH, _GAP, HALF_WIDTH])


def box(flowables: Sequence[Flowable], *, caution: bool, width: float = WIDTH) -> Flowable:
    whole = (0, 0), (-1, -1)
    padding = {"LEFT": 7, "RIGHT": 5, "TOP": 3, "BOTTOM": 4}
    return grid(
        [[list(flowables)]],
        [width],
        ("BACKGROUND", *whole, _AMBER_WASH if caution else _WASH),
        ("LINEBEFORE", *whole, 2, ORANGE if caution else PALE),
        *((f"{side}PADDING", *whole, points) for side, points in padding.items()),
    )


def set_block(block: Block, width: float = WIDTH) -> Flowable:
    match block:
        case Panel():
            picture = pictures.flowable(block.picture, width)
            parts = [heading(block.title), picture, _legend(block.picture.keys)]
            return stack(*parts, caption(block.caption), width=width)
        case Tracing():
            return _tracing(block, width)
        case Table():
            return _table(block, width)
        case Tiles():
            return _tiles(block.tiles, width)
        case Note():
            text = words(block.text, 7.5)
            return box([text], caution=True, width=width) if block.caution else text


def _legend(keys: Sequence[Key]) -> Flowable:
    pairs = [
        (span(key.symbol, 6.5, _on_white(key.colour)), span(key.label.replace(" ", UNBROKEN), 6.5))
        for key in keys
    ]
    return in_pairs(pairs, 6.5)


def _on_white(colour: str) -> str:
    """A translucent #rrggbbaa as it looks on paper, since ReportLab's text takes no alpha."""
    *channels, alpha = bytes.fromhex(colour[1:].ljust(8, "f"))
    return "#" + bytes(255 - (255 - value) * alpha // 255 for value in channels).hex()


def _tracing(block: Tracing, width: float) -> Flowable:
    widths = [pictures.width_of(picture) + 1.5 * mm for picture in block.pictures]
    widths = [each * min(width / (sum(widths) - 1.5 * mm), 1) for each in widths]
    papers = list(map(pictures.flowable, block.pictures, [each - 1.4 * mm for each in widths]))
    parts = [heading(block.title, block.detail), grid([papers], widths)]
    if block.caption:
        parts += [_legend(block.pictures[-1].keys), caption(block.caption)]
    return stack(*parts, width=width)


def _tiles(tiles: Sequence[Tile], width: float) -> Flowable:
    cells: list[Any] = [
        [
            words(tile.label, 6.5, GREY),
            paragraph(span(tile.value, 11, bold=True), span(tile.unit, 7, GREY), size=11),
            words(tile.note, 6, GREY),
        ]
        for tile in tiles
    ]
    across = max(len(cells), TILES_ACROSS)
    return grid([cells], [width / across] * len(cells), ("RIGHTPADDING", (0, 0), (-1, -1), 3))


def _table(block: Table, width: float) -> Flowable:
    """A long table is set in two columns."""
    numbers = range(len(block.rows))
    if width == WIDTH and len(numbers) > _ROWS_IN_ONE_COLUMN:
        middle = -(-len(numbers) // 2)
        halves = numbers[:middle], numbers[middle:]
        body = side_by_side(*(_rows(block, half, HALF_WIDTH) for half in halves))
    else:
        body = _rows(block, numbers, width)
    return stack(heading(block.title), body, caption(block.caption), width=width)


def _rows(block: Table, numbers: range, width: float) -> Flowable:
    def cell(text: str, column: int, size: float, colour: str, bold: bool) -> Flowable:
        is_words = column == 0 or column in block.text_columns
        look = {"leftIndent": 6 if column else 0} if is_words else _FLUSH_RIGHT
        return words(text, size, colour, bold=bold, **look)

    rows = [[cell(text, column, 6, GREY, False) for column, text in enumerate(block.header)]]
    rows += [
        [
            cell(text, column, 6.5, INK, n in block.marked)
            for column, text in enumerate(block.rows[n])
        ]
        for n in numbers
    ]
    # A heading may wrap between its words, and a value not at all.
    letters = [
        2.5 + max(*(0.85 * len(word) for word in name.split()), *map(len, values))
        for name, *values in zip(block.header, *block.rows, strict=True)
    ]
    wash, whole = _AMBER_WASH if block.caution else _BLUE_WASH, ((0, 0), (-1, -1))
    return grid(
        rows,
        [width * each / sum(letters) for each in letters],
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        ("LINEBELOW", *whole, 0.25, PALE),
        ("LINEBELOW", (0, 0), (-1, 0), 0.5, GREY),
        *((f"{side}PADDING", *whole, 0.7) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")),
        *(
            ("BACKGROUND", (0, row), (-1, row), wash)
            for row, n in enumerate(numbers, 1)
            if n in block.marked
        ),
    )


def two_sheets(
    title: str,
    front: Sequence[Piece],
    back: Sequence[Piece],
    closing: Callable[[bool], Flowable],
) -> bytes:
    """What does not fit on the front goes to the back. A sheet that is too full is scaled down.

    `closing` makes the last piece, and is told whether one that `is_missed` was left out.
    """
    fitting = sum(height <= _TALLEST_FRONT for height in accumulate(map(Piece.height, front)))
    stays = max(fitting, 1)
    rest = [*front[stays:], *back]
    kept = _what_fits(rest, _HEIGHT - Piece(closing(True)).height())
    sheets = [list(each) for each in (front[:stays], kept) if each]
    sheets[-1].append(Piece(closing(any(each.is_missed for each in rest if each not in kept))))
    file = io.BytesIO()
    canvas = Canvas(file, A4, invariant=True, initialFontName=REGULAR, lang="en")
    canvas.setTitle(printable(title))
    canvas.setAuthor("")
    canvas.setCreator(f"holterqt {__version__}")
    for number, pieces in enumerate(sheets, 1):
        _draw_sheet(canvas, pieces, f"{title} · page {number} of {len(sheets)}")
    canvas.save()
    return file.getvalue()


def _what_fits(pieces: Sequence[Piece], room: float) -> list[Piece]:
    room, kept = room + _GAP, []
    for piece in sorted(pieces, key=lambda piece: piece.rank):
        if (height := piece.height()) <= room or not piece.rank:
            kept.append(piece)
            room -= height
    return [piece for piece in pieces if piece in kept]


def _draw_sheet(canvas: Canvas, pieces: Sequence[Piece], label: str) -> None:
    left = (A4[0] - WIDTH) / 2
    spaced = [each for piece in pieces for each in (platypus.Spacer(0, _GAP), piece.flowable)][1:]
    whole = stack(*spaced)
    whole.hAlign = "CENTER"  # if it is scaled down
    content = platypus.KeepInFrame(WIDTH, _HEIGHT, [whole], mode="shrink")
    platypus.Frame(left, _BOTTOM, WIDTH, _HEIGHT, 0, 0, 0, 0).addFromList([content], canvas)
    notice = f"holterqt {__version__} is research software, not a medical device."
    footer = side_by_side(words(notice, 6.5, GREY), words(label, 6.5, GREY, alignment=TA_RIGHT))
    footer.drawOn(canvas, left, _BOTTOM - 3 * mm - footer.wrapOn(canvas, WIDTH, _BOTTOM)[1])
    canvas.showPage()
