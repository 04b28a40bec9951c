"""Which of a study's findings could overturn the conclusion about a treatment."""

from collections.abc import Iterable
from dataclasses import replace

from holterqt.pages.html import number
from holterqt.study.trial.design import Design
from holterqt.study.trial.effect import Effect, analyze_effect
from holterqt.study.trial.findings import Finding, Threat
from holterqt.study.trial.measures import CONCERN_MS, SENSITIVITY_MS


def heeding(effect: Effect, findings: Iterable[Finding], design: Design) -> Effect:
    """With a caveat in its conclusion for each such finding."""
    caveats = {}
    for finding in findings:
        # The control vouches for the whole study.
        concerns = finding.treatment in (None, effect.name) or finding.code == "insensitive_study"
        if concerns and finding.threat and (how := _overturns(effect, finding.threat, design)):
            caveats[finding.code] = how
    return replace(effect, conclusion=replace(effect.conclusion, caveats=caveats))


def _overturns(effect: Effect, threat: Threat, design: Design) -> str:
    """How it could, as a clause; empty if it cannot. What is left open cannot be overturned."""
    conclusion, estimate = effect.conclusion, effect.conclusion.estimate
    if estimate is None:
        return ""
    if effect.is_control or not conclusion.met:
        low_ms = conclusion.adjusted_low_ms if conclusion.times_tested else estimate.low
        level_ms = SENSITIVITY_MS if effect.is_control else CONCERN_MS
        if low_ms - threat.too_high_ms < level_ms <= low_ms:
            lowered = number(low_ms - threat.too_high_ms, 1)
            return f"{threat.cause}, which could lower the lower limit to {lowered} ms"
        return ""
    if threat.occasions:
        doubted = effect.points["occasion"].isin(threat.occasions)
        rest = effect.points[~doubted]
        if not doubted.any() or analyze_effect(rest, effect.name, design).conclusion.met:
            return ""
        return f"{threat.cause}, and the exclusion does not hold without those subjects' periods"
    if threat.too_low_ms is None:
        return threat.cause
    if estimate.high + threat.too_low_ms >= CONCERN_MS:
        raised = number(estimate.high + threat.too_low_ms, 1)
        return f"{threat.cause}, which could raise the upper limit to {raised} ms"
    return ""
