"""Plots that set corrections side by side, for one recording and for a cohort."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from holterqt.common.stage import Floats
from holterqt.pages.plots import Limits, padded_range
from holterqt.pages.style import BLUE, GREY, INK, ORANGE, VERMILION, Key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHIFTED_BEATS = 3000
_UNSHIFTED = "#d9dde2"
_FULL_SHIFT_MS = 100
SHIFT_KEYS = (
    Key(f"QTc {_FULL_SHIFT_MS} ms or more below QT", BLUE, "dot"),
    Key("QTc equal to QT", _UNSHIFTED, "dot"),
    Key(f"QTc {_FULL_SHIFT_MS} ms or more above QT", VERMILION, "dot"),
)
_BAR_MS = 10


def shifted_clouds(
    panels: Sequence["Axes"], rr_ms: Floats, qt_ms: Floats, corrected_ms: Sequence[Floats]
) -> tuple[Limits, Limits]:
    """QT against RR, then each QTc coloured by how far it lies from QT. Returns a frame for all."""
    from matplotlib.colors import LinearSegmentedColormap

    shades = LinearSegmentedColormap.from_list("shift", [key.colour for key in SHIFT_KEYS])
    rows = np.flatnonzero(np.isfinite(rr_ms + qt_ms))
    rows = rows[:: max(-(-len(rows) // _MOST_SHIFTED_BEATS), 1)]
    rr_ms, qt_ms, shown_ms = rr_ms[rows], qt_ms[rows], [each[rows] for each in corrected_ms]
    panels[0].scatter(rr_ms, qt_ms, 4, GREY, linewidths=0, alpha=0.5, rasterized=True)
    for axes, qtc_ms in zip(panels[1:], shown_ms, strict=True):
        colours = shades(0.5 + (qtc_ms - qt_ms) / (2 * _FULL_SHIFT_MS))
        axes.scatter(rr_ms, qtc_ms, 4, colours, linewidths=0, rasterized=True)
    return padded_range(rr_ms, least=100), padded_range([qt_ms, *shown_ms], least=60)


def differences(axes: "Axes", by_formula: Mapping[str, Floats], large_ms: float) -> list[Key]:
    """Histograms of two formulas' QTc less a third's, with the share beyond `large_ms` in a key."""
    known = {name: each[np.isfinite(each)] for name, each in by_formula.items()}
    ends_ms = padded_range(np.concatenate(list(known.values())), tail=0.002)
    reach_ms = _BAR_MS * np.ceil(np.abs([*ends_ms, 1.2 * large_ms]).max() / _BAR_MS)
    edges_ms, keys = np.arange(-reach_ms, reach_ms + 1, _BAR_MS), []
    for (name, each_ms), filled in zip(known.items(), (True, False), strict=True):
        label = f"{name}: {np.mean(np.abs(each_ms) > large_ms):.0%} beyond {large_ms:g} ms"
        keys.append(Key(label, ORANGE, "area") if filled else Key(label, BLUE))
        share_pct = 100 * np.histogram(each_ms, edges_ms)[0] / len(each_ms)
        axes.stairs(share_pct, edges_ms, fill=filled, color=keys[-1].colour, linewidth=1.5)
    for side in (-1, 1):
        axes.axvline(side * large_ms, color=INK, linewidth=0.8, linestyle="--")
    return keys
