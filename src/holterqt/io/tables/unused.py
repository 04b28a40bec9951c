"""Naming the columns that were not used: a misspelt heading would else pass in silence."""

import re
from collections.abc import Collection, Sequence

from holterqt.common.wording import listed
from holterqt.io.results.columns import COLUMNS
from holterqt.io.tables.table import Table

_MOST_NAMED = 12
# One of these marks a beat table, or the simulator's truth. Nobody typed their other columns.
_OUR_MARKS = ("t_end_rule", "law_qt_ms")
_OURS = re.compile("|".join([*COLUMNS, "edited", "added", r"auto_\w+", r"law_\w+"]))
_UNNAMED_FIRST = ("column_1", "unnamed_0")


def unused_headings(table: Table, used: Collection[str | None]) -> list[str]:
    """The headings, as written, of the other columns that hold something of their writer's."""
    is_ours = any(name in table.frame for name in _OUR_MARKS)
    read = {table.names[column] for column in table.frame if column in used}
    headings = [
        table.names[column]
        for column in table.frame
        if table.names[column] not in read
        and column != "format_version"
        and not (is_ours and _OURS.fullmatch(column))
        and _says_something(table, column)
    ]
    return list(dict.fromkeys(headings))


def _says_something(table: Table, column: str) -> bool:
    """An empty column does not, nor the row numbers that pandas and R put first."""
    if column in _UNNAMED_FIRST:
        return not all(word.isdecimal() for word in table.words(column))
    cells = table.frame[column]
    return bool(cells.notna().any() if cells.dtype.kind in "biuf" else any(table.words(column)))


def not_used(headings: Sequence[str], where: str, remark: str = "") -> list[str]:
    """The one warning about them, if there are any."""
    if not headings:
        return []
    noun, verb = ("columns", "were") if len(headings) > 1 else ("column", "was")
    return [f"In {where}, the {noun} {listed(headings, _MOST_NAMED)} {verb} not used{remark}."]


def name_unused(
    table: Table, used: Collection[str | None], where: str, remark: str = ""
) -> list[str]:
    """`where` says what the table is for, so that many tables of one kind give one warning."""
    return not_used(unused_headings(table, used), where, remark)
