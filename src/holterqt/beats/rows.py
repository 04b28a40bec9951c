"""The base of the frozen values that hold one row for each beat, or for each group of beats."""

from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True, eq=False)
class Rows:
    """Every field is an array, or is `Rows` itself, and all have the same length."""

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(**{name: values[rows] for name, values in vars(self).items()})

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))
