"""The chapter on the QT-RR curves and their memory (Vinet et al. 2017)."""

from typing import Any

import numpy as np

from holterqt.beats.column_arrays import equals
from holterqt.common.stage import Bools
from holterqt.dynamics.fits.curve import Curve
from holterqt.dynamics.fits.models import MODELS
from holterqt.pages.blocks import Block, Chapter, Panel, Table, Tile, Tiles
from holterqt.pages.html import MISSING, count, is_number, number
from holterqt.pages.plots import Limits, density, padded_range
from holterqt.pages.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    SKY,
    VERMILION,
    Key,
    drawing,
    embed,
    new_axes,
)
from holterqt.report.view import Entry, View

_FORMS = {
    "B": "K₂ √RR",
    "F": "K₂ ∛RR",
    "BJT": "QRS + K₂ √RR",
    "P": "K₂ RRᵐ",
    "PJT": "QRS + K₂ RRᵐ",
    "Bo": "K₁ + K₂ √RR",
    "Fo": "K₁ + K₂ ∛RR",
    "Po": "K₁ + K₂ RRᵐ",
}
# The models that are drawn: the two classical ones, and the freest.
_DRAWN = {
    "B": Key("B, Bazett", ORANGE, "dashed"),
    "F": Key("F, Fridericia", VERMILION, "dotted"),
    "Po": Key("Po, free exponent and offset", INK),
}
_FREE_EXPONENT = {
    "P_no_memory": Key("P without memory", GREY, "dashed"),
    "P": Key("P", GREEN, "dotted"),
    "Po": Key("Po", INK),
}


def fits(view: View) -> Chapter | None:
    models = view.entries(MODELS, "fits")
    if not (view.headline and models):
        return None
    fitted = equals(view.result.qtc, "fitted", True)
    rr_ms = np.concatenate([view.column(name)[fitted] for name in ("rr_ms", "rr_effective_ms")])
    frame = padded_range(rr_ms, least=100), padded_range(view.qt_ms[fitted], least=60)
    del rr_ms
    blocks: list[Block | None] = [
        *view.cautions("no_memory_fits_better", "poor_fit", "extrapolated_fit", "narrow_rr_range"),
        _key_figures(view),
        _cloud(view, fitted, frame, memory=False),
        _cloud(view, fitted, frame, memory=True),
        _sweep(view),
        _residuals(view, fitted),
        _models(view, models),
        _exponents(view),
        _dispersion(view),
        _refits(view),
    ]
    beats = count(int(fitted.sum()))
    return Chapter(
        "fits",
        "QT-RR curves and memory",
        [block for block in blocks if block],
        f"QT follows a weighted mean of past RR intervals, the effective RR; here "
        f"{view.settings.memory.tau95_beats:g} beats carry 95% of the weight. The curves are "
        f"fitted to {beats} valid beats{' outside AF' if view.in_af.any() else ''}.",
        "Vinet et al. 2017",
    )


def _key_figures(view: View) -> Tiles | None:
    tiles = []
    if own := view.entry("individual"):
        note = f"model {own['model']}" + (", extrapolated" if own["extrapolated"] else "")
        tiles.append(Tile("Mean individual QTc", number(own["qtc_ms"]), "ms", note))
    for key, kind in (("ar_ms", "filtered RR"), ("window_ms", "steady windows")):
        if is_number(ms := view.entry("reference").get(key)):
            tiles.append(Tile("Reference QT at 60 bpm", number(ms), "ms", f"from {kind}"))
    if sweep := view.entry("memory_sweep", "Po"):
        beats = sweep["best_tau95_beats"]
        note = "plateau {} to {}".format(*map(number, sweep["plateau_beats"]))
        note = "on a bound of the search" if sweep["at_bound"] else note
        tiles.append(Tile("Best memory", number(beats), "beat" if beats == 1 else "beats", note))
    spread = view.entry("dispersion")
    if is_number(spread.get("memory_ms")):
        note = f"{number(spread['no_memory_ms'], 1)} without memory"
        tiles.append(Tile("Spread of QT at one RR", number(spread["memory_ms"], 1), "ms", note))
    return Tiles(tiles) if tiles else None


