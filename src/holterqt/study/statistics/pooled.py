"""Statistics of all beats of a cohort together, from sums kept for each recording."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats


@dataclass(frozen=True)
class Moments:
    """The count, means and centred sums of products of a few variables."""

    n: int
    means: Floats
    products: Floats

    @classmethod
    def of(cls, *columns: ArrayLike) -> "Moments":
        """The moments of the rows that have every value."""
        table = np.column_stack([np.asarray(column, float) for column in columns])
        table = table[np.isfinite(table).all(axis=1)]
        means = table.mean(axis=0) if len(table) else np.zeros(len(columns))
        return cls(len(table), means, (table - means).T @ (table - means))

    def mean(self, column: int = 0) -> float:
        return float(self.means[column]) if self.n else np.nan

    def sd(self, column: int = 0) -> float:
        return (
            float(np.sqrt(self.products[column, column] / (self.n - 1))) if self.n > 1 else np.nan
        )

    def slope(self, on: int, column: int = 0) -> float:
        """The least-squares slope of one variable on another."""
        spread = self.products[on, on]
        return float(self.products[column, on] / spread) if spread > 1e-9 * self.n else np.nan


def merge(parts: Iterable[Moments]) -> Moments:
    """The moments that the parts' rows would give as one table."""
    parts = list(parts)
    counts = np.array([part.n for part in parts])
    part_means = np.array([part.means for part in parts])
    means = counts @ part_means / max(counts.sum(), 1)
    offsets = part_means - means
    products = np.sum([part.products for part in parts], axis=0) + (offsets.T * counts) @ offsets
    return Moments(int(counts.sum()), means, products)


def pooled_sd(subjects: Iterable[Moments], column: int = 0) -> float:
    """The SD about each subject's own mean."""
    measured = [subject for subject in subjects if subject.n]
    df = sum(subject.n - 1 for subject in measured)
    squares = sum(subject.products[column, column] for subject in measured)
    return float(np.sqrt(squares / df)) if df else np.nan
