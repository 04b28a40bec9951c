"""Everything that is found about one treatment."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from holterqt.common.wording import listed
from holterqt.errors import InputError, NotMeasurableError
from holterqt.study.statistics.estimate import UNKNOWN, Estimate
from holterqt.study.trial import checks as checking
from holterqt.study.trial import conclusion as concluding
from holterqt.study.trial.checks import Check, Checks
from holterqt.study.trial.comparison import AtTime, Comparison, comparisons, farthest, largest
from holterqt.study.trial.concentration import ConcentrationModel, fit_concentration
from holterqt.study.trial.conclusion import Conclusion
from holterqt.study.trial.design import Design, dose_rank
from holterqt.study.trial.measures import HEART_RATE, QTCF, QTCI, RR, Measure

QTC_LIMITS_MS = (450, 480, 500)
CHANGE_LIMITS_MS = (30, 60)
# The individual correction can lead only if it keeps this share of the time points.
_LEAST_WITH_CURVE = 0.75


@dataclass(frozen=True)
class Categories:
    """The subjects who pass each limit at some time after the dose."""

    subjects: int
    qtc_over_ms: dict[int, int]
    change_over_ms: dict[int, int]


@dataclass(frozen=True, eq=False, kw_only=True)
class Effect:
    """`points` are its time points and the placebo's.

    Of its `doses` and days, `top` has the highest exposure, and the checks are made there.
    `leading` is the correction that the conclusion rests on.
    """

    name: str
    is_control: bool
    unit: str
    points: pd.DataFrame
    doses: Sequence[Comparison]
    top: Comparison | None = None
    conclusion: Conclusion
    leading: Measure = QTCF
    models: dict[Measure, ConcentrationModel] = field(default_factory=dict)
    why_no_model: dict[Measure, NotMeasurableError] = field(default_factory=dict)
    checks: Checks | None = None
    # The time that kept the model from deciding, though its assumptions seemed to hold.
    contradicted_at: AtTime | None = None
    rr_slope: Estimate = UNKNOWN
    # What the leading correction's slope on RR makes of the largest change of RR.
    rate_bias_ms: float = 0.0

    @property
    def is_crossover(self) -> bool:
        return (self.top or self.doses[-1]).is_crossover

    @property
    def courses(self) -> dict[Measure, list[AtTime]]:
        return self.top.courses if self.top else {}

    @property
    def course(self) -> list[AtTime]:
        return self.courses.get(self.leading, [])

    @property
    def model(self) -> ConcentrationModel | None:
        return self.models.get(self.leading)

    @property
    def top_dose(self) -> list[AtTime]:
        """The times of the highest dose on all of its days; of all doses, if they have no order."""
        rank = dose_rank(self.top.dose) if self.top else 0.0
        own = (each for each in self.doses if dose_rank(each.dose) >= rank)
        return [at for each in own for at in each.courses.get(self.leading, ())]


def analyze_effect(
    points: pd.DataFrame, treatment: str, design: Design, control_times_h: Sequence[float] = ()
) -> Effect:
    own = points[points["treatment"].isin([treatment, design.placebo])]
    own = own.assign(active=own["treatment"] == treatment)
    doses = comparisons(own)
    why = f"No time after the dose has a change of QTc under both it and {design.placebo}."
    effect = Effect(
        name=treatment,
        is_control=treatment == design.control,
        unit=max(design.rows["concentration_unit"][design.rows["treatment"] == treatment]),
        points=own,
        doses=doses,
        conclusion=concluding.undecided(why),
        why_no_model={QTCF: NotMeasurableError(why)},
    )
    if not (compared := [each for each in doses if QTCF in each.courses]):
        return effect

    top = _top(compared)
    heart_rate = checking.check_heart_rate(top.courses[HEART_RATE])
    leading = _leading(top.courses, heart_rate)
    models, why_no_model = {}, {}
    for measure in (each for each in (QTCF, QTCI) if each in top.courses):
        try:
            models[measure] = fit_concentration(own, top, measure)
        except NotMeasurableError as why_not:
            why_no_model[measure] = why_not
    slope = checking.rr_slope(points[points["drug_free"]], leading)
    bias_ms = slope.value * farthest(top.courses[RR]).estimate.value
    checks = Checks(
        heart_rate=heart_rate,
        rr_independence=checking.check_rr_independence(slope, bias_ms, leading),
        delay=checking.check_delay(top, leading),
        linearity=checking.check_linearity(models.get(leading)),
    )
    effect = replace(effect, top=top, leading=leading, models=models, why_no_model=why_no_model)
    effect = replace(effect, checks=checks, rr_slope=slope, rate_bias_ms=bias_ms)
    return _concluded(effect, checks, control_times_h if effect.is_control else ())


def _top(doses: Sequence[Comparison]) -> Comparison:
    """By the peaks. But a higher dose, or a later full day of it, may lack concentrations."""
    sampled = [(each.peak.highest, place) for place, each in enumerate(doses) if each.peak]
    top = doses[max(sampled)[1]] if sampled else doses[0]
    beyond = [
        each
        for each in doses[doses.index(top) :]
        if not each.peak and 2 * len(each.courses[QTCF]) >= len(top.courses[QTCF])
    ]
    return max(
        beyond,
        key=lambda each: (dose_rank(each.dose), largest(each.courses[QTCF]).estimate.value),
        default=top,
    )


def _leading(courses: dict[Measure, list[AtTime]], heart_rate: Check) -> Measure:
    def size(measure: Measure) -> int:
        return sum(each.n + each.n_placebo for each in courses.get(measure, ()))

    return QTCI if not heart_rate.holds and size(QTCI) >= _LEAST_WITH_CURVE * size(QTCF) else QTCF


def _concluded(effect: Effect, checks: Checks, tested_h: Sequence[float]) -> Effect:
    """By the concentration model if it can be trusted, and else by the time points."""
    course = effect.top_dose
    if absent := [f"{h:g}" for h in tested_h if h not in {at.time_h for at in course}]:
        known = listed(list(dict.fromkeys(f"{at.time_h:g}" for at in course)))
        raise InputError(f"{effect.name} has no time {absent[0]} h to test. Choose from {known}.")
    course = [at for at in course if at.time_h in tested_h] or course
    judge = partial(concluding.by_time, measure=effect.leading, is_control=effect.is_control)
    if effect.model and not tested_h and False not in (checks.delay.holds, checks.linearity.holds):
        found = concluding.by_model(
            effect.model, effect.doses, effect.unit, is_control=effect.is_control
        )
    else:
        found = judge(course)
    against = None
    if found.met and found.estimate and not effect.is_control:
        against = concluding.contradicting(effect.doses, effect.leading, found.estimate.high)
        found = judge([*course, against]) if against else found
    if effect.leading is QTCI and found.estimate:
        why = "The individual QTc leads, since the heart rate changes."
        found = replace(found, evidence=f"{found.evidence} {why}")
    return replace(effect, conclusion=found, contradicted_at=against)


def categories(points: pd.DataFrame, measure: Measure) -> Categories:
    highest = points[points["dosed"]].groupby("subject")[[measure.column, measure.delta]].max()
    return Categories(
        int(highest[measure.column].count()),
        {limit: int((highest[measure.column] > limit).sum()) for limit in QTC_LIMITS_MS},
        {limit: int((highest[measure.delta] > limit).sum()) for limit in CHANGE_LIMITS_MS},
    )