def _line(axes: Any, name: str, x: Any, y: Any) -> Key:
    axes.plot(x, y, **_DRAWN[name].stroke)
    return _DRAWN[name]


def draw_curves(axes: Any, view: View, between_ms: Limits, *, memory: bool) -> list[Key]:
    """The fitted curves, on axes of QT against RR."""
    along_ms, keys = np.linspace(max(between_ms[0], 100), between_ms[1], 60), []
    for name, fit in view.entries(_DRAWN, "fits" if memory else "fits_no_memory").items():
        curve = Curve(k1_ms=fit["k1_ms"], k2_ms=fit["k2_ms"], m=fit["m"])
        keys.append(_line(axes, name, along_ms, curve(along_ms)))
    return keys


@drawing
def _cloud(view: View, fitted: Bools, frame: tuple[Limits, Limits], *, memory: bool) -> Panel:
    against = "Effective RR" if memory else "Preceding RR"
    axes = new_axes(f"{against} (ms)", "QT (ms)")
    rr_ms = view.column("rr_effective_ms" if memory else "rr_ms")[fitted]
    density(axes, rr_ms, view.qt_ms[fitted], xlim=frame[0], ylim=frame[1], colour=SKY)
    keys = draw_curves(axes, view, frame[0], memory=memory)
    caption = "Against the last RR alone, the lag of QT behind the rate widens the cloud."
    if memory:
        caption = "What the cloud loses in width here was memory, not noise."
    alt = f"QT against the {against[0].lower()}{against[1:]}, with the fitted curves"
    return Panel(
        f"QT against RR, {'with' if memory else 'without'} memory", embed(axes, alt, keys), caption
    )


@drawing
def _sweep(view: View) -> Panel | None:
    curves, sweeps = view.result.curves, view.entries(_DRAWN, "memory_sweep")
    if "memory_sweep.tau95_beats" not in curves or not sweeps:
        return None
    axes = new_axes("Memory (beats that carry 95% of the weight)", "RMSE (ms)")
    beats = curves["memory_sweep.tau95_beats"]
    keys = [_line(axes, name, beats, curves[f"memory_sweep.{name}"]) for name in sweeps]
    best = list(sweeps.values())[-1]
    axes.axvspan(*best["plateau_beats"], color="#dcebf5", linewidth=0, zorder=0.4)
    axes.plot(best["best_tau95_beats"], best["best_rmse_ms"], "o", color=INK, clip_on=False)
    axes.axvline(view.settings.memory.tau95_beats, color=BLUE, linewidth=1)
    axes.set_xlim(0, beats[-1])
    keys += [Key("plateau", "#dcebf5", "area"), Key("in use", BLUE)]
    return Panel(
        "Error against memory",
        embed(axes, "RMS error of the fitted curves against the length of the memory", keys),
        "The dot is the best memory; any on the plateau fits about as well.",
    )


@drawing
def _residuals(view: View, fitted: Bools) -> Panel | None:
    residual_ms, own = view.column("residual_ms")[fitted], view.entry("individual")
    if not own or not np.isfinite(residual_ms).any():
        return None
    name, column = ("Effective RR", "rr_effective_ms") if own["memory"] else ("RR", "rr_ms")
    axes = new_axes(f"{name} (ms)", "Measured less fitted QT (ms)")
    reach_ms = np.abs(padded_range(residual_ms, least=10)).max()
    density(axes, view.column(column)[fitted], residual_ms, ylim=(-reach_ms, reach_ms))
    axes.axhline(0, color=INK, linewidth=1)
    return Panel(
        f"Residuals of model {own['model']}",
        embed(axes, "Residuals of the individual curve against RR"),
        "A level band about zero means that the curve suits every heart rate; a bend or a "
        "second band means that something besides the rate moved the QT.",
    )


