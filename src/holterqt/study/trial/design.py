"""A study's structure: who had what and when, and which rows are the baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from holterqt.common.wording import listed
from holterqt.errors import InputError
from holterqt.pages.html import counted, number

Baseline = Literal["predose", "matched", "day_mean"]

# Rows that share these are replicates.
TIME_POINT = ["occasion", "day", "time_h"]

_WINDOW_LIMITS_S = (10, 7200)
_BASELINES: dict[Baseline, str] = {
    "predose": "Changes are from the ECGs before the first dose of each period.",
    "matched": "Each hour is measured against the same hour of the baseline day.",
    "day_mean": "Changes are from the mean of the baseline day.",
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user asked for. Without a `placebo`, the arms may be hidden."""

    columns: Mapping[str, str] = field(default_factory=dict)
    placebo: str | None = None
    control: str | None = None
    control_times_h: tuple[float, ...] = ()
    baseline: str | None = None
    analytes: tuple[str, ...] = ()
    window_s: float = 300.0

    def __post_init__(self) -> None:
        low, high = _WINDOW_LIMITS_S
        if not low <= self.window_s <= high:
            problem = f"A window of {self.window_s:g} s cannot be used."
            raise InputError(f"{problem} Give {low} to {high} s.")
        if self.baseline not in (None, "predose", "matched"):
            raise InputError(f"There is no baseline {self.baseline!r}. Choose predose or matched.")
        if self.control_times_h and not self.control:
            raise InputError("The control's times need a control. Name it with --control.")


@dataclass(frozen=True, eq=False)
class Design:
    """`active` holds every treatment but the placebo, the control last.

    `rows` has one row for each ECG or window, by its line in the table. Beside what was measured,
    its columns are:

    - `subject`, `treatment`, `dose` and `period`, as text; the last two may be empty.
    - `occasion`, which numbers the courses of treatment. Each has a baseline of its own.
    - `day`, which is 1 on an occasion's first dosing day, and `time_h` after that day's dose.
    - `dosed`, from the occasion's first dose on, and `drug_free`, before it or under placebo.
    - `is_baseline`, for the rows whose mean a change is from, unless its hour has a twin.
    """

    rows: pd.DataFrame
    placebo: str
    control: str | None
    active: tuple[str, ...]
    baseline: Baseline

    def groups(self) -> list[dict[str, Any]]:
        """Each dose of each treatment, the placebo first."""
        dosed, order = self.rows[self.rows["dosed"]], (self.placebo, *self.active)
        found = sorted(
            dosed.groupby(["treatment", "dose"]),
            key=lambda group: (order.index(str(group[0][0])), dose_rank(str(group[0][1]))),
        )
        return [
            {
                "treatment": treatment,
                "dose": dose_value(str(dose)),
                "dose_unit": max(own["dose_unit"]) or None,
                "subjects": own["subject"].nunique(),
                "periods": sorted(set(own["period"]) - {""}),
                "days": sorted(own["day"].unique()),
                "times_h": sorted(own["time_h"].unique()),
                "replicates": round(own.groupby(TIME_POINT).size().median()),
            }
            for (treatment, dose), own in found
        ]

    def in_words(self) -> str:
        dosed = self.rows[self.rows["dosed"]]
        on_placebo = dosed["subject"][dosed["treatment"] == self.placebo]
        crossed = dosed["subject"][dosed["treatment"] != self.placebo].isin(on_placebo).mean()
        kind = "Parallel arms" if crossed < 0.5 else "A crossover"
        doses = dosed.groupby("treatment")["dose"].nunique()
        arms = [name + f" ({doses[name]} doses)" * bool(doses[name] > 1) for name in self.active]
        days = [number(day) for day in sorted(dosed["day"].unique())]
        return (
            f"{kind} of {counted(self.rows['subject'].nunique(), 'subject')}: {listed(arms, 6)} "
            f"against {self.placebo}, measured on dosing day{'s' * (len(days) > 1)} "
            f"{listed(days, 8)}. {_BASELINES[self.baseline]}"
        )


def dose_value(dose: str) -> float | str | None:
    """A dose as a number, if it is one."""
    try:
        return float(dose)
    except ValueError:
        return dose or None


def dose_rank(dose: str) -> float:
    """Doses in words have no order."""
    value = dose_value(dose)
    return value if isinstance(value, float) else 0.0


def when(day: int, time_h: float) -> str:
    return f"{time_h:g} h" + f" of day {day}" * bool(day != 1)


def named(rows: pd.DataFrame, most: int = 3) -> str:
    """Time points, for a message."""
    each = rows.drop_duplicates(TIME_POINT)[["subject", "treatment", "day", "time_h"]].to_numpy()
    return listed(
        [f"{who}{what and ' on '}{what} at {when(day, h)}" for who, what, day, h in each], most
    )
