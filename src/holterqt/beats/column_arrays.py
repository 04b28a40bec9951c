"""Columns of a beat table as arrays. An interval table may lack any but the first ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from holterqt.io.results.columns import INTERVALS
from holterqt.stage import Bools, Floats, Ints


def numbers(table: pd.DataFrame, name: str) -> Floats:
    """A numeric column; all NaN if the table lacks it."""
    if name not in table:
        return np.full(len(table), np.nan)
    return table[name].to_numpy(dtype=float, na_value=np.nan)


def words(table: pd.DataFrame, name: str, dtype: DTypeLike = object) -> np.ndarray:
    """A text column as an array of its own; empty strings where it has no value."""
    if name not in table:
        return np.full(len(table), "", dtype=dtype)
    codes, distinct = pd.factorize(table[name])
    return np.array([*map(str, distinct), ""], dtype=dtype)[codes]


def equals(table: pd.DataFrame, name: str, *values: object) -> Bools:
    """Where a column has one of these values; nowhere if the table lacks it."""
    if name not in table:
        return np.zeros(len(table), dtype=bool)
    return np.any([(table[name] == v).to_numpy(bool, na_value=False) for v in values], axis=0)


def worded(vocabulary: Sequence[str], codes: Ints) -> Any:
    """A text column from indices into its words."""
    return pd.array(vocabulary, dtype="str").take(codes)


def as_text(values: Any, table: pd.DataFrame) -> pd.Series:
    """A plain string column for `table`, even if that is empty."""
    return pd.Series(values, index=table.index, dtype=str)


def with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Every interval, from the markers that bound it."""
    bounds = INTERVALS.items()
    return table.assign(
        **{n: 1000 * (numbers(table, b) - numbers(table, a)) for n, (a, b) in bounds}
    )


def median_of(table: pd.DataFrame, column: str, rows: Bools) -> float | None:
    """None unless half of the rows have a value: the few PRs that are found in AF are no PR."""
    values = numbers(table, column)[rows]
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) >= max(len(values) / 2, 1) else None
