"""From recordings to subjects, and from subjects to groups.

A measure is a Series with one value per recording. Every statistic gets its numbers from a
Grouping, which first averages the recordings of each subject.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from holterqt.common.stage import Bools, Floats, Ints

ALL = "All"
MOST_GROUPS = 8


@dataclass(frozen=True, eq=False)
class Grouping:
    """The subject and the group of each recording; the group is missing where it is unknown."""

    name: str
    subjects: pd.Series
    labels: pd.Series

    @classmethod
    def whole(cls, subjects: pd.Series) -> "Grouping":
        return cls("", subjects, pd.Series(ALL, subjects.index))

    @cached_property
    def levels(self) -> list[str]:
        return sorted(self.labels.dropna().unique(), key=_natural)

    @property
    def splits(self) -> bool:
        return len(self.levels) > 1

    @cached_property
    def _subject_codes(self) -> Ints:
        return np.asarray(pd.factorize(self.subjects, sort=True)[0])

    @cached_property
    def _level_codes(self) -> Ints:
        return np.asarray(pd.Index(self.levels, dtype=object).get_indexer(self.labels))

    @cached_property
    def memberships(self) -> Ints:
        """The number of groups in which each subject has recordings."""
        return np.asarray(self.labels.groupby(self._subject_codes).nunique())

    @cached_property
    def crossing(self) -> Bools:
        return self.memberships > 1

    @cached_property
    def paired(self) -> bool:
        """Whether the groups are conditions of the same subjects, as in a crossover study."""
        return bool(self.crossing.sum() > np.sum(self.memberships == 1))

    def only(self, *levels: str) -> "Grouping":
        return Grouping(self.name, self.subjects, self.labels.where(self.labels.isin(levels)))

    def sample(self, *measures: pd.Series, level: str | None = None) -> Floats:
        """(subjects, measures) in one group, or in the whole cohort."""
        means = self._means(measures, level)
        return means[np.isfinite(means[:, 0])]

    def values(self, measure: pd.Series, level: str | None = None) -> Floats:
        return self.sample(measure, level=level)[:, 0]

    def between(self, *measures: pd.Series) -> tuple[Floats, NDArray[np.str_]]:
        """(subjects, measures) and their groups, for the subjects that are in just one."""
        means = self._means_by_level(measures)
        subject, level = np.nonzero(np.isfinite(means[:, 0]) & ~self.crossing[:, None])
        return means[subject, :, level], np.array(self.levels, str)[level]

    def within(self, *measures: pd.Series) -> Floats:
        """(subjects, measures, groups), for the subjects that are in all of them."""
        means = self._means_by_level(measures)
        return means[np.isfinite(means[:, 0]).all(axis=1)]

    def _means_by_level(self, measures: Sequence[pd.Series]) -> Floats:
        means = np.empty((len(self.crossing), len(measures), len(self.levels)))
        for index, level in enumerate(self.levels):
            means[..., index] = self._means(measures, level)
        return means

    def _means(self, measures: Sequence[pd.Series], level: str | None) -> Floats:
        """A row for every subject, NaN if none of their recordings in the group has all measures.

        Pairs of values thus always come from the same recordings.
        """
        table = np.column_stack([measure.to_numpy(float) for measure in measures])
        used = np.isfinite(table).all(axis=1)
        if level is not None:
            used &= self._level_codes == self.levels.index(level)
        sums = np.zeros((len(self.crossing), len(measures)))
        np.add.at(sums, self._subject_codes[used], table[used])
        counts = np.bincount(self._subject_codes[used], minlength=len(sums))
        return sums / np.where(counts, counts, np.nan)[:, None]


def _natural(label: str) -> list[tuple[float, str]]:
    """Puts "5 mg" before "10 mg"."""
    parts = re.findall(r"(\d+(?:\.\d+)?)|(\D+)", label)
    return [(float(digits) if digits else np.inf, words.casefold()) for digits, words in parts]
