"""What could make the conclusion about one treatment wrong."""

from collections.abc import Iterator, Mapping

from holterqt.common.wording import listed
from holterqt.study.statistics.mixed_model import NotConvergedError
from holterqt.study.trial.checks import Checks, is_material, is_sure
from holterqt.study.trial.comparison import Comparison, farthest, largest
from holterqt.study.trial.conclusion import concentration_in_words
from holterqt.study.trial.design import named
from holterqt.study.trial.effect import Effect
from holterqt.study.trial.findings import Code, Finding, Threat
from holterqt.study.trial.holters.individual import OwnCurve
from holterqt.study.trial.measures import CONCERN_MS, HEART_RATE, QTCF, QTCI, RR

Doubts = Iterator[tuple[Code, str, Threat | None]]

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
# For each beat a minute that the rate changes: how far Fridericia's formula is off in hearts
# that do not follow it, and how short the QT reads. `benchmarks/trial.py holters` shows both.
_FORMULA_MS_PER_BPM = 1.0
_READING_MS_PER_BPM = 0.07
_BY_TIME = "The conclusion therefore rests on the time points, and not on the model."


def doubts_about(effect: Effect, placebo: str, curves: Mapping[str, OwnCurve]) -> list[Finding]:
    found = [*_missing(effect, placebo), *_design(effect, placebo), *_exposure(effect)]
    if effect.conclusion.met is None:
        found.append(("not_measurable", effect.conclusion.text, None))
    elif effect.is_control and not effect.conclusion.met:
        message = "The study may be unable to find a small effect, since the control's is not sure."
        threat = Threat("the control does not show that the study could find a small effect")
        found.append(("insensitive_study", message, threat))
    if effect.checks:
        found += [*_rate(effect, effect.checks, curves), *_model(effect, effect.checks)]
    return [
        Finding(code, f"{effect.name}: {text}", effect.name, threat) for code, text, threat in found
    ]


def _missing(effect: Effect, placebo: str) -> Doubts:
    """Told once, for the highest dose at which they gather."""
    for of in reversed(effect.doses):
        if counts := _gathered(of):
            yield (
                "missing_under_drug",
                f"The missing time points gather under it{of.aside}: {counts} under {placebo}. "
                "If the drug made them unmeasurable, the estimate is biased, probably too low.",
                Threat("the missing time points gather under the drug"),
            )
            return


def _gathered(of: Comparison) -> str:
    """A row that is absent counts too, at the times that both arms were meant to have."""
    arms = [False, True]
    at = of.after.groupby(["time_h", "active"])[QTCF.delta]
    planned, measured = (n.unstack().reindex(columns=arms) for n in (at.size(), at.count()))
    sizes = of.points.groupby("active")["occasion"].nunique().reindex(arms)
    times_h = planned.index[(planned / sizes).max(axis=1).gt(0.5) & planned.notna().all(axis=1)]
    lost = sizes - measured.loc[times_h]
    excess = lost[True] / sizes[True] - lost[False] / sizes[False]
    at_one_time = (excess >= _EXCESS_MISSING_AT_ONE_TIME) & (lost[True] > 1)
    if not (at_one_time.any() or (excess.mean() >= _EXCESS_MISSING and lost[True].sum() > 1)):
        return ""
    return (
        f"{lost[True].sum():.0f} of {len(times_h) * sizes[True]}, most at {excess.idxmax():g} h, "
        f"against {lost[False].sum():.0f} of {len(times_h) * sizes[False]}"
    )


def _design(effect: Effect, placebo: str) -> Doubts:
    crossed = [of for of in effect.doses if of.is_crossover]
    if alone := sorted({subject for of in crossed for subject in of.without_placebo}):
        message = f"There is no {placebo} for {listed(alone, 5)}"
        yield "no_placebo", f"{message}, so the analysis by time leaves them out.", None
    periods = effect.points[effect.points["dosed"]].groupby("active")["period"].unique()
    if crossed and not set(periods[True]) & set(periods[False]):
        yield (
            "fixed_sequence",
            f"It was never given in the same period as {placebo}, so a difference between the "
            "periods would pass for its effect.",
            Threat(f"it was never given in the same period as {placebo}"),
        )
    most = max((min(each.n, each.n_placebo) for each in effect.course), default=0)
    if effect.model and effect.conclusion.concentration and len(effect.doses) > 1:
        most = effect.model.rows.groupby("active")["subject"].nunique().min()
    if effect.conclusion.met and not effect.is_control and most < _FEW_SUBJECTS:
        yield "few_subjects", f"The exclusion rests on only {most} subjects in an arm.", None


