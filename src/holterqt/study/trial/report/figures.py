"""The figures of a treatment's effect: over time, and against concentration."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from holterqt.pages.plots import labelled_level, padded_range
from holterqt.pages.style import (
    BLUE,
    GREY,
    INK,
    PALE,
    SERIES,
    VERMILION,
    WIDE,
    Key,
    Picture,
    drawing,
    embed,
    new_axes,
)
from holterqt.study.statistics.estimate import Estimate
from holterqt.study.trial.comparison import AtTime
from holterqt.study.trial.concentration import ConcentrationModel
from holterqt.study.trial.effect import Effect
from holterqt.study.trial.measures import CONCERN_MS, QTCF, SENSITIVITY_MS, Measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HOURS = "Hours after the dose"
_LINE_LETTERS = 18
# Beside the highest exposure; vermilion is the threshold's.
_OTHER_DOSES = [colour for colour in SERIES if colour not in (BLUE, VERMILION)]


def change_label(measure: Measure) -> str:
    return f"ΔΔ{'HR' if measure.stem == 'hr' else measure.name} ({measure.unit})"


def concentration_label(effect: Effect) -> str:
    return f"Concentration ({effect.unit})" if effect.unit else "Concentration"


def _band(axes: "Axes", x: Sequence[float], estimates: Sequence[Estimate], colour: str) -> None:
    low, high = np.transpose([each.limits for each in estimates])
    if len(x) == 1:
        axes.vlines(x, low, high, color=colour)
    axes.fill_between(x, low, high, color=colour, alpha=0.16, linewidth=0)


def draw_course(axes: "Axes", course: list[AtTime], colour: str = BLUE) -> None:
    times_h, estimates = [each.time_h for each in course], [each.estimate for each in course]
    _band(axes, times_h, estimates, colour)
    axes.plot(times_h, [each.value for each in estimates], "o-", color=colour, markersize=3.5)


def course_axes(measure: Measure) -> "Axes":
    axes = new_axes(_HOURS, change_label(measure))
    axes.axhline(0, color=GREY, linewidth=0.9)
    return axes


def from_the_dose(axes: "Axes") -> None:
    """A later day may begin before its dose."""
    axes.set_xlim(left=min(axes.dataLim.x0 * 1.5, 0))


def _threshold(axes: "Axes", effect: Effect) -> None:
    for level in (CONCERN_MS, *[SENSITIVITY_MS] * effect.is_control):
        labelled_level(axes, level, f"{level:g} ms", VERMILION if level == CONCERN_MS else GREY)
    axes.margins(y=0.1)


@drawing
def conclusions(effects: Sequence[Effect]) -> Picture:
    size = (WIDE[0], 68 + 32 * len(effects))
    names = [textwrap.fill(e.name, _LINE_LETTERS, max_lines=2, placeholder="…") for e in effects]
    left = 24 + 7 * max(len(line) for name in names for line in name.splitlines())
    axes = new_axes("ΔΔQTc with its 90% interval (ms)", "", size, left=left)
    axes.axvline(0, color=GREY, linewidth=0.9)
    axes.axvline(CONCERN_MS, color=VERMILION, linewidth=0.9, linestyle="--")
    for row, effect in enumerate(effects):
        if estimate := effect.conclusion.estimate:
            axes.plot(estimate.limits, [row, row], color=BLUE, linewidth=2)
            axes.plot(estimate.value, row, "o", color=BLUE, markersize=6)
    axes.set_yticks(range(len(effects)), names)
    axes.set_ylim(len(effects) - 0.5, -0.5)
    return embed(axes, "The estimate behind each conclusion", [Key("10 ms", VERMILION, "dashed")])


@drawing
def over_time(effect: Effect) -> Picture:
    label = f"ΔΔ{effect.leading.name}"
    axes, keys = course_axes(effect.leading), [Key(effect.course[0].of.name or label, BLUE)]
    others = [
        of for of in effect.doses[::-1] if of is not effect.top and effect.leading in of.courses
    ]
    for of, colour in zip(others, _OTHER_DOSES, strict=False):
        keys.append(Key(of.name, colour))
        other = [(each.time_h, each.estimate.value) for each in of.courses[effect.leading]]
        axes.plot(*np.transpose(other), ".-", color=colour, linewidth=0.9, markersize=3)
    draw_course(axes, effect.course)
    if effect.leading is not QTCF:
        keys.append(Key("ΔΔQTcF", GREY, "dotted"))
        other = [(each.time_h, each.estimate.value) for each in effect.courses[QTCF]]
        axes.plot(*np.transpose(other), **keys[-1].stroke)
    _threshold(axes, effect)
    from_the_dose(axes)
    return embed(axes, f"{effect.name}: the change of QTc against placebo at each time", keys)


@drawing
def by_concentration(effect: Effect, model: ConcentrationModel) -> Picture:
    axes = new_axes(concentration_label(effect), change_label(model.measure))
    axes.axhline(0, color=GREY, linewidth=0.9)
    judged = effect.conclusion.concentration or model.cmax
    right = 1.15 * max(judged, model.cmax, model.deciles[-1].concentration)
    grid = np.linspace(0, right, 20).tolist()
    line = [model.effect(concentration) for concentration in grid]
    _band(axes, grid, line, BLUE)
    axes.plot(grid, [each.value for each in line], color=BLUE)
    _draw_deciles(axes, model, np.zeros(len(model.deciles)))
    axes.axvline(judged, color=INK, linewidth=0.9, linestyle="dotted")
    _threshold(axes, effect)
    axes.set_xlim(-0.02 * right, right)
    keys = [Key("model", BLUE), Key("deciles", INK, "dot"), Key("highest exposure", INK, "dotted")]
    return embed(axes, f"{effect.name}: the change of QTc against concentration", keys)


def _draw_deciles(axes: "Axes", model: ConcentrationModel, less_ms: np.ndarray) -> None:
    x = [decile.concentration for decile in model.deciles]
    means, low, high = np.transpose([(d.observed.value, *d.observed.limits) for d in model.deciles])
    axes.vlines(x, low - less_ms, high - less_ms, color=INK, linewidth=1)
    axes.plot(x, means - less_ms, "o", color=INK)


@drawing
def departures(effect: Effect, model: ConcentrationModel) -> Picture:
    axes = new_axes(concentration_label(effect), "Observed less model (ms)")
    treated = model.observed[model.observed["active"]]
    start_ms, slope = model.effect(0).value, model.slope.value
    residual_ms = treated["effect_ms"] - start_ms - slope * treated["concentration"]
    axes.plot(treated["concentration"], residual_ms, ".", color=PALE, rasterized=True)
    axes.axhline(0, color=BLUE)
    _draw_deciles(
        axes, model, np.array([start_ms + slope * d.concentration for d in model.deciles])
    )
    axes.set_ylim(padded_range(residual_ms, least=10, tail=0.002))
    keys = [Key("time points", PALE, "dot"), Key("deciles", INK, "dot")]
    return embed(axes, f"{effect.name}: departures from the straight line", keys)


@drawing
def all_treatments(effects: Sequence[Effect], measure: Measure) -> Picture:
    axes, keys = course_axes(measure), []
    for index, effect in enumerate(effects):
        if measure in effect.courses:
            keys.append(Key(effect.name + effect.course[0].of.aside, SERIES[index % len(SERIES)]))
            draw_course(axes, effect.courses[measure], keys[-1].colour)
    from_the_dose(axes)
    if np.ptp(axes.get_ylim()) < CONCERN_MS:
        axes.set_ylim(padded_range(axes.get_ylim(), least=CONCERN_MS))
    return embed(axes, f"The change of {measure.name} against placebo at each time", keys)
