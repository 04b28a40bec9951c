"""Everything that is found about one treatment."""

from dataclasses import dataclass, field

import pandas as pd

from holterqt.errors import NotMeasurableError
from holterqt.study.trial import checks as checking
from holterqt.study.trial.checks import Check, Checks
from holterqt.study.trial.comparison import AtTime, Comparison, farthest
from holterqt.study.trial.concentration import ConcentrationModel, fit_concentration
from holterqt.study.trial.conclusion import Conclusion, conclude, undecided
from holterqt.study.trial.estimate import UNKNOWN, Estimate
from holterqt.study.trial.measures import HEART_RATE, MEASURES, QTCF, QTCI, RR, Measure
from holterqt.study.trial.reading.arms import Arms
from holterqt.study.trial.time_points import drug_free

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


@dataclass(frozen=True, eq=False)
class Effect:
    """`leading` is the correction that the conclusion rests on."""

    comparison: Comparison
    is_control: bool
    unit: str
    courses: dict[Measure, list[AtTime]]
    conclusion: Conclusion
    leading: Measure = QTCF
    models: dict[Measure, ConcentrationModel] = field(default_factory=dict)
    why_no_model: dict[Measure, NotMeasurableError] = field(default_factory=dict)
    checks: Checks | None = None
    rr_slope: Estimate = UNKNOWN
    # What the leading correction's slope on RR makes of the largest change of RR.
    rate_bias_ms: float = 0.0

    @property
    def name(self) -> str:
        return self.comparison.treatment

    @property
    def course(self) -> list[AtTime]:
        return self.courses.get(self.leading, [])

    @property
    def model(self) -> ConcentrationModel | None:
        return self.models.get(self.leading)


def analyze_effect(points: pd.DataFrame, treatment: str, arms: Arms, unit: str) -> Effect:
    own = points[points["treatment"].isin([treatment, arms.placebo])]
    comparison, is_control = Comparison(treatment, arms.placebo, own), treatment == arms.control
    courses = {measure: found for measure in MEASURES if (found := comparison.by_time(measure))}
    if QTCF not in courses:
        why = f"No time after the dose has a change of QTc under both it and {arms.placebo}."
        nothing = {QTCF: NotMeasurableError(why)}
        return Effect(comparison, is_control, unit, {}, undecided(why), why_no_model=nothing)

    heart_rate = checking.check_heart_rate(courses[HEART_RATE])
    leading = _leading(courses, heart_rate)
    models, why_no_model = {}, {}
    for measure in (each for each in (QTCF, QTCI) if each in courses):
        try:
            models[measure] = fit_concentration(comparison, measure)
        except NotMeasurableError as why_not:
            why_no_model[measure] = why_not
    course, model = courses[leading], models.get(leading)
    slope = checking.rr_slope(drug_free(points, arms.placebo), leading)
    bias_ms = slope.value * farthest(courses[RR]).estimate.value
    checks = Checks(
        heart_rate=heart_rate,
        rr_independence=checking.check_rr_independence(slope, bias_ms, leading),
        delay=checking.check_delay(comparison, course, leading),
        linearity=checking.check_linearity(model),
    )
    return Effect(
        comparison=comparison,
        is_control=is_control,
        unit=unit,
        courses=courses,
        conclusion=conclude(course, model, checks, leading, is_control=is_control, unit=unit),
        leading=leading,
        models=models,
        why_no_model=why_no_model,
        checks=checks,
        rr_slope=slope,
        rate_bias_ms=bias_ms,
    )


def _leading(courses: dict[Measure, list[AtTime]], heart_rate: Check) -> Measure:
    def size(measure: Measure) -> int:
        return sum(each.n + each.n_placebo for each in courses.get(measure, ()))

    return QTCI if not heart_rate.holds and size(QTCI) >= _LEAST_WITH_CURVE * size(QTCF) else QTCF


def categories(points: pd.DataFrame, treatment: str, measure: Measure) -> Categories:
    after = points[(points["treatment"] == treatment) & (points["time_h"] > 0)]
    highest = after.groupby("subject")[[measure.column, measure.delta]].max()
    return Categories(
        int(highest[measure.column].count()),
        {limit: int((highest[measure.column] > limit).sum()) for limit in QTC_LIMITS_MS},
        {limit: int((highest[measure.delta] > limit).sum()) for limit in CHANGE_LIMITS_MS},
    )
