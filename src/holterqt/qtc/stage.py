"""The corrections stage: every method's QTc per beat, their comparison, and the headline."""

from dataclasses import replace
from typing import Any

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Corrected, Floats, Origin, skipped
from holterqt.dynamics.rate_dependence import describe_qtc, slope
from holterqt.dynamics.selection import regular_beats, usable_rr, valid_beats
from holterqt.dynamics.stage import Dynamics
from holterqt.qtc.formulas import FORMULAS, by_formula, fridericia
from holterqt.qtc.headline import Headline, choose_headline
from holterqt.qtc.part import Part
from holterqt.settings.qtc import QtcSettings

METHODS = (*FORMULAS, "fridericia_memory", "individual", "af_population", "accuqt")


def analyze_corrections(
    beats: Beats,
    origin: Origin,
    dynamics: Dynamics,
    population: Corrected,
    accuqt: Corrected,
    settings: QtcSettings,
) -> Headline:
    """`population` is the QTc in AF."""
    valid, af = valid_beats(beats), equals(beats, "rhythm", "af")
    parts, with_memory = _parts(beats, valid, af, dynamics, population, settings)
    result = choose_headline(beats, parts, origin, dynamics, settings)
    del parts
    qt_ms, rr_ms = numbers(beats, "qt_ms"), np.where(valid, numbers(beats, "rr_ms"), np.nan)
    result.columns["headline_ms"] = result.qtc_ms
    for name, formula in FORMULAS.items():
        result.columns[f"{name}_ms"] = formula(qt_ms, rr_ms)
    effective_ms = np.where(np.isfinite(with_memory.qtc_ms), dynamics.rr_effective_ms, np.nan)
    result.columns["fridericia_memory_ms"] = fridericia(qt_ms, effective_ms)
    result.columns[f"{with_memory.method}_ms"] = with_memory.qtc_ms
    del effective_ms

    others = {"individual": dynamics, "af_population": population, "accuqt": accuqt}
    table = result.summary["qtc"] = {}
    for name in dict.fromkeys([*METHODS, with_memory.method]):
        qtc_ms = others[name].qtc_ms if name in others else result.columns[f"{name}_ms"]
        if (known := valid & np.isfinite(qtc_ms)).any():
            table[name] = _compare(qtc_ms, known, rr_ms, dynamics.rr_effective_ms, af, settings)
        else:
            table[name] = skipped(_why_missing(name, others.get(name, result), valid, af))
    if dynamics.individual:
        table["individual"]["extrapolated"] = dynamics.individual.extrapolated
    return result


def _parts(
    beats: Beats,
    valid: Bools,
    af: Bools,
    dynamics: Dynamics,
    population: Corrected,
    settings: QtcSettings,
) -> tuple[list[Part], Part]:
    """Each rhythm's beats with their correction, and those that the fixed formula is shown on."""
    qt_ms = np.where(valid, numbers(beats, "qt_ms"), np.nan)
    regular = _with_memory(beats, *regular_beats(beats, valid), qt_ms, dynamics, settings)
    leading = (
        _individual(regular, dynamics, settings) if settings.formula == "individual" else regular
    )
    if not af.any():
        return [leading], regular
    fallback = _with_memory(beats, af, "af", qt_ms, dynamics, settings)
    in_af = fallback
    # Someone who asks for another formula by name gets it in every rhythm.
    if settings.fixed_formula == "fridericia":
        in_af = _in_af(fallback, np.where(valid, population.qtc_ms, np.nan), settings)
    return [leading, in_af], regular if np.isfinite(regular.qtc_ms).any() else fallback


