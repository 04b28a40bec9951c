"""The figures of the chapter on atrial fibrillation."""

import numpy as np

from holterqt.af import MODELS
from holterqt.common.stage import Floats
from holterqt.pages.blocks import Panel
from holterqt.pages.correction_plots import differences
from holterqt.pages.plots import bland_altman, padded_range
from holterqt.pages.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    Key,
    drawing,
    embed,
    new_axes,
)
from holterqt.report.excerpt import fullest_run
from holterqt.report.view import METHOD_NAMES, Entry, View

_SEARCHED = (Key("Mexp30", ORANGE, "dotted"), Key("Mexp60", GREEN, "dashed"), Key("Mexp120", BLUE))
_EXCERPT_S = 60


def _compared(ranking: Entry) -> tuple[str, str]:
    """The last RR alone, and the best model that has a history."""
    return "M0", ranking["best_model"] if ranking["best_model"] != "M0" else "Mpopul"


def complexes(view: View, averaged: Entry) -> list[Panel]:
    if "af.complexes_mv" not in view.result.curves:
        return []
    return [_complexes(view, averaged, model) for model in _compared(averaged)]


@drawing
def _complexes(view: View, averaged: Entry, model: str) -> Panel:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    curves, row = view.result.curves, MODELS.index(model)
    time_ms, every_mv = curves["af.time_ms"], curves["af.complexes_mv"]
    unit = "mV" if view.about.get("calibrated", True) else "arbitrary units"
    axes = new_axes("Time from R (ms)", f"Amplitude ({unit})", left=62)
    colours = colormaps["cividis"](np.linspace(0.88, 0, len(every_mv[row])))
    for trace_mv, colour in zip(every_mv[row], colours, strict=True):
        axes.plot(time_ms, trace_mv, color=colour, linewidth=0.9)
    ends = zip(every_mv[row], curves["af.t_end_ms"][row], strict=True)
    marks = np.array([(ms, np.interp(ms, time_ms, trace_mv)) for trace_mv, ms in ends])
    axes.plot(*marks.T, "|", color=INK, markersize=8, markeredgewidth=0.7)
    st_t_mv = every_mv[..., time_ms > 80]
    last_ms = np.nan_to_num(curves["af.t_end_ms"], nan=0).max() or 450
    axes.set(xlim=(max(time_ms[0], -60), min(time_ms[-1], last_ms + 100)))
    axes.set(ylim=padded_range([*padded_range(st_t_mv, tail=0), 0], tail=0))
    rrc_ms = curves["af.rrc_ms"][row]
    keys = [
        Key(f"RRc {rrc_ms[0]:.0f} ms", to_hex(colours[0])),
        Key(f"RRc {rrc_ms[-1]:.0f} ms", to_hex(colours[-1])),
    ]
    caption = "The wider the T waves fan out in order, the better the model sorts them."
    if model == "M0":
        caption = (
            f"Each line averages one of {len(rrc_ms)} equal groups of beats in lead "
            f"{averaged['lead']}, with a tick at its T end; the QRS is cut off."
        )
    alt = f"Averaged complexes by ventile of RRc under model {model}"
    by = "the last RR (M0)" if model == "M0" else model
    return Panel(f"Averaged complexes, sorted by {by}", embed(axes, alt, keys), caption)


def ranking(view: View, found: Entry, section: str) -> list[Panel]:
    panels = [_fit_by_model(found), _fit_by_ir(view, section), _qt_by_rrc(view, found, section)]
    if section == "af":
        panels.append(_bazett_against_population(view))
    return [panel for panel in panels if panel]


@drawing
def _fit_by_model(found: Entry) -> Panel:
    axes, models = new_axes("Fit: ln(SSQ of M0 / SSQ)", "", left=72), found["models"]
    colours = [BLUE if name == found["best_model"] else PALE for name in models]
    fits = [model.get("fit") or 0 for model in models.values()]
    axes.barh(range(len(models)), fits, height=0.62, color=colours)
    axes.set_yticks(range(len(models)), list(models))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    return Panel(
        "Fit by model",
        embed(axes, f"Fit of the eight models; the best is {found['best_model']}"),
        "A longer bar means that the model explains more than the last RR alone does; the best "
        f"is {found['best_model']}.",
    )


