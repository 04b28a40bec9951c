"""Jacquemet 2017, figures 1 and 2: how the three filters differ, in theory and in the cohort."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from holterqt.common.stage import Floats
from holterqt.dynamics.memory.filters import FilterName, filter_values
from holterqt.pages.style import BLUE, GREY, PALE, VERMILION, Key, Picture, embed
from holterqt.study.cohort import figures

FILTERS: dict[FilterName, str] = {"ar1": "AR1", "ema": "EMA", "emaeq": "EMAeq"}

# The paper's example, whose times have no unit.
_TAU = 0.8
_STEP_ON, _STEP_OFF, _RATE_CHANGE, _WEIGHED_AT, _END = 1.2, 5.1, 3.6, 5.2, 8.0
_SLOW_INTERVAL, _FAST_INTERVAL = 0.2, 0.07


def example_times() -> Floats:
    """Unevenly spaced beats, whose rate rises at once."""
    random, times = np.random.default_rng(0), [0.0]
    while times[-1] < _END:
        mean = _SLOW_INTERVAL if times[-1] < _RATE_CHANGE else _FAST_INTERVAL
        times.append(times[-1] + mean * random.uniform(0.6, 1.4))
    return np.array(times)


def response(times: Floats, values: Floats, name: FilterName) -> Floats:
    """A filter's output at all but the first of `times`, starting from zero."""
    intervals_ms = 1000 * np.diff(times)
    tau = 1000 * _TAU / intervals_ms.mean() if name == "ar1" else _TAU
    return filter_values(values, intervals_ms, float(tau), name, 0.0, 1000 * _SLOW_INTERVAL)


@figures.sketch
def filters_in_theory(alt: str) -> Picture:
    times, fine = example_times(), np.linspace(0, _END, 400)
    beats = times[1:]
    # A beat's value holds for the interval that ends at it.
    on, off, last = (int(np.searchsorted(beats, t)) for t in (_STEP_ON, _STEP_OFF, _WEIGHED_AT))
    step = ((beats >= beats[on]) & (beats < beats[off])).astype(float)
    risen, fallen = (-np.expm1(-np.maximum(fine - times[edge], 0) / _TAU) for edge in (on, off))
    kinds = ("response to a step", "weights of past beats")
    titles = [f"{label}: {kind}" for kind in kinds for label in FILTERS.values()]
    panels = figures.new_panels(titles, "Time", ["Output", "", "", "Weight", "", ""], rows=2)
    for name, above, below in zip(FILTERS, panels[:3], panels[3:], strict=True):
        above.plot(beats, step, color=PALE, drawstyle="steps-pre")
        above.plot(fine, risen - fallen, color=VERMILION, linewidth=1)
        above.plot(beats, response(times, step, name), "o", color=BLUE, ms=3, mew=0)
        impulses = np.eye(len(beats))[: last + 1]
        weights = np.array([response(times, impulse, name)[last] for impulse in impulses])
        past, decay = beats[: last + 1], np.exp((beats[: last + 1] - beats[last]) / _TAU)
        below.plot(past, decay * weights.sum() / decay.sum(), color=VERMILION, linewidth=1)
        below.plot(past, weights, "o", color=BLUE, ms=3, mew=0)
        below.set_ylim(0, 0.14)
        for axes in (above, below):
            axes.axvline(_RATE_CHANGE, color=GREY, linewidth=0.8, linestyle="dotted")
    keys = [
        Key("the filter, at each beat", BLUE, "dot"),
        Key("exactly exponential in time", VERMILION),
        Key("input", PALE),
        Key("the beats quicken", GREY, "dotted"),
    ]
    return embed(panels[0], alt, keys)


@figures.sketch
def filters_against_each_other(
    charts: Mapping[tuple[str, str], Mapping[str, Floats]], alt: str
) -> Picture:
    """Under each pair of axis labels, series of rows: x and its range, then y and its range."""
    panels = figures.new_panels([""] * len(charts), "", [y for _, y in charts], rows=2, top=12)
    names: list[str] = []
    for axes, ((xlabel, _), series) in zip(panels, charts.items(), strict=True):
        names = list(series)
        for index, rows in enumerate(series.values()):
            x, x_low, x_high, y, y_low, y_high = rows.T
            bar: dict[str, Any] = {
                "color": figures.colour_of(index),
                "linewidth": 0.6,
                "alpha": 0.35,
            }
            axes.hlines(y, x_low, x_high, rasterized=len(x) > 100, **bar)
            axes.vlines(x, y_low, y_high, rasterized=len(x) > 100, **bar)
            figures.points(axes, x, y, index)
        top = 1.05 * max(rows.max(initial=1) for rows in series.values())
        axes.plot([0, top], [0, top], color=GREY, linewidth=0.8, linestyle="--")
        axes.set(xlabel=xlabel, xlim=(0, top), ylim=(0, top))
    return embed(panels[0], alt, figures.point_keys(names))
