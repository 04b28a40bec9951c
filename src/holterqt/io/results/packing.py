"""Holding the beat table's words as categories, on its way to a result folder.

As text, they take a quarter of the table's memory. What is written is text all the same.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from holterqt.io.results.columns import WORDS
from holterqt.machine.deferred import pd

# The report goes on reading `reason` as text.
_PACKED = tuple(name for name in WORDS if name != "reason")


def packed_columns(columns: Mapping[str, Any]) -> tuple[str, ...]:
    """A packed table is written in parts, and a part does not show the type of an object column."""
    kinds = (each.dtype for each in columns.values() if hasattr(each, "dtype"))
    return () if any(map(pd.api.types.is_object_dtype, kinds)) else _PACKED


def unpacked_parts(table: "pd.DataFrame", rows: int) -> "Iterator[pd.DataFrame]":
    """A packed table as text, so many rows at a time; any other table whole."""
    packed = [name for name in _PACKED if name in table and table[name].dtype == "category"]
    if not packed:
        yield table.copy(deep=False)
        return
    for start in range(0, max(len(table), 1), rows):
        part = table.iloc[start : start + rows]
        yield part.assign(**{name: _as_text(part[name]) for name in packed})


def _as_text(column: "pd.Series") -> "pd.api.extensions.ExtensionArray":
    words = pd.array(column.cat.categories, dtype="str")
    return words.take(column.cat.codes.to_numpy(), allow_fill=True)
