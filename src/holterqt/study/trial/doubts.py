"""What could make the conclusion about one treatment wrong."""

from collections.abc import Iterator, Mapping

import pandas as pd

from holterqt.study.trial.checks import Checks, is_material
from holterqt.study.trial.comparison import Comparison, largest
from holterqt.study.trial.conclusion import contradicts
from holterqt.study.trial.effect import Effect
from holterqt.study.trial.findings import Code, Finding
from holterqt.study.trial.holters.individual import OwnCurve
from holterqt.study.trial.measures import CONCERN_MS, QTCF, QTCI, RR
from holterqt.study.trial.mixed_model import NotConvergedError
from holterqt.wording import listed

Doubts = Iterator[tuple[Code, str]]

RANDOM_EFFECTS = {
    "correlated": "a correlated random intercept and slope",
    "uncorrelated": "an uncorrelated random intercept and slope",
    "intercept": "a random intercept alone",
    "none": "no random effect",
}
_FEW_SUBJECTS = 6
# Missing time points gather if the treatment's share exceeds the placebo's by this much,
# over the whole day or at one time.
_EXCESS_MISSING = 0.1
_EXCESS_MISSING_AT_ONE_TIME = 0.2
_BEYOND_CURVE_MS = 50.0
_BY_TIME = "The conclusion therefore rests on the time points, and not on the model."


def doubts_about(effect: Effect, curves: Mapping[str, OwnCurve]) -> list[Finding]:
    found = [*_missing(effect.comparison), *_design(effect)]
    if effect.conclusion.met is None:
        found.append(("not_measurable", effect.conclusion.text))
    elif effect.is_control and not effect.conclusion.met:
        message = "The study may be unable to find a small effect, since the control's is not sure."
        found.append(("insensitive_study", message))
    if effect.checks:
        found += [*_rate(effect, effect.checks, curves), *_model(effect, effect.checks)]
    return [Finding(code, f"{effect.name}: {text}", effect.name) for code, text in found]


def _missing(comparison: Comparison) -> Doubts:
    """A row that is absent counts too, at the times that both arms were meant to have."""
    after = comparison.after
    planned = after.pivot_table(index="time_h", columns="active", values="subject", aggfunc="size")
    subjects = comparison.points.groupby("treatment")["subject"].nunique()
    sizes = pd.Series({True: subjects[comparison.treatment], False: subjects[comparison.placebo]})
    times_h = planned.index[(planned / sizes).max(axis=1).gt(0.5) & planned.notna().all(axis=1)]
    measured = after.groupby(["time_h", "active"])[QTCF.delta].count().unstack().loc[times_h]
    lost = sizes - measured
    excess = lost[True] / sizes[True] - lost[False] / sizes[False]
    at_one_time = (excess >= _EXCESS_MISSING_AT_ONE_TIME) & (lost[True] > 1)
    if at_one_time.any() or (excess.mean() >= _EXCESS_MISSING and lost[True].sum() > 1):
        yield (
            "missing_under_drug",
            f"The missing time points gather under it: {lost[True].sum():.0f} of "
            f"{len(times_h) * sizes[True]}, most at {excess.idxmax():g} h, against "
            f"{lost[False].sum():.0f} of {len(times_h) * sizes[False]} under {comparison.placebo}. "
            "If the drug made them unmeasurable, the estimate is biased, probably too low.",
        )


def _design(effect: Effect) -> Doubts:
    comparison = effect.comparison
    if comparison.is_crossover and comparison.without_placebo:
        yield (
            "no_placebo",
            f"There is no {comparison.placebo} for {listed(comparison.without_placebo, 5)}, so the "
            "analysis by time leaves them out.",
        )
    periods = comparison.after.groupby("active")["period"].unique()
    if comparison.is_crossover and not set(periods[True]) & set(periods[False]):
        yield (
            "fixed_sequence",
            f"It was never given in the same period as {comparison.placebo}, so a difference "
            "between the periods would pass for its effect.",
        )
    most = max((min(each.n, each.n_placebo) for each in effect.course), default=0)
    if effect.conclusion.met and not effect.is_control and most < _FEW_SUBJECTS:
        yield "few_subjects", f"The exclusion rests on only {most} subjects in an arm."


def _rate(effect: Effect, checks: Checks, curves: Mapping[str, OwnCurve]) -> Doubts:
    if effect.leading is QTCI:
        yield "individual_leads", f"{checks.heart_rate.message} The individual QTc therefore leads."
        yield from _beyond_curves(effect.comparison, curves)
    elif not checks.heart_rate.holds:
        yield (
            "heart_rate_effect",
            f"{checks.heart_rate.message} Fridericia's formula may be wrong by several ms then. "
            "An individual correction needs drug-free Holter beats over a range of rates.",
        )
    if checks.rr_independence.holds is False:
        matters = is_material(effect.rate_bias_ms, largest(effect.course).estimate.value)
        yield "rate_bias" if matters else "qtc_depends_on_rr", checks.rr_independence.message


def _beyond_curves(comparison: Comparison, curves: Mapping[str, OwnCurve]) -> Doubts:
    rr_ms = comparison.active.dropna(subset=QTCI.column).groupby("subject")[RR.column]
    beyond = [
        str(subject)
        for subject, own in rr_ms
        if own.min() < curves[str(subject)].rr_range_ms[0] - _BEYOND_CURVE_MS
        or own.max() > curves[str(subject)].rr_range_ms[1] + _BEYOND_CURVE_MS
    ]
    if 4 * len(beyond) > len(rr_ms):
        yield (
            "curve_extrapolated",
            f"In {len(beyond)} of {len(rr_ms)} subjects it takes the heart rate beyond any seen "
            "without it, so their individual curves are extrapolated and may be wrong by some ms.",
        )


def _model(effect: Effect, checks: Checks) -> Doubts:
    if checks.delay.holds is False:
        yield "delayed_effect", f"The effect is delayed. {checks.delay.message} {_BY_TIME}"
    if (model := effect.model) is None:
        why = effect.why_no_model[effect.leading]
        code: Code = "fit_failed" if isinstance(why, NotConvergedError) else "no_concentration"
        yield code, f"{why} {_BY_TIME}"
        return
    if model.given_up:
        troubles = (f"with {RANDOM_EFFECTS[name]} it {why}" for name, why in model.given_up.items())
        kept = RANDOM_EFFECTS[model.fit.structure]
        yield "model_simplified", f"The model has {kept}, since {', and '.join(troubles)}."
    if checks.linearity.holds is False:
        yield "nonlinear_effect", f"The effect is not linear. {checks.linearity.message} {_BY_TIME}"
    elif checks.delay.holds is not False and contradicts(effect.course, model):
        most = largest(effect.course)
        yield (
            "analyses_disagree",
            f"The model gives {model.at_cmax.in_words()}, but at {most.time_h:g} h the effect is "
            f"{most.estimate.in_words()}. {_BY_TIME}",
        )
    excluded = effect.conclusion.basis == "concentration" and effect.conclusion.met
    if excluded and not effect.is_control and model.jackknifed.high >= CONCERN_MS:
        yield (
            "interval_too_narrow",
            f"The exclusion of {CONCERN_MS:g} ms depends on the model's variances. Leaving out one "
            f"subject at a time gives {model.jackknifed.in_words()}.",
        )
