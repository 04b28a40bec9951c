"""An estimate with its 90% interval."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from holterqt.pages.html import number

# The probability beyond each limit.
TAIL = 0.05


@dataclass(frozen=True)
class Estimate:
    """`error` is the standard error, and `degrees` its degrees of freedom; NaN if unknown."""

    value: float
    error: float = math.nan
    degrees: float = math.nan

    @classmethod
    def mean_of(cls, values: ArrayLike) -> "Estimate":
        known = np.asarray(values, dtype=float)
        known = known[np.isfinite(known)]
        if len(known) < 2:
            return cls(float(known[0]) if len(known) else math.nan)
        return cls(float(known.mean()), known.std(ddof=1) / math.sqrt(len(known)), len(known) - 1)

    def reach(self, tail: float) -> float:
        """How far the limit lies from the value, with a probability of `tail` beyond it."""
        return float(stdtrit(self.degrees, 1 - tail) * self.error)

    def p_above(self, level: float) -> float:
        """The one-sided p for a true value above this level."""
        return float(stdtr(self.degrees, (level - self.value) / max(self.error, 1e-12)))

    @property
    def low(self) -> float:
        return self.value - self.reach(TAIL)

    @property
    def high(self) -> float:
        return self.value + self.reach(TAIL)

    @property
    def limits(self) -> list[float]:
        return [self.low, self.high]

    @property
    def has_interval(self) -> bool:
        return math.isfinite(self.high)

    def in_words(self, unit: str = "ms", digits: int = 1) -> str:
        limits = " to ".join(number(limit, digits) for limit in self.limits)
        interval = f"90% interval {limits}" if self.has_interval else "no interval"
        return f"{number(self.value, digits)} {unit} ({interval})"


UNKNOWN = Estimate(math.nan)
