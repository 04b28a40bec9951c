"""The chapter on one treatment."""

from dataclasses import replace

import pandas as pd

from holterqt.pages.blocks import Block, Chapter, Note, Panel, Table
from holterqt.pages.html import MISSING, count, number, with_interval
from holterqt.study.statistics.estimate import Estimate
from holterqt.study.trial.comparison import Comparison, largest
from holterqt.study.trial.concentration import ConcentrationModel
from holterqt.study.trial.conclusion import concentration_in_words
from holterqt.study.trial.doubts import RANDOM_EFFECTS
from holterqt.study.trial.effect import Effect
from holterqt.study.trial.measures import HEART_RATE, QTCF, QTCI, RR
from holterqt.study.trial.report import figures
from holterqt.study.trial.report.assumptions import assumptions


def treatment(anchor: str, effect: Effect, drug_free: pd.DataFrame, notes: list[str]) -> Chapter:
    """`notes` are the findings that concern only the methods."""
    design = "crossover" if effect.is_crossover else "parallel arms"
    source = f"positive control, {design}" if effect.is_control else design
    blocks: list[Block] = []
    if effect.checks:
        blocks += [*_course_and_model(effect), *[_doses(effect)] * (len(effect.doses) > 1)]
        blocks += assumptions(effect, effect.checks, drug_free)
        blocks += [Note(" ".join(notes))] * bool(notes)
        blocks += [_by_time(effect), *_by_sex(effect)]
    return Chapter(anchor, effect.name, blocks, effect.conclusion.text, source)


def _cell(estimate: Estimate | None) -> str:
    return with_interval(estimate.value, estimate.limits) if estimate else MISSING


def _course_and_model(effect: Effect) -> list[Block]:
    most = largest(effect.course)
    caption = f"The largest change is {most.estimate.in_words()}, at {most.when}."
    if len(effect.doses) > 1:
        caption += " The band, and the checks below, are those of the highest exposure."
    blocks: list[Block] = [Panel("By time", figures.over_time(effect), caption)]
    if effect.model:
        caption = "The band and the bars are 90% intervals. A decile is a tenth of the time points."
        picture = figures.by_concentration(effect, effect.model)
        blocks += [Panel("By concentration", picture, caption), _models(effect, effect.model)]
    return blocks


def _models(effect: Effect, leading: ConcentrationModel) -> Table:
    def row(model: ConcentrationModel) -> list[str]:
        slope = (f"{v:.3g}".replace("-", "−") for v in (model.slope.value, *model.slope.limits))
        return [
            model.measure.name,
            "{} ({} to {})".format(*slope),
            _cell(model.effect(0)),
            _cell(model.at_cmax),
            number(model.at_cmax.degrees, 1),
            count(len(model.rows)),
        ]

    header = ["Correction", f"Slope (ms per {effect.unit or 'unit'})", "Treatment term (ms)"]
    return Table(
        "The concentration model",
        [*header, "ΔΔQTc at the peak (ms)", "Degrees of freedom", "Time points"],
        [row(model) for model in effect.models.values()],
        f"The peak is {concentration_in_words(leading.cmax, effect.unit)}, the geometric mean over "
        f"the subjects. The model has {RANDOM_EFFECTS[leading.fit.structure]}. Leaving out one "
        f"subject at a time gives {leading.jackknifed(leading.cmax).in_words()}.",
        marked=[row for row, measure in enumerate(effect.models) if measure is effect.leading],
    )


def _doses(effect: Effect) -> Table:
    def row(of: Comparison) -> list[str]:
        course, model = of.courses.get(effect.leading), effect.model
        most = largest(course) if course else None
        return [
            of.name,
            count(of.active["subject"].nunique()),
            concentration_in_words(of.peak.cmax, effect.unit) if of.peak else MISSING,
            _cell(model.effect(of.peak.cmax) if model and of.peak else None),
            f"{_cell(most.estimate)} at {most.time_h:g} h" if most else MISSING,
        ]

    label = figures.change_label(effect.leading)
    return Table(
        "Each dose and day",
        ["", "Subjects", "Mean peak", f"{label} there, by the model", "Largest by time"],
        [row(of) for of in effect.doses],
        "The intervals are 90%. The largest of many times tends to read too high.",
        marked=[place for place, of in enumerate(effect.doses) if of is effect.conclusion.of],
    )


def _by_time(effect: Effect) -> Table:
    measures = [m for m in (QTCF, QTCI, HEART_RATE) if m in effect.courses]
    measures += [m for m in effect.courses if m not in (*measures, RR)]
    rows = []
    for of in effect.doses:
        at = {m: {each.time_h: each.estimate for each in of.courses.get(m, ())} for m in measures}
        rows += [
            [
                each.when,
                str(each.n) if of.is_crossover else f"{each.n} + {each.n_placebo}",
                *(_cell(at[measure].get(each.time_h)) for measure in measures),
            ]
            for each in of.courses.get(QTCF, ())
        ]
    header = ["Time", "Subjects", *map(figures.change_label, measures)]
    return Table("Every interval at each time, with 90% intervals", header, rows, folded=True)


def _by_sex(effect: Effect) -> list[Table]:
    most, rows = largest(effect.course), []
    for sex, points in most.of.points.groupby("sex"):
        course = replace(most.of, points=points).by_time(effect.leading) if sex else []
        rows += [[str(sex), str(c.n), _cell(c.estimate)] for c in course if c.time_h == most.time_h]
    header = ["Sex", "Subjects", figures.change_label(effect.leading)]
    return [Table(f"By sex, at {most.when}", header, rows, folded=True)] * (len(rows) > 1)