def _exposure(effect: Effect) -> Doubts:
    dosed = effect.points[effect.points["active"] & effect.points["dosed"]]
    peak = effect.top and effect.top.peak
    by_time = effect.conclusion.concentration is None
    twice = (dosed.groupby("subject")["occasion"].nunique() > 1).any()
    remedy = (
        "If it was given in several doses, add a column dose; if in one, such a column says so."
    )
    blind = Threat("several doses may be averaged at each time") if by_time else None
    if peak and peak.why_higher == "pooled":
        highest, mean = (concentration_in_words(c, effect.unit) for c in (peak.highest, peak.cmax))
        message = (
            f"Its peak concentrations lie too far apart for one dose: the highest are about "
            f"{highest}, and their mean of {mean} allows no exclusion. {remedy}"
        )
        yield "doses_pooled", message, blind
    elif not peak and twice and (dosed["dose"] == "").all():
        yield "doses_pooled", f"Some subjects had it in several periods. {remedy}", blind

    lost = dosed[dosed["concentration"].isna() & dosed[QTCF.column].notna()]
    if len(lost) and dosed["concentration"].count():
        message = (
            f"There is no concentration at {len(lost)} of {len(dosed)} time points after the "
            f"dose: {named(lost.assign(treatment=''))}. The model leaves them out."
        )
        if peak and peak.why_higher == "missing":
            message += (
                f" They lower the mean peak by about {1 - peak.cmax / peak.highest:.0%}, which the "
                "conclusion allows for."
            )
        yield "missing_concentrations", message, None if by_time else _unsampled(effect)


def _unsampled(effect: Effect) -> Threat | None:
    """The model cannot speak for a time at which hardly anyone has a concentration."""
    high_ms = effect.conclusion.estimate.high if effect.conclusion.estimate else CONCERN_MS
    beyond = [
        at
        for at in effect.top_dose
        if at.estimate.value > high_ms and at.estimate.high >= CONCERN_MS
        if at.of.active["concentration"][at.of.active["time_h"] == at.time_h].isna().mean() > 0.5
    ]
    if not beyond:
        return None
    most = largest(beyond)
    effect_there = f"the effect is {most.estimate.in_words()}"
    return Threat(f"the concentrations are missing at {most.when}, where {effect_there}")


def _rate(effect: Effect, checks: Checks, curves: Mapping[str, OwnCurve]) -> Doubts:
    change_bpm = abs(farthest(effect.courses[HEART_RATE]).estimate.value)
    if effect.leading is QTCI:
        message = f"{checks.heart_rate.message} The individual QTc therefore leads."
        cause = "the QT can read a little short when the heart rate changes"
        yield "individual_leads", message, Threat(cause, _READING_MS_PER_BPM * change_bpm)
        yield from _beyond_curves(effect, curves)
    elif not checks.heart_rate.holds:
        error_ms = _FORMULA_MS_PER_BPM * change_bpm
        yield (
            "heart_rate_effect",
            f"{checks.heart_rate.message} Fridericia's formula may be wrong by several ms then. "
            "An individual correction needs drug-free Holter beats over a range of rates.",
            Threat("the heart rate changes too much for a fixed formula", error_ms, error_ms),
        )
    bias_ms, estimate = effect.rate_bias_ms, effect.conclusion.estimate
    # However small, a bias matters if the exclusion is closer than that.
    decides = bool(estimate and estimate.high < CONCERN_MS <= estimate.high - bias_ms)
    if checks.rr_independence.holds is False or (decides and is_sure(effect.rr_slope)):
        matters = decides or is_material(bias_ms, largest(effect.course).estimate.value)
        cause = f"the {effect.leading.name} still depends on the heart rate"
        threat = Threat(cause, max(-bias_ms, 0), max(bias_ms, 0))
        yield (
            "rate_bias" if matters else "qtc_depends_on_rr",
            checks.rr_independence.message,
            threat,
        )


def _beyond_curves(effect: Effect, curves: Mapping[str, OwnCurve]) -> Doubts:
    dosed = effect.top.active if effect.top else effect.points
    rr_ms = dosed.dropna(subset=QTCI.column).groupby("subject")[RR.column]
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
            Threat("the subjects' own curves are extrapolated"),
        )


def _model(effect: Effect, checks: Checks) -> Doubts:
    if checks.delay.holds is False:
        yield "delayed_effect", f"The effect is delayed. {checks.delay.message} {_BY_TIME}", None
    if (model := effect.model) is None:
        why = effect.why_no_model[effect.leading]
        code: Code = "fit_failed" if isinstance(why, NotConvergedError) else "no_concentration"
        yield code, f"{why} {_BY_TIME}", None
        return
    if model.given_up:
        troubles = (f"with {RANDOM_EFFECTS[name]} it {why}" for name, why in model.given_up.items())
        kept = RANDOM_EFFECTS[model.fit.structure]
        yield "model_simplified", f"The model has {kept}, since {', and '.join(troubles)}.", None
    if checks.linearity.holds is False:
        message = f"The effect is not linear. {checks.linearity.message} {_BY_TIME}"
        yield "nonlinear_effect", message, None
    elif checks.delay.holds is not False and (at := effect.contradicted_at):
        yield (
            "analyses_disagree",
            f"The model gives {model.at_cmax.in_words()}, but at {at.when} the effect is "
            f"{at.estimate.in_words()}. {_BY_TIME}",
            None,
        )
    conclusion = effect.conclusion
    if conclusion.concentration and conclusion.met and not effect.is_control:
        wider = model.jackknifed(conclusion.concentration)
        if wider.high >= CONCERN_MS:
            yield (
                "interval_too_narrow",
                f"The exclusion of {CONCERN_MS:g} ms depends on the model's variances. Leaving out "
                f"one subject at a time gives {wider.in_words()}.",
                Threat("the subjects differ more than the model's interval allows for"),
            )
