"""The checks of the model's assumptions, each as a figure over its finding."""

import numpy as np
import pandas as pd

from holterqt.pages.blocks import Block, Note, Panel
from holterqt.pages.plots import density, labelled_level, padded_range
from holterqt.pages.style import BLUE, GREY, INK, Key, Picture, drawing, embed, new_axes
from holterqt.qtc.periods import RATE_CHANGE_BPM
from holterqt.study.trial.checks import Check, Checks, about_subject_means, mean_concentrations
from holterqt.study.trial.effect import Effect
from holterqt.study.trial.measures import HEART_RATE, RR
from holterqt.study.trial.report import figures

_VERDICTS = {True: "holds", False: "does not hold", None: "cannot be checked"}


def assumptions(effect: Effect, checks: Checks, drug_free: pd.DataFrame) -> list[Block]:
    def shown(title: str, check: Check, picture: Picture | None) -> Block:
        title = f"{title}: {_VERDICTS[check.holds]}"
        if picture is None:
            return Note(f"{title}. {check.message}", half=True)
        return Panel(title, picture, check.message)

    free, delay, model = checks.rr_independence, checks.delay, effect.model
    blocks = [
        shown("No effect on heart rate", checks.heart_rate, _heart_rate(effect)),
        shown(
            f"{effect.leading.name} is free of RR",
            free,
            None if free.holds is None else _against_rr(effect, drug_free),
        ),
    ]
    if model:
        blocks += [
            shown("No delay", delay, None if delay.holds is None else _loop(effect)),
            shown("A straight line", checks.linearity, figures.departures(effect, model)),
        ]
    return blocks


@drawing
def _heart_rate(effect: Effect) -> Picture:
    axes = figures.course_axes(HEART_RATE)
    figures.draw_course(axes, effect.courses[HEART_RATE])
    labelled_level(axes, RATE_CHANGE_BPM, f"+{RATE_CHANGE_BPM:g}")
    labelled_level(axes, -RATE_CHANGE_BPM, f"−{RATE_CHANGE_BPM:g}")
    axes.margins(y=0.1)
    figures.from_the_dose(axes)
    return embed(axes, f"{effect.name}: the change of heart rate against placebo")


@drawing
def _against_rr(effect: Effect, drug_free: pd.DataFrame) -> Picture:
    measure = effect.leading
    centred = about_subject_means(drug_free, measure)
    axes = new_axes("RR less the subject's mean (ms)", f"{measure.name} less that mean (ms)")
    ylim = padded_range(centred[measure.column], least=20)
    density(axes, centred[RR.column], centred[measure.column], ylim=ylim)
    axes.axline((0, 0), slope=effect.rr_slope.value, color=INK)
    keys = [Key("drug-free time points", BLUE, "dot"), Key("slope", INK)]
    return embed(axes, f"Drug-free {measure.name} against RR, within subjects", keys)


@drawing
def _loop(effect: Effect) -> Picture:
    means = mean_concentrations(effect.course[0].of)
    course = [each for each in effect.course if each.time_h in means.index]
    x, y = means[[each.time_h for each in course]].to_numpy(), [c.estimate.value for c in course]
    axes = new_axes(figures.concentration_label(effect), figures.change_label(effect.leading))
    axes.plot(x, y, "o-", color=BLUE, linewidth=1)
    places = np.column_stack([x / (np.ptp(x) or 1), np.array(y) / (np.ptp(y) or 1)])
    labelled: list[int] = []
    for index, each in enumerate(course):
        if all((np.abs(places[index] - places[other]) > (0.11, 0.07)).any() for other in labelled):
            labelled.append(index)
            rising = index <= x.argmax()
            axes.annotate(
                f"{each.time_h:g} h",
                (x[index], y[index]),
                (4, -9) if rising else (-4, 4),
                textcoords="offset points",
                ha="left" if rising else "right",
                fontsize=8,
                color=GREY,
            )
    axes.margins(0.12)
    keys = [Key("means, joined in the order of time", BLUE)]
    return embed(axes, f"{effect.name}: mean effect against mean concentration over time", keys)