@drawing
def _fit_by_ir(view: View, section: str) -> Panel | None:
    curves = view.result.curves
    if f"{section}.fit_by_ir" not in curves:
        return None
    axes, ir = new_axes("IR: weight of the last RR", "Fit", left=62), curves[f"{section}.ir"]
    for key, fit in zip(_SEARCHED, curves[f"{section}.fit_by_ir"], strict=True):
        axes.plot(ir, fit, **key.stroke)
        best = np.argmax(np.nan_to_num(fit, nan=-np.inf))
        axes.plot(ir[best], fit[best], "o", color=key.colour, clip_on=False)
    keys = [*_SEARCHED, Key("population IR", GREY)]
    axes.axvline(view.settings.af.population_ir, color=GREY, linewidth=1)
    axes.set_xlim(0, 1)
    return Panel(
        "Fit against IR",
        embed(axes, "Fit against the weight of the last RR", keys),
        "The peak is the share of the QT that follows the last RR at once.",
    )


@drawing
def _qt_by_rrc(view: View, found: Entry, section: str) -> Panel | None:
    curves = view.result.curves
    if not np.isfinite(curves.get(f"{section}.qt_ms", np.nan)).any():
        return None
    axes, keys = new_axes("RRc (ms)", "QT (ms)"), []
    for name, colour in zip(_compared(found), (GREY, BLUE), strict=True):
        row, model = MODELS.index(name), found["models"][name]
        rrc_ms, qt_ms = curves[f"{section}.rrc_ms"][row], curves[f"{section}.qt_ms"][row]
        axes.plot(rrc_ms, qt_ms, "o", color=colour, mfc="white" if name == "M0" else colour)
        keys.append(Key(name, colour, "ring" if name == "M0" else "dot"))
        if model.get("slope") is not None and model.get("qtc_ms") is not None:
            ends_ms = np.array([min(rrc_ms[0], 1000), max(rrc_ms[-1], 1000)])
            line_ms = model["qtc_ms"] + model["slope"] * (ends_ms - 1000)
            axes.plot(ends_ms, line_ms, color=colour, linewidth=1)
    axes.axvline(1000, color=INK, linewidth=0.8, linestyle="dotted")
    return Panel(
        "QT against RRc",
        embed(axes, "QT of each ventile against its RRc, with the fitted lines", keys),
        "Each point is one group of beats; the QTc is where its line crosses 1000 ms.",
    )


@drawing
def _bazett_against_population(view: View) -> Panel | None:
    bazett_ms, population_ms = view.column("bazett_ms"), view.column("af_population_ms")
    if not view.headline or np.isfinite(bazett_ms + population_ms).sum() < 2:
        return None
    axes = new_axes("Mean of the two (ms)", "Bazett less population QTc (ms)")
    bland_altman(axes, bazett_ms, population_ms)
    return Panel(
        "Bazett against the population correction",
        embed(axes, "Bland-Altman plot of Bazett's QTc against the population correction in AF"),
        "The dashed lines show how far Bazett's formula on one beat in AF may stray.",
    )


def single_beats(view: View) -> list[Panel]:
    population_ms = view.column("af_population_ms")
    if np.isfinite(population_ms + view.column("bazett_ms")).sum() < 2:
        return []
    return [_one_minute(view, population_ms), _differences(view, population_ms)]


@drawing
def _one_minute(view: View, population_ms: Floats) -> Panel:
    corrected = np.isfinite(population_ms)
    rows = fullest_run(view.r_s, np.where(corrected, view.usable_s, 0), _EXCERPT_S)
    start_s = view.r_s[rows.start]
    axes = new_axes("Time (s)", "QTc (ms)")
    keys = [Key("Bazett", ORANGE, "diamond"), Key("population correction", BLUE, "dot")]
    bazett_ms = np.where(corrected[rows], view.column("bazett_ms")[rows], np.nan)
    for key, marker, qtc_ms in zip(keys, "Do", (bazett_ms, population_ms[rows]), strict=True):
        axes.plot(view.r_s[rows] - start_s, qtc_ms, f"{marker}-", color=key.colour, lw=0.7, ms=2.5)
    axes.set_xlim(-1, _EXCERPT_S)
    return Panel(
        f"One minute of AF, from {view.clock.at(start_s, seconds=True)}",
        embed(axes, "Each beat's QTc by Bazett's formula and by the population correction", keys),
        "Both lines come from the same QTs, so the steadier one is the better correction.",
    )


@drawing
def _differences(view: View, population_ms: Floats) -> Panel:
    axes = new_axes("QTc less the population QTc (ms)", "Beats (%)")
    apart_ms = {
        METHOD_NAMES[name]: view.column(f"{name}_ms") - population_ms
        for name in ("bazett", "fridericia")
    }
    keys = differences(axes, apart_ms, view.settings.af.large_difference_ms)
    return Panel(
        "How far the fixed formulas stray",
        embed(axes, "Histograms of Bazett's and Fridericia's QTc less the population QTc", keys),
        "A beat beyond the dashed lines would mislead someone who measured only that beat.",
    )
