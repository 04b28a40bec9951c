"""One dose against placebo at each time of a day: paired, or else adjusted for baseline."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from holterqt.study.statistics.estimate import UNKNOWN, Estimate
from holterqt.study.trial.design import dose_rank
from holterqt.study.trial.exposure import Peak, peak_of
from holterqt.study.trial.measures import MEASURES, Measure


@dataclass(frozen=True)
class AtTime:
    """The placebo-corrected change at one time, and the subjects of each arm behind it."""

    of: "Comparison"
    time_h: float
    n: int
    n_placebo: int
    estimate: Estimate

    @property
    def when(self) -> str:
        return f"{self.time_h:g} h{self.of.aside}"


@dataclass(frozen=True, eq=False)
class Comparison:
    """`points` holds the occasions on this dose and on placebo, with a column that says which are
    `active`. `name` tells it from the treatment's other doses and days, if it has any."""

    points: pd.DataFrame
    dose: str
    day: int
    name: str

    @property
    def aside(self) -> str:
        return f" ({self.name})" * bool(self.name)

    @cached_property
    def after(self) -> pd.DataFrame:
        """This day's time points after the first dose."""
        points = self.points[self.points["dosed"] & (self.points["day"] == self.day)]
        return points[~points["active"] | (points["dose"] == self.dose)]

    @cached_property
    def active(self) -> pd.DataFrame:
        return self.after[self.after["active"]]

    @cached_property
    def peak(self) -> Peak | None:
        return peak_of(self.active)

    @cached_property
    def without_placebo(self) -> list[str]:
        return sorted(
            set(self.active["subject"]) - set(self.after["subject"][~self.after["active"]])
        )

    @cached_property
    def is_crossover(self) -> bool:
        return 2 * len(self.without_placebo) <= self.active["subject"].nunique()

    @cached_property
    def by_subject(self) -> pd.DataFrame:
        """Changes and baselines. Someone who had one arm twice has the mean of the two."""
        needed = self.after.columns.intersection(
            [c for m in MEASURES for c in (m.delta, m.baseline)]
        )
        return self.after.groupby(["subject", "active", "time_h"])[needed].mean().reset_index()

    @cached_property
    def courses(self) -> dict[Measure, list[AtTime]]:
        return {measure: found for measure in MEASURES if (found := self.by_time(measure))}

    def by_time(self, measure: Measure) -> list[AtTime]:
        """Each time at which both arms have a change from baseline."""
        if measure.delta not in self.after:
            return []
        found = [
            AtTime(self, float(time_h), *self.difference(rows, measure.delta, measure.baseline))
            for time_h, rows in self.by_subject.groupby("time_h")
        ]
        return [each for each in found if each.n and each.n_placebo]

    def difference(self, rows: pd.DataFrame, of: str, baseline: str) -> tuple[int, int, Estimate]:
        """Treatment less placebo in one column of rows that hold a subject once per arm."""
        subjects, active = rows["subject"].to_numpy(), rows["active"].to_numpy()
        values = rows[of].to_numpy()
        known = np.isfinite(values)
        treated, untreated = known & active, known & ~active
        if self.is_crossover:
            _, first, second = np.intersect1d(
                subjects[treated], subjects[untreated], return_indices=True
            )
            differences = values[treated][first] - values[untreated][second]
            return len(first), len(first), Estimate.mean_of(differences)
        # The arms must be independent, so the few who are in both count as treated.
        untreated &= ~rows["subject"].isin(subjects[treated]).to_numpy()
        used = treated | untreated
        estimate = _adjusted(values[used], active[used], rows[baseline].to_numpy()[used])
        return int(treated.sum()), int(untreated.sum()), estimate


def _adjusted(change: np.ndarray, active: np.ndarray, baseline: np.ndarray) -> Estimate:
    """An analysis of covariance. Too few subjects leave the plain difference."""
    from statsmodels.regression.linear_model import OLS

    if active.all() or not active.any():
        return UNKNOWN
    terms = np.column_stack([active, np.ones(len(active)), baseline - baseline.mean()])
    if np.linalg.matrix_rank(terms, tol=1e-6) < 3:
        terms = terms[:, :2]
    if len(change) <= terms.shape[1]:
        return Estimate(float(change[active].mean() - change[~active].mean()))
    fit = OLS(change, terms).fit()
    return Estimate(float(fit.params[0]), float(fit.bse[0]), float(fit.df_resid))


def comparisons(points: pd.DataFrame) -> list[Comparison]:
    """One for each dose and day of the `active` time points, in rising order."""
    dosed = points[points["active"] & points["dosed"]]
    pairs = sorted(
        dosed[["dose", "day"]].drop_duplicates().itertuples(index=False),
        key=lambda pair: (dose_rank(pair[0]), *pair),
    )
    unit, found = max(dosed["dose_unit"], default=""), []
    for dose, day in pairs:
        own = points["occasion"].isin(dosed["occasion"][dosed["dose"] == dose])
        name = [f"{dose} {unit}" if unit else f"dose {dose}"] * (dosed["dose"].nunique() > 1)
        name += [f"day {day}"] * (dosed["day"].nunique() > 1)
        found.append(Comparison(points[own | ~points["active"]], dose, int(day), ", ".join(name)))
    return found


def largest(course: list[AtTime]) -> AtTime:
    return max(course, key=lambda each: each.estimate.value)


def farthest(course: list[AtTime]) -> AtTime:
    """The largest change in either direction."""
    return max(course, key=lambda each: abs(each.estimate.value))
