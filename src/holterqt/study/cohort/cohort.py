"""The recordings that count, and what the chapters find in them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.pages.blocks import Block, Note, Panel
from holterqt.pages.style import Picture
from holterqt.settings import Settings
from holterqt.study.cohort.grouping import Grouping
from holterqt.study.cohort.members import Member
from holterqt.study.cohort.pairs import paired_changes

# Settings that differ from one recording to the next without making their results unlike.
OWN_SECTIONS = ("input", "subject", "run", "report")


@dataclass(frozen=True, kw_only=True)
class Statistic:
    """One row of statistics.csv."""

    table: str
    measure: str
    group: str
    statistic: str
    value: float | None = None
    sd: float | None = None
    ci95_low: float | None = None
    ci95_high: float | None = None
    p: float | None = None
    n: int | None = None
    note: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Cohort:
    """`table` and `members` hold the included recordings, row for row."""

    table: pd.DataFrame
    members: Sequence[Member]
    # The grouping of the papers' tables, and every grouping that there is.
    by: Grouping
    groupings: Sequence[Grouping]
    age_bands: Grouping
    illustrated: bool = True
    # Filled in by the chapters.
    statistics: list[Statistic] = field(default_factory=list)
    findings: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> pd.Series:
        """A numeric column; all missing if no recording has it."""
        if name not in self.table:
            return pd.Series(np.nan, self.table.index)
        return pd.Series(self.table[name].to_numpy(float, na_value=np.nan), self.table.index)

    @cached_property
    def whole(self) -> Grouping:
        return Grouping.whole(self.table["subject"])

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return paired_changes(self.members)

    @cached_property
    def settings(self) -> Settings:
        """Those of the first recording; the report warns if the others' differ."""
        return next((member.settings for member in self.members if member.settings), Settings())

    def panel(self, title: str, draw: Callable[[], Picture], caption: str) -> Block:
        """A figure, which is drawn only if there is to be a report."""
        return Panel(title, draw(), caption) if self.illustrated else Note(title)

    def names_under(self, section: str) -> list[str]:
        """The keys that any recording has directly under a section of its summary."""
        depth = section.count(".") + 1
        keys = (name.split(".") for name in self.table if name.startswith(f"{section}."))
        return list(dict.fromkeys(parts[depth] for parts in keys if len(parts) > depth + 1))

    def why_skipped(self, *sections: str) -> str:
        """The commonest reason that the recordings give for not having these sections."""
        columns = [
            self.table[f"{name}.skipped"] for name in sections if f"{name}.skipped" in self.table
        ]
        reasons = pd.concat(columns).dropna() if columns else ()
        return str(pd.Series(reasons).mode().iloc[0]) if len(reasons) else ""

    def curve(self, name: str, over: str, grid: Floats) -> list[pd.Series]:
        """A curve of each recording on a common grid, as one measure for each point of it."""
        values = np.full((len(self.members), len(grid)), np.nan)
        for row, member in zip(values, self.members, strict=True):
            if len(member.curves.get(name, ())):
                row[:] = np.interp(grid, member.curves[over], member.curves[name], np.nan, np.nan)
        return [pd.Series(column, self.table.index) for column in values.T]

    def grid(self, name: str) -> Floats:
        """The abscissa that most recordings share."""
        grids = [tuple(member.curves[name]) for member in self.members if name in member.curves]
        return np.array(max(set(grids), key=lambda grid: (grids.count(grid), grid), default=()))