def _with_memory(
    beats: Beats,
    in_rhythm: Bools,
    rhythm: str,
    qt_ms: Floats,
    dynamics: Dynamics,
    settings: QtcSettings,
) -> Part:
    """The formula on the effective RR: on the beats with a full history, if there are enough."""
    valid = in_rhythm & np.isfinite(qt_ms)
    counts = valid & dynamics.memory_filled
    enough = max(settings.min_filled_share * valid.sum(), settings.min_beats)
    doubts: tuple[Finding, ...] = ()
    if (n_rr := usable_rr(beats).sum()) < dynamics.tau95_beats:
        counts = valid
        message = (
            f"QT follows the rate of the last {dynamics.tau95_beats:g} beats, and the recording "
            f"holds {n_rr}. Like any QTc from a short ECG, this one assumes that the rate before "
            "them was the same."
        )
        doubts = (Finding("short_history", message),)
    elif counts.sum() < min(enough, valid.sum()):
        counts = valid
        message = (
            "The memory could not fill between the gaps. The QTc assumes that the rate in each "
            "gap was that of the beats after it."
        )
        doubts = (Finding("memory_unfilled", message),)
    qt_ms, formula = np.where(counts, qt_ms, np.nan), settings.fixed_formula
    qtc_ms = by_formula(qt_ms, dynamics.rr_effective_ms, settings)
    gain = by_formula(qt_ms + 1, dynamics.rr_effective_ms, settings) - qtc_ms
    return Part(rhythm, f"{formula}_memory", formula, in_rhythm, qtc_ms, gain, doubts)


def _individual(fixed: Part, dynamics: Dynamics, settings: QtcSettings) -> Part:
    """By the subject's own curve, if there is one."""
    qtc_ms = np.where(fixed.in_rhythm, dynamics.qtc_ms, np.nan)
    if not dynamics.individual or np.isfinite(qtc_ms).sum() < settings.min_beats:
        message = f"Fridericia's formula stands in for the individual QTc. {dynamics.why_none}"
        return replace(fixed, findings=(Finding("formula_fallback", message), *fixed.findings))
    doubts = [Finding("formula_unchecked", text) for text in dynamics.individual.doubts[:1]]
    gain = dynamics.individual.qt_gain
    return Part(fixed.rhythm, "individual", "individual", fixed.in_rhythm, qtc_ms, gain, (*doubts,))


def _in_af(fallback: Part, population_ms: Floats, settings: QtcSettings) -> Part:
    """The population correction, unless too few beats have the history that it needs."""
    qtc_ms = np.where(fallback.in_rhythm, population_ms, np.nan)
    n_possible = np.isfinite(fallback.qtc_ms).sum()
    enough = max(settings.min_filled_share * n_possible, settings.min_beats)
    if np.isfinite(qtc_ms).sum() >= min(enough, settings.few_beats):
        return Part(
            "af",
            "af_population",
            "af_population",
            fallback.in_rhythm,
            qtc_ms,
            1.0,
            fallback.findings,
        )
    doubt = Finding(
        "af_fallback",
        "Too few beats have the RR history that the correction for AF needs, so Fridericia's "
        "formula on the effective RR stands in for it.",
    )
    return replace(fallback, findings=(doubt, *fallback.findings))


def _compare(
    qtc_ms: Floats,
    known: Bools,
    rr_ms: Floats,
    effective_ms: Floats,
    af: Bools,
    settings: QtcSettings,
) -> dict[str, Any]:
    """One method's row of the comparison: what it leaves of the dependence on heart rate."""
    low_ms, high_ms = settings.normal_range_ms

    def describe(rows: Bools) -> dict[str, Any]:
        values_ms = qtc_ms[rows]
        return {
            "n_beats": len(values_ms),
            **describe_qtc(values_ms, rr_ms[rows]),
            "slope_hr": slope(60_000 / rr_ms[rows], values_ms),
            "slope_effective": slope(effective_ms[rows], values_ms),
            "normal_share": float(np.mean((values_ms >= low_ms) & (values_ms <= high_ms))),
        }

    entry = describe(known)
    if (known & af).any() and (known & ~af).any():
        entry["by_rhythm"] = {"sinus": describe(known & ~af), "af": describe(known & af)}
    return entry


def _why_missing(method: str, source: Corrected, valid: Bools, af: Bools) -> str:
    if not valid.any():
        return "There is no valid beat."
    if method == "af_population":
        if (valid & af).any():
            return "No valid beat in AF has the RR history that it needs."
        return "There is no valid beat in AF."
    return source.why_none