def _models(view: View, models: dict[str, Entry]) -> Table:
    columns: dict[str, list[str]] = {
        "Model": list(models),
        "QT =": [_FORMS[name].replace(" ", "\N{NO-BREAK SPACE}") for name in models],
    }

    def add(title: str, section: str, key: str, digits: int, *, signed: bool = False) -> None:
        values = [view.entry(section, name).get(key) for name in models]
        if any(map(is_number, values)):
            columns[title] = [number(value, digits, signed=signed) for value in values]

    add("K₁ (ms)", "fits", "k1_ms", 0)
    add("K₂ (ms)", "fits", "k2_ms", 0)
    add("m", "fits", "m", 2)
    add("RMSE, no memory (ms)", "fits_no_memory", "rmse_ms", 1)
    add("RMSE (ms)", "fits", "rmse_ms", 1)
    add("Residual correlation", "fits", "residual_correlation", 2, signed=True)
    add("Best memory (beats)", "memory_sweep", "best_tau95_beats", 0)
    add("QT at 1000 ms", "fits", "qt_1000_ms", 0)
    add("QTc less reference (ms)", "fits", "reference_error_ms", 1, signed=True)
    caption = "RR is in seconds. A closer fit need not give a truer QT at 1000 ms"
    if view.entry("intervals").get("extrapolated"):
        caption += ", which here lies outside the data and is an extrapolation"
    rows = list(zip(*columns.values(), strict=True))
    return Table("The models", list(columns), rows, f"{caption}.")


@drawing
def _exponents(view: View) -> Panel | None:
    curves = view.result.curves
    if "exponent.P" not in curves:
        return None
    axes = new_axes("Exponent m", "RMSE (ms)")
    m, keys = curves["exponent.m"], []
    shown = (m >= -0.5) & (m <= 1.5)
    for name, key in _FREE_EXPONENT.items():
        if (rmse_ms := curves.get(f"exponent.{name}")) is not None:
            axes.plot(m[shown], rmse_ms[shown], **key.stroke)
            keys.append(key)
    least_ms = np.nanmin(curves.get("exponent.P_no_memory", curves["exponent.P"]))
    axes.set(xlim=(-0.5, 1.5), ylim=(0, max(2.5 * least_ms, 1)))
    return Panel(
        "Error against the exponent",
        embed(axes, "RMS error of the power-law models against their exponent", keys),
        "A sharp dip pins the exponent down (Bazett has ½, Fridericia ⅓); a flat line means "
        "that the data cannot tell exponents apart.",
    )


@drawing
def _dispersion(view: View) -> Panel | None:
    curves = view.result.curves
    if "dispersion.rr_ms" not in curves or np.isfinite(curves["dispersion.no_memory"]).sum() < 3:
        return None
    axes = new_axes("RR (ms)", "SD of QT (ms)")
    rr_ms = curves["dispersion.rr_ms"]
    axes.plot(rr_ms, curves["dispersion.no_memory"], "o--", color=GREY, markerfacecolor="white")
    axes.plot(rr_ms, curves["dispersion.memory"], "o-", color=BLUE)
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    keys = [Key("without memory", GREY, "ring"), Key("with memory", BLUE, "dot")]
    return Panel(
        "Spread of QT at one RR",
        embed(axes, "SD of QT within bins of RR, without and with memory", keys),
        "The spread of QT among beats of like RR is the least error that any curve could reach.",
    )


def _refits(view: View) -> Table | None:
    refits = view.entries(view.entry("refits"), "refits")
    if not refits:
        return None

    def row(title: str, *path: str) -> list[str]:
        models = view.entries(MODELS, *path)
        beats = max((fit["n_beats"] for fit in models.values()), default=None)
        qt_ms = (
            number(models[name]["qt_1000_ms"]) if name in models else MISSING for name in MODELS
        )
        return [title, count(beats), *qt_ms]

    rows = [row("All beats", "fits")]
    rows += [row(f"Effective RR {key.replace('_', ' ')} ms", "refits", key) for key in refits]
    return Table(
        "QT at 1000 ms, had the heart never been slow",
        ("Fitted to", "Beats", *MODELS),
        rows,
        "A model whose value holds down its column can be trusted to extrapolate.",
    )
