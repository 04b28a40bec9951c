"""Whether an effect of 10 ms is excluded, or whether the control shows the study's sensitivity."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from holterqt.pages.html import number, sentence
from holterqt.study.statistics.estimate import TAIL, Estimate
from holterqt.study.trial.comparison import AtTime, Comparison
from holterqt.study.trial.concentration import ConcentrationModel
from holterqt.study.trial.findings import Code
from holterqt.study.trial.measures import CONCERN_MS, SENSITIVITY_MS, Measure

_PEAKS = {
    None: "the mean peak concentration of {}",
    "missing": "{}, the mean peak concentration once the missing samples are allowed for",
    "pooled": "{}, the mean of the highest peak concentrations",
}


@dataclass(frozen=True)
class Conclusion:
    """`met` says if 10 ms is excluded, or for a control if 5 ms is shown; None if neither is told.

    The estimate is that of one dose and day, at either a `concentration` or a time.
    """

    met: bool | None
    claim: str
    evidence: str
    estimate: Estimate | None = None
    of: Comparison | None = None
    concentration: float | None = None
    time_h: float | None = None
    # For a control that is judged by time.
    times_tested: int = 0
    adjusted_low_ms: float = math.nan
    # The findings that could overturn it, and how.
    caveats: Mapping[Code, str] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        if not self.caveats:
            return f"{self.claim}."
        findings = "a finding" if len(self.caveats) == 1 else f"{len(self.caveats)} findings"
        claim = self.claim.replace("is excluded", "seems excluded")
        return f"{claim}, but {findings} could overturn that."

    @property
    def warning(self) -> str:
        return " ".join(map(sentence, self.caveats.values()))

    @property
    def text(self) -> str:
        return f"{self.verdict} {self.evidence} {self.warning}".strip()


def undecided(why: str) -> Conclusion:
    return Conclusion(None, "No conclusion can be drawn", why)


def by_model(
    model: ConcentrationModel, doses: Sequence[Comparison], unit: str, *, is_control: bool
) -> Conclusion:
    """At the highest exposure, unless the line falls and a lower one does not allow the same."""
    peaks = sorted(((of.peak, of) for of in doses if of.peak), key=lambda pair: -pair[0].highest)
    peak, of = next(
        (
            pair
            for pair in peaks
            if not is_control and model.effect(pair[0].highest).high >= CONCERN_MS
        ),
        peaks[0],
    )
    estimate = model.effect(peak.highest)
    where = _PEAKS[peak.why_higher].format(concentration_in_words(peak.highest, unit))
    evidence = f"ΔΔ{model.measure.name} is {_in_words(estimate)} at {where}{of.aside}."
    met, claim = _sensitivity(estimate.low) if is_control else _exclusion(estimate)
    return Conclusion(met, claim, evidence, estimate, of, concentration=peak.highest)


def by_time(course: Sequence[AtTime], measure: Measure, *, is_control: bool) -> Conclusion:
    bounded = [each for each in course if each.estimate.has_interval]
    if not bounded:
        return undecided("No time point has enough subjects for an interval.")
    if is_control:
        return _control_by_time(bounded, measure)
    # One time decides: that with the highest lower limit, or for an exclusion the highest upper.
    at, limit = max(bounded, key=lambda each: each.estimate.low), "lower"
    if at.estimate.low < CONCERN_MS:
        at, limit = max(bounded, key=lambda each: each.estimate.high), "upper"
    met, claim = _exclusion(at.estimate)
    if met and len(bounded) < len(course):
        return undecided("Some time points have too few subjects for an interval.")
    evidence = f"{_at(at, measure)}, the time with the highest {limit} limit."
    return Conclusion(met, claim, evidence, at.estimate, at.of, time_h=at.time_h)


def _control_by_time(course: Sequence[AtTime], measure: Measure) -> Conclusion:
    """Each time is a chance to pass, so the k-th weakest gets a k-th of the tail (Hochberg)."""
    weakest_first = sorted(course, key=lambda each: -each.estimate.p_above(SENSITIVITY_MS))
    lows = [
        (each.estimate.value - each.estimate.reach(TAIL / rank), each)
        for rank, each in enumerate(weakest_first, 1)
    ]
    low_ms, at = next((pair for pair in lows[::-1] if pair[0] > SENSITIVITY_MS), lows[-1])
    evidence = f"{_at(at, measure)}."
    if len(course) > 1:
        digits = 1 + (round(low_ms, 1) == SENSITIVITY_MS)
        evidence += (
            f" Adjusted for the {len(course)} times that were tested, its lower limit is "
            f"{number(low_ms, digits)} ms."
        )
    return Conclusion(
        *_sensitivity(low_ms),
        evidence,
        at.estimate,
        at.of,
        time_h=at.time_h,
        times_tested=len(course),
        adjusted_low_ms=low_ms,
    )


def contradicting(doses: Sequence[Comparison], measure: Measure, high_ms: float) -> AtTime | None:
    """A time at which the effect is 10 ms, and surely over this upper limit."""
    found = [
        each
        for of in doses
        for each in of.courses.get(measure, ())
        if each.estimate.value >= CONCERN_MS
        and each.estimate.value - each.estimate.reach(TAIL / len(doses)) > high_ms
    ]
    return max(found, key=lambda each: each.estimate.value, default=None)


def _at(at: AtTime, measure: Measure) -> str:
    return f"ΔΔ{measure.name} is {_in_words(at.estimate)} at {at.when}"


def _in_words(estimate: Estimate) -> str:
    """With a second decimal if a limit would read as the very threshold that it is held to."""
    close = any(round(limit, 1) in (CONCERN_MS, SENSITIVITY_MS) for limit in estimate.limits)
    return estimate.in_words(digits=1 + close)


def _sensitivity(low_ms: float) -> tuple[bool, str]:
    shown = low_ms > SENSITIVITY_MS
    return shown, f"The control {'shows' if shown else 'does not show'} the study's sensitivity"


def _exclusion(estimate: Estimate) -> tuple[bool, str]:
    if estimate.high < CONCERN_MS:
        return True, f"An effect of {CONCERN_MS:g} ms is excluded"
    if estimate.low >= CONCERN_MS:
        return False, f"It prolongs QTc by {CONCERN_MS:g} ms or more"
    return False, f"An effect of {CONCERN_MS:g} ms is not excluded"


def concentration_in_words(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}".strip() if value >= 100 else f"{value:.3g} {unit}".strip()
