"""The four assumptions of the concentration-QTc model (Garnett et al. 2018)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.pages.html import number
from holterqt.qtc.periods import RATE_CHANGE_BPM
from holterqt.study.statistics.estimate import UNKNOWN, Estimate
from holterqt.study.trial.comparison import AtTime, Comparison, farthest, largest
from holterqt.study.trial.concentration import ConcentrationModel
from holterqt.study.trial.measures import RR, SENSITIVITY_MS, Measure

# The tests are strict, since each is one of many and a failure changes the conclusion's basis.
_TAIL = 0.01
_DELAY_H = 1.0
# A departure matters from this size, or from this share of a large effect.
_MATERIAL_MS = 3.0
_MATERIAL_SHARE = 0.1
# In ms of QTc per ms of RR.
_MATERIAL_SLOPE = 0.03


@dataclass(frozen=True)
class Check:
    """`holds` is None if the study cannot tell."""

    holds: bool | None
    message: str


@dataclass(frozen=True)
class Checks:
    heart_rate: Check
    rr_independence: Check
    delay: Check
    linearity: Check


def is_material(error_ms: float, effect_ms: float) -> bool:
    return abs(error_ms) >= max(_MATERIAL_MS, _MATERIAL_SHARE * abs(effect_ms))


def is_sure(estimate: Estimate) -> bool:
    return abs(estimate.value) > estimate.reach(_TAIL)


def check_heart_rate(course: list[AtTime]) -> Check:
    most = farthest(course)
    return Check(
        abs(most.estimate.value) < RATE_CHANGE_BPM,
        f"The largest change of heart rate against placebo is {most.estimate.in_words('bpm')}, "
        f"at {most.when}.",
    )


def about_subject_means(free: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Drug-free RR and QTc, each less the subject's own mean."""
    both = free[["subject", RR.column, measure.column]].dropna().set_index("subject")
    return both - both.groupby("subject").transform("mean")


def rr_slope(free: pd.DataFrame, measure: Measure) -> Estimate:
    """The slope of QTc on RR within subjects, with an error from leaving out each in turn."""
    centred = about_subject_means(free, measure)
    sums = centred.mul(centred[RR.column], axis=0).groupby("subject").sum()
    squares, products = sums[sums[RR.column] > 1e-6].to_numpy().reshape(-1, 2).T
    if (count := len(squares)) < 3:
        return UNKNOWN
    without = (products.sum() - products) / (squares.sum() - squares)
    return Estimate(products.sum() / squares.sum(), np.sqrt((count - 1) * without.var()), count - 1)


def check_rr_independence(slope: Estimate, bias_ms: float, measure: Measure) -> Check:
    """`bias_ms` is what the slope makes of the treatment's largest change of RR."""
    if not slope.has_interval:
        return Check(None, "Too few subjects have several drug-free time points.")
    per_100 = Estimate(100 * slope.value, 100 * slope.error, slope.degrees)
    matters = abs(slope.value) >= _MATERIAL_SLOPE or abs(bias_ms) >= _MATERIAL_MS
    return Check(
        not (matters and is_sure(slope)),
        f"Without the drug, a subject's {measure.name} changes by {per_100.in_words()} for each "
        f"100 ms of RR. At the treatment's largest change of RR, that would make "
        f"ΔΔ{measure.name} {number(abs(bias_ms), 1)} ms too {'low' if bias_ms < 0 else 'high'}.",
    )


def mean_concentrations(comparison: Comparison) -> pd.Series:
    return comparison.active.groupby("time_h")["concentration"].mean().dropna()


def check_delay(comparison: Comparison, measure: Measure) -> Check:
    """A delay: the effect peaks an hour or more after the concentration, and surely higher."""
    course, means = comparison.courses[measure], mean_concentrations(comparison)
    means = means[means.index.isin([each.time_h for each in course])]
    if len(means) < 2 or not means.max() > 0:
        return Check(None, "It needs concentrations at two times or more.")
    peak_h, most = float(means.idxmax()), largest(course)
    peaks = f"The concentration peaks at {peak_h:g} h, and ΔΔ{measure.name} at {most.time_h:g} h."
    if most.estimate.value <= SENSITIVITY_MS:
        return Check(True, f"{peaks} The effect is too small for a delay to show.")
    if most.time_h - peak_h < _DELAY_H:
        return Check(True, peaks)
    rows = comparison.by_subject.set_index(["subject", "active"])
    early, late = (rows[rows["time_h"] == time_h] for time_h in (peak_h, most.time_h))
    rises = late.assign(rise_ms=late[measure.delta] - early[measure.delta]).reset_index()
    rise = comparison.difference(rises, "rise_ms", measure.baseline)[2]
    delayed = rise.value > rise.reach(_TAIL) and is_material(rise.value, most.estimate.value)
    verdict = "" if delayed else ", which is slight or could be chance"
    return Check(not delayed, f"{peaks} Between them it rises by {rise.in_words()}{verdict}.")


def check_linearity(model: ConcentrationModel | None) -> Check:
    if model is None:
        return Check(None, "It needs the concentration model.")
    if (bend := model.bend()) is None:
        return Check(None, "The concentrations are too few to show a bend.")
    term, gap_ms = bend
    bent = abs(term.value) > term.reach(_TAIL / 2) and is_material(gap_ms, model.at_cmax.value)
    verdict = "" if bent else ", which is slight or could be chance"
    return Check(
        not bent,
        f"A fitted curve departs from the straight line by up to {number(gap_ms, 1)} ms over the "
        f"deciles of concentration{verdict}.",
    )
