"""The pieces that a page is put together from; the macros of parts.html set them."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

from holterqt.common.findings import Finding
from holterqt.pages.style import Picture

# The most tiles in one row of a report.
TILES_ACROSS = 7
# What fits a line of a table on a phone of 360 pixels.
_PHONE_LETTERS = 44


class Rank(IntEnum):
    """How soon a block gets room on the two sheets of the PDF."""

    ALWAYS = 0
    FIRST = 1
    LATER = 2
    LAST = 3


@dataclass(frozen=True, kw_only=True)
class _Placed:
    rank: Rank = Rank.LAST
    # The findings that link to this block.
    shows: Sequence[Finding] = ()

    @property
    def anchor(self) -> str:
        return "".join(f"{each.code}-{each.start_s or 0:.1f}" for each in self.shows[:1])


@dataclass(frozen=True)
class Panel(_Placed):
    """A picture with its title and one sentence on how to read it."""

    kind: ClassVar[str] = "panel"
    title: str
    picture: Picture
    caption: str


@dataclass(frozen=True)
class Table(_Placed):
    """Rows of finished text. The first cell names its row; numbers are set flush right."""

    kind: ClassVar[str] = "table"
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    # Indices of the rows to stress, and of the further columns that hold words.
    marked: Sequence[int] = ()
    text_columns: Sequence[int] = ()
    # Whether the marked rows call for caution.
    caution: bool = False
    half: bool = False
    # Shown only when its title is clicked.
    folded: bool = False

    @property
    def is_broad(self) -> bool:
        """Whether a phone has no room for its columns, and so sets each row as a card."""
        unbroken = [max(map(len, name.split()), default=0) for name in self.header]
        for row in self.rows:
            for i, cell in enumerate(map(str, row[: len(unbroken)])):
                wraps = i == 0 or i in self.text_columns
                unbroken[i] = max(unbroken[i], min(len(cell), 12) if wraps else len(cell))
        return sum(unbroken) + len(unbroken) > _PHONE_LETTERS


@dataclass(frozen=True)
class Tile:
    """One figure with its name and a line of context."""

    label: str
    value: str
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class Tiles(_Placed):
    """A row of figures."""

    kind: ClassVar[str] = "tiles"
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Note(_Placed):
    """A paragraph, set apart if it calls for caution."""

    kind: ClassVar[str] = "note"
    text: str
    caution: bool = False
    half: bool = False


@dataclass(frozen=True)
class Tracing(_Placed):
    """ECG pictures side by side, under a title and a line of measurements."""

    kind: ClassVar[str] = "tracing"
    title: str
    detail: str
    pictures: Sequence[Picture]
    caption: str = ""


Block = Panel | Table | Tiles | Note | Tracing


@dataclass(frozen=True)
class Chapter:
    """A section of a page. Half-width blocks that follow one another share a row."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    intro: str = ""
    source: str = ""
    # Its blocks are shown only when its title is clicked.
    folded: bool = False


def as_text(table: Table) -> str:
    """A table in aligned columns of plain ASCII."""
    rows = [[in_ascii(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if i == 0 or i in table.text_columns else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
    caption = textwrap.wrap(in_ascii(table.caption), 100)
    return "\n".join([in_ascii(table.title), *(f"  {line}" for line in (*lines, *caption))])


def in_ascii(text: str) -> str:
    """With our own typographic signs spelled so that every terminal can show them."""
    return text.translate(str.maketrans({"−": "-", "–": "-", "≤": "<=", "±": "+-"}))
