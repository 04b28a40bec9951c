"""The concentration-QTc model of Garnett et al. 2018, for one treatment with the placebo."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from holterqt.common.stage import Floats
from holterqt.errors import NotMeasurableError
from holterqt.study.statistics.estimate import Estimate
from holterqt.study.statistics.mixed_model import Data, Fit, Structure, Trouble, fit_mixed_model
from holterqt.study.trial.comparison import Comparison
from holterqt.study.trial.measures import Measure

_LEAST_SUBJECTS = 3
_LEAST_PER_DECILE = 3


@dataclass(frozen=True)
class Decile:
    """A tenth of the treated time points: their median concentration, and their mean effect."""

    concentration: float
    n: int
    observed: Estimate


@dataclass(frozen=True, eq=False)
class ConcentrationModel:
    """The fit's first two terms are the treatment, and the concentration in units of `cmax`."""

    measure: Measure
    rows: pd.DataFrame
    # The geometric mean of the subjects' peak concentrations, at the highest exposure.
    cmax: float
    fit: Fit
    given_up: dict[Structure, Trouble]

    def effect(self, concentration: float) -> Estimate:
        """The placebo-corrected change at this concentration."""
        return self.fit.estimate(self._contrast(1, concentration / self.cmax))

    @cached_property
    def at_cmax(self) -> Estimate:
        return self.effect(self.cmax)

    def jackknifed(self, concentration: float) -> Estimate:
        return self.fit.jackknifed(self._contrast(1, concentration / self.cmax))

    @cached_property
    def slope(self) -> Estimate:
        """In ms per unit of concentration."""
        return self.fit.estimate(self._contrast(0, 1 / self.cmax))

    @cached_property
    def observed(self) -> pd.DataFrame:
        """Each row's `effect_ms`: its change, less what the model expects without the drug."""
        data = self.fit.data
        expected_ms = data.fixed[:, 2:] @ self.fit.coefficients[2:]
        return self.rows[["active", "concentration"]].assign(effect_ms=data.outcome - expected_ms)

    @cached_property
    def deciles(self) -> list[Decile]:
        """Fewer than ten groups if the time points are few."""
        treated = self.observed[self.observed["active"]]
        count = min(10, max(len(treated) // _LEAST_PER_DECILE, 1))
        decile = pd.qcut(treated["concentration"].rank(method="first"), count, labels=False)
        return [
            Decile(own["concentration"].median(), len(own), Estimate.mean_of(own["effect_ms"]))
            for _, own in treated.groupby(decile)
        ]

    def bend(self) -> tuple[Estimate, float] | None:
        """A square-root term, and how far it moves the line at a decile; None without room."""
        data = self.fit.data
        fixed = np.column_stack([data.fixed, np.sqrt(data.fixed[:, 1])])
        if not _has_room(fixed):
            return None
        bent = replace(self.fit, data=replace(data, fixed=fixed))
        scaled = np.array([decile.concentration for decile in self.deciles]) / self.cmax
        moved = bent.coefficients[:2] - self.fit.coefficients[:2]
        gap_ms = np.abs(moved[0] + moved[1] * scaled + bent.coefficients[-1] * scaled**0.5).max()
        return bent.jackknifed(np.eye(fixed.shape[1])[-1]), float(gap_ms)

    def _contrast(self, treatment: float, slope: float) -> Floats:
        return np.pad([float(treatment), slope], (0, self.fit.data.fixed.shape[1] - 2))


def fit_concentration(
    points: pd.DataFrame, top: Comparison, measure: Measure
) -> ConcentrationModel:
    """Δ ~ active + concentration + day and hour + centred baseline, on all doses and days."""
    if top.peak is None:
        raise NotMeasurableError(f"No concentration is given for it{top.aside}.")
    rows = points[points["dosed"]].dropna(subset=[measure.delta, "concentration"])
    treated = rows["subject"][rows["concentration"] > 0].nunique()
    if treated < _LEAST_SUBJECTS:
        raise NotMeasurableError(
            f"The model needs {_LEAST_SUBJECTS} subjects with both a concentration and a "
            f"change of {measure.name}; there are {treated}."
        )
    cmax, times = top.peak.cmax, pd.get_dummies(rows.groupby(["day", "time_h"]).ngroup())
    scaled = rows["concentration"].to_numpy() / cmax
    fixed = np.column_stack([rows["active"], scaled, times]).astype(float)
    if not _has_room(fixed):
        raise NotMeasurableError(
            "Its concentrations do not vary enough, or the time points are too few, to tell a "
            "slope from the effects of treatment and time."
        )
    # Twins on a baseline day vary within a subject, where their error is noise, and between
    # subjects, where it is not. One term for both would count the second as noise too.
    levels_ms = rows.groupby("occasion")[measure.baseline]
    for baseline_ms in (rows[measure.baseline], levels_ms.transform("mean")):
        wider = np.column_stack([fixed, baseline_ms - levels_ms.mean().mean()])
        fixed = wider if _has_room(wider) else fixed
    data = Data(
        outcome=rows[measure.delta].to_numpy(),
        fixed=fixed,
        random=np.column_stack([np.ones(len(rows)), scaled]),
        subject=pd.factorize(rows["subject"])[0],
    )
    return ConcentrationModel(measure, rows, cmax, *fit_mixed_model(data))


def _has_room(fixed: Floats) -> bool:
    return bool(len(fixed) > fixed.shape[1] == np.linalg.matrix_rank(fixed, tol=1e-6))
