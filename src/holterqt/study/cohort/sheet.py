"""One table of the report: each number is set as text, and logged for statistics.csv."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from holterqt.common.stage import Floats
from holterqt.errors import NotMeasurableError
from holterqt.pages.blocks import Note, Table
from holterqt.pages.html import MISSING, number, sentence
from holterqt.study.cohort.cohort import Cohort, Statistic
from holterqt.study.cohort.grouping import ALL
from holterqt.study.statistics import paired
from holterqt.study.statistics.base import Significance


def p_text(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def finding(mean: float, ci95: tuple[float, float], unit: str, test: Significance) -> str:
    """A difference in one line."""
    low, high = (number(bound, 1) for bound in ci95)
    p = f"= {p_text(test.p)}".replace("= <", "< ")
    return f"{number(mean, 1, signed=True)} {unit} (95% CI {low} to {high}), p {p}, n = {test.n}"


def interval(mean: float, bounds: tuple[float, float], digits: int = 1) -> str:
    low, high = (number(bound, digits) for bound in bounds)
    return f"{number(mean, digits, signed=True)} ({low} to {high})"


def count_range(counts: Sequence[int]) -> str:
    """The n of several statistics that may differ in it."""
    low, high = min(counts, default=0), max(counts, default=0)
    return str(low) if low == high else f"{low}–{high}"


def not_available(title: str, needs: str, reason: str = "") -> Note:
    """What stands in the place of a table or figure that has no data."""
    because = f" The recordings say: {sentence(reason)}" if reason else ""
    return Note(f"{title}: not available. It needs {needs}.{because}", caution=True)


class Sheet:
    """Collects the cells of one table. A test that cannot be made is a dash and a footnote."""

    def __init__(self, cohort: Cohort, title: str) -> None:
        self.title, self._log = title, cohort.statistics
        self._gaps: dict[str, None] = {}
        self._remarks: dict[str, None] = {}
        self._has_data = False

    def remark(self, text: str) -> None:
        self._remarks[text] = None

    def log(self, measure: str, statistic: str, group: str = ALL, **values: Any) -> None:
        self._has_data |= bool(values.get("n"))
        self._log.append(
            Statistic(table=self.title, measure=measure, group=group, statistic=statistic, **values)
        )

    def mean_sd(self, measure: str, values: Floats, digits: int = 1, group: str = ALL) -> str:
        if not len(values):
            return MISSING
        sd = float(np.std(values, ddof=1)) if len(values) > 1 else None
        self.log(measure, "mean", group, value=float(np.mean(values)), sd=sd, n=len(values))
        return number(np.mean(values), digits) + ("" if sd is None else f" ± {number(sd, digits)}")

    def attempt(
        self, measure: str, name: str, compute: Callable[[], Any], group: str = ALL
    ) -> Any | None:
        try:
            return compute()
        except NotMeasurableError as why:
            self.log(measure, name, group, note=str(why))
            self._gaps["too few subjects" if str(why).startswith("needs") else str(why)] = None
            return None

    def test(
        self,
        measure: str,
        name: str,
        function: Callable[..., Significance],
        *data: Any,
        group: str = ALL,
    ) -> Significance | None:
        found: Significance | None = self.attempt(measure, name, lambda: function(*data), group)
        if found:
            self.log(measure, name, group, value=found.statistic, p=found.p, n=found.n)
        return found

    def p(self, *arguments: Any, group: str = ALL) -> str:
        """The p value of `test`, as text."""
        found = self.test(*arguments, group=group)
        return p_text(found.p) if found else MISSING

    def change(
        self, measure: str, first: Floats, second: Floats, digits: int = 1, group: str = ALL
    ) -> str:
        """The mean of `first - second` with its 95% interval."""
        name = "mean difference"
        found = self.attempt(measure, name, lambda: paired.agreement(first, second), group)
        if not found:
            return MISSING
        low, high = found.bias_ci95
        self.log(
            measure, name, group, value=found.bias, sd=found.sd, ci95_low=low, ci95_high=high,
            n=found.n,
        )  # fmt: skip
        return interval(found.bias, found.bias_ci95, digits)

    def table(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        caption: str,
        *,
        needs: str,
        reason: str = "",
        **layout: Any,
    ) -> Table | Note:
        """The finished table, or a note of what it `needs` if it would be empty."""
        if not self._has_data:
            self.log("", "not available", note=f"needs {needs}")
            return not_available(self.title, needs, reason)
        gaps = f" A dash in place of a test: {', or '.join(self._gaps)}." if self._gaps else ""
        return Table(self.title, header, rows, " ".join([caption, *self._remarks]) + gaps, **layout)
