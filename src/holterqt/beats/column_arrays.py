"""A beat table as plain arrays. An interval table may lack any column but the first ones.

Each touch of a DataFrame costs as much as the arithmetic on a short ECG, so the stages hand on a
`Table`, and a DataFrame is made at the edge. The functions that read a column take either.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from holterqt.common.stage import Bools, Floats, Ints
from holterqt.io.results.columns import INTERVALS
from holterqt.machine import quick
from holterqt.machine.deferred import pd


@dataclass(frozen=True, eq=False)
class Words:
    """A text column, as indices into its words."""

    vocabulary: tuple[str, ...]
    codes: Ints

    @classmethod
    def of(cls, vocabulary: Sequence[str], values: np.ndarray) -> "Words":
        codes = np.zeros(len(values), np.int8)
        for code, word in enumerate(vocabulary):
            codes[values == word] = code
        return cls(tuple(vocabulary), codes)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Words":
        return Words(self.vocabulary, self.codes[rows])

    def array(self, dtype: DTypeLike = object) -> np.ndarray:
        return np.array(self.vocabulary, dtype=dtype)[self.codes]

    def among(self, *values: object) -> Bools:
        return _are_among(self.vocabulary, values).take(self.codes)

    def where(self, rows: Bools, others: "Words | str") -> "Words":
        """These words, but the others in some rows."""
        if isinstance(others, str):
            others = Words((others,), np.zeros(len(self), np.int8))
        vocabulary = tuple(dict.fromkeys(self.vocabulary + others.vocabulary))
        codes = np.array(list(map(vocabulary.index, others.vocabulary)), self.codes.dtype)
        return Words(vocabulary, np.where(rows, codes[others.codes], self.codes))

    def counts(self) -> dict[str, int]:
        """Of the words that occur, the commonest first, and else in the order of their rows."""
        counts = Counter(self.codes.tolist()).most_common()
        return {self.vocabulary[code]: count for code, count in counts}


@lru_cache(maxsize=512)
def _are_among(vocabulary: tuple[str, ...], values: tuple[object, ...]) -> Bools:
    return np.array([word in values for word in vocabulary])


Column: TypeAlias = "np.ndarray | Words | pd.Series"


class Table:
    """Named columns of one length. Those of a DataFrame stay as they are until they are read."""

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self.columns = dict(columns)
        self._coded: dict[str, Words] = {}

    @classmethod
    def of(cls, beats: "Beats") -> "Table":
        return beats if isinstance(beats, Table) else cls(dict(beats.items()))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def assign(self, **columns: Column) -> "Table":
        return Table(self.columns | columns)

    def take(self, rows: Any) -> "Table":
        return Table(
            {
                name: column[rows] if isinstance(column, np.ndarray | Words) else column.iloc[rows]
                for name, column in self.columns.items()
            }
        )

    def coded(self, name: str) -> Words:
        column = self.columns[name]
        if isinstance(column, Words):
            return column
        if name not in self._coded:
            codes, distinct = pd.factorize(column)
            vocabulary = tuple(dict.fromkeys([*map(str, distinct), ""]))
            codes[codes < 0] = vocabulary.index("")
            self._coded[name] = Words(
                vocabulary, codes.astype(np.int16 if len(vocabulary) < 2**14 else int)
            )
        return self._coded[name]

    def frame(self, packed: Collection[str] = ()) -> "pd.DataFrame":
        """The `packed` text columns become categories, which take far less memory."""

        def converted(name: str, column: Column) -> Any:
            if not isinstance(column, Words):
                return column
            if name in packed:
                return pd.Categorical.from_codes(column.codes, list(column.vocabulary))
            return pd.array(column.vocabulary, dtype="str").take(column.codes)

        return pd.DataFrame({n: converted(n, c) for n, c in self.columns.items()}, copy=False)


Beats: TypeAlias = "Table | pd.DataFrame"


def numbers(table: Beats, name: str) -> Floats:
    """A numeric column; all NaN if the table lacks it."""
    if name not in table:
        return np.full(len(table), np.nan)
    column: Any = table[name]
    if isinstance(column, np.ndarray):
        return column.astype(float, copy=False)
    return column.to_numpy(dtype=float, na_value=np.nan)


def coded(table: Beats, name: str) -> Words:
    """A text column; empty words where it has no value."""
    if name not in table:
        return Words(("",), np.zeros(len(table), np.int8))
    return (table if isinstance(table, Table) else Table({name: table[name]})).coded(name)


def words(table: Beats, name: str, dtype: DTypeLike = object) -> np.ndarray:
    """The same as an array of its own."""
    return coded(table, name).array(dtype)


def equals(table: Beats, name: str, *values: object) -> Bools:
    """Where a column has one of these values; nowhere if the table lacks it."""
    if name not in table:
        return np.zeros(len(table), dtype=bool)
    column: Any = table[name]
    if isinstance(table, Table) and isinstance(values[0], str):
        return table.coded(name).among(*values)
    if isinstance(column, np.ndarray) and len(values) == 1:
        return column == values[0]
    return np.any([pd.Series(column == v).to_numpy(bool, na_value=False) for v in values], axis=0)


def as_text(values: Any, table: "pd.DataFrame") -> "pd.Series":
    """A plain string column for `table`, even if that is empty."""
    return pd.Series(values, index=table.index, dtype=str)


def intervals(table: Beats) -> dict[str, Floats]:
    """Every interval, from the markers that bound it."""
    return {n: 1000 * (numbers(table, b) - numbers(table, a)) for n, (a, b) in INTERVALS.items()}


def median_of(table: Beats, column: str, rows: Bools) -> float | None:
    """None unless half of the rows have a value: the few PRs that are found in AF are no PR."""
    values = numbers(table, column)[rows]
    known = values[np.isfinite(values)]
    return float(quick.median(known)) if len(known) >= max(len(values) / 2, 1) else None
