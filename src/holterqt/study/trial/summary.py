"""The content of trial.json."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from holterqt.common.stage import skipped
from holterqt.common.version import FORMAT_VERSION, __version__
from holterqt.io.results.folder import strict
from holterqt.study.statistics.estimate import UNKNOWN, Estimate
from holterqt.study.trial.comparison import Comparison
from holterqt.study.trial.concentration import ConcentrationModel
from holterqt.study.trial.design import Design, Options, dose_value
from holterqt.study.trial.effect import Effect, categories
from holterqt.study.trial.findings import Finding
from holterqt.study.trial.holters.subjects import Measured
from holterqt.study.trial.measures import QTCF, QTCI, Measure
from holterqt.study.trial.reading.sheet import Sheet

_CORRECTIONS = {QTCF: "fridericia", QTCI: "individual"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Found:
    """All that was found in a study. `source` is its table, or the folder of its `holters`."""

    source: str | None
    sheets: Mapping[str, Sheet]
    options: Options
    design: Design
    points: pd.DataFrame
    effects: Sequence[Effect]
    holters: Measured | None
    findings: Sequence[Finding]

    def of(self, treatment: str) -> pd.DataFrame:
        return self.points[self.points["treatment"] == treatment]


def summarise(found: Found) -> dict[str, Any]:
    design, holters = found.design, found.holters
    curves = holters.curves if holters else {}
    summary = {
        "format_version": FORMAT_VERSION,
        "software_version": __version__,
        "input": {
            "source": found.source,
            "design": found.sheets["design"].path if holters else None,
            "window_s": found.options.window_s if holters else None,
            "tables": {role: sheet.entry() for role, sheet in found.sheets.items()},
            "options": vars(found.options),
        },
        "design": {
            "text": design.in_words(),
            "baseline": design.baseline,
            "groups": design.groups(),
        },
        "subjects": found.points["subject"].nunique(),
        "findings": [
            {key: getattr(each, key) for key in ("scope", "code", "message", "treatment")}
            for each in found.findings
        ],
        "placebo": {
            "name": design.placebo,
            "categories": asdict(categories(found.of(design.placebo), QTCF)),
        },
        "treatments": {effect.name: _treatment(effect, found) for effect in found.effects},
        "individual_curves": {subject: asdict(curve) for subject, curve in curves.items()},
        "recordings": [trail.entry() for trail in holters.trails] if holters else [],
    }
    content: dict[str, Any] = strict(summary)
    return content


def _treatment(effect: Effect, found: Found) -> dict[str, Any]:
    conclusion = effect.conclusion
    estimate = conclusion.estimate
    verdict: dict[str, Any] = {"excludes_10_ms": conclusion.met}
    if effect.is_control:
        verdict = {
            "shows_sensitivity": conclusion.met,
            "times_tested": conclusion.times_tested or None,
            "adjusted_low_ms": conclusion.adjusted_low_ms,
        }
    entry = {
        "role": "control" if effect.is_control else "drug",
        "design": "crossover" if effect.is_crossover else "parallel",
        "correction": _CORRECTIONS[effect.leading],
        "conclusion": {
            "text": conclusion.text,
            **verdict,
            "could_be_overturned_by": list(conclusion.caveats),
            "basis": "concentration" if conclusion.concentration else "by_time",
            **_dosing(conclusion.of),
            "time_h": conclusion.time_h,
            "concentration": conclusion.concentration,
            "ddqtc_ms": estimate and estimate.value,
            "ci90_ms": estimate and estimate.limits,
        },
        "doses": [_dose(of, effect) for of in effect.doses],
        "by_time": [row for of in effect.doses for row in _by_time(of)],
        "checks": asdict(effect.checks) if effect.checks else None,
        "categories": asdict(categories(found.of(effect.name), effect.leading)),
    }
    for measure, key in ((QTCF, "concentration"), (QTCI, "concentration_individual")):
        if measure in effect.models:
            entry[key] = _model(effect.models[measure], effect.unit)
        elif measure in effect.why_no_model:
            entry[key] = skipped(effect.why_no_model[measure])
    return entry


def _dosing(of: Comparison | None) -> dict[str, Any]:
    return {"dose": of and dose_value(of.dose), "day": of and of.day}


def _dose(of: Comparison, effect: Effect) -> dict[str, Any]:
    row = _dosing(of) | {
        "n": of.active["subject"].nunique(),
        "cmax": of.peak and of.peak.cmax,
        "missing_concentrations": of.active["concentration"].isna().sum(),
    }
    for measure in dict.fromkeys([QTCF, *effect.models]):
        model = effect.models.get(measure)
        estimate = model.effect(of.peak.cmax) if model and of.peak else UNKNOWN
        row |= _change(measure, estimate, short=measure is QTCF)
    return row


def _by_time(of: Comparison) -> list[dict[str, Any]]:
    rows = {
        each.time_h: _dosing(of) | {"time_h": each.time_h, "n": each.n, "n_placebo": each.n_placebo}
        for each in of.courses.get(QTCF, ())
    }
    for measure, course in of.courses.items():
        for each in (each for each in course if each.time_h in rows):
            rows[each.time_h] |= _change(measure, each.estimate, short=measure is QTCF)
    return list(rows.values())


def _change(measure: Measure, estimate: Estimate, *, short: bool) -> dict[str, Any]:
    limits = "ci90_ms" if short else f"dd{measure.stem}_ci90_{measure.unit}"
    return {f"dd{measure.stem}_{measure.unit}": estimate.value, limits: estimate.limits}


def _model(model: ConcentrationModel, unit: str) -> dict[str, Any]:
    treatment = model.effect(0)
    return {
        "slope": model.slope.value,
        "slope_ci90": model.slope.limits,
        "treatment_ms": treatment.value,
        "treatment_ci90_ms": treatment.limits,
        "cmax": model.cmax,
        "unit": unit or None,
        **_change(model.measure, model.at_cmax, short=True),
        "degrees_of_freedom": model.at_cmax.degrees,
        "jackknife_ci90_ms": model.jackknifed(model.cmax).limits,
        "n_rows": len(model.rows),
        "random_effects": model.fit.structure,
        "deciles": [
            {"concentration": decile.concentration, "n": decile.n}
            | _change(model.measure, decile.observed, short=True)
            for decile in model.deciles
        ],
    }
