"""What the statistics share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from holterqt.common.stage import Floats
from holterqt.errors import NotMeasurableError

# Spread below this share of the values' size is rounding error, and would make any test "pass".
ROUNDING = 1e-10


@dataclass(frozen=True)
class Significance:
    """A two-sided test on `n` subjects."""

    statistic: float
    p: float
    n: int

    @classmethod
    def of(cls, result: Any, n: int) -> "Significance":
        """From the result of a test of scipy or statsmodels."""
        return cls(float(result.statistic), float(result.pvalue), n)


def complete_rows(*columns: ArrayLike, at_least: int) -> Floats:
    """The columns side by side, without the rows that lack a value."""
    table = np.column_stack([np.asarray(column, float) for column in columns])
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < at_least:
        raise NotMeasurableError(f"needs {at_least} subjects, has {len(table)}")
    return table


def varies(values: Floats, scale: Floats | None = None) -> bool:
    """Whether the values differ by more than the rounding of numbers as large as `scale`."""
    size = np.abs(values if scale is None else scale).max()
    return bool(np.ptp(values) > ROUNDING * size)


def require_variation(values: Floats, scale: Floats | None = None) -> None:
    if not varies(values, scale):
        raise NotMeasurableError("the values do not vary")
