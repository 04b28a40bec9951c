"""Vinet 2017, figures 4 and 5: every subject's fit against the exponent."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from holterqt.common.stage import Floats
from holterqt.pages.blocks import Block
from holterqt.pages.style import INK, WIDE, Key, Picture, embed, new_figure
from holterqt.study.cohort.cohort import Cohort
from holterqt.study.cohort.figures import sketch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = {"fits_no_memory": ("_no_memory", "Without memory"), "fits": ("", "With memory")}
_GRIDS = {"P": np.linspace(0.05, 0.85, 81), "Po": np.linspace(-2.9, 4.9, 79)}
_LONGEST_NAME = 9


@dataclass(frozen=True)
class _Quantity:
    title: str
    model: str
    curve: str
    # The key of the value at the best exponent, which is subtracted.
    best: str | None
    colours: str
    limits: tuple[float, float]


_QUANTITIES = (
    _Quantity("P: added RMSE (ms)", "P", "P", "rmse_ms", "Blues", (0, 4)),
    _Quantity("P: residual correlation", "P", "P_correlation", None, "RdBu_r", (-1, 1)),
    _Quantity("P: change of K2 (ms)", "P", "P_k2_ms", "k2_ms", "RdBu_r", (-20, 20)),
    _Quantity("Po: added RMSE (ms)", "Po", "Po", "rmse_ms", "Blues", (0, 1)),
)
# By group, one row per subject: the best exponent, then the quantity along the grid.
_Map = dict[str, Floats]


def exponent_maps(cohort: Cohort) -> list[Block]:
    if not (cohort.illustrated and cohort["fits.P.m"].notna().any()):
        return []
    maps = [[_map(cohort, each, section) for each in _QUANTITIES] for section in _SUFFIXES]
    title = "Each subject's fit against the exponent"
    caption = (
        "Each row is a subject, in the order of their best exponents. The colour is what another "
        "exponent would do. A wide pale band means that the data hardly fix the exponent."
    )
    return [cohort.panel(title, _draw(maps, title), caption)]


def _map(cohort: Cohort, quantity: _Quantity, section: str) -> _Map:
    name, fit = f"exponent.{quantity.curve}{_SUFFIXES[section][0]}", f"{section}.{quantity.model}"
    at_best = cohort[f"{fit}.{quantity.best}"] if quantity.best else 0
    along = [each - at_best for each in cohort.curve(name, "exponent.m", _GRIDS[quantity.model])]
    samples = {g: cohort.by.sample(cohort[f"{fit}.m"], *along, level=g) for g in cohort.by.levels}
    return {group: rows[np.argsort(rows[:, 0])] for group, rows in samples.items() if len(rows)}


@sketch
def _draw(maps: list[list[_Map]], alt: str) -> Picture:
    figure = new_figure((WIDE[0], 500), left=84, bottom=24, top=24)
    grid = figure.add_gridspec(4, 4, height_ratios=(12, 12, 0.9, 0.7), wspace=0.14, hspace=0.24)
    for column, quantity in enumerate(_QUANTITIES):
        image = None
        for row, (_, words) in enumerate(_SUFFIXES.values()):
            axes = figure.add_subplot(grid[row, column], xlabel="Exponent m" * row)
            image = _paint(axes, maps[row][column], quantity) or image
            axes.set(title="" if row else quantity.title, ylabel="" if column else words)
            axes.tick_params(labelleft=not column)
        if image:
            bar, (low, high) = figure.add_subplot(grid[3, column]), quantity.limits
            ticks = np.linspace(low, high, 5)[1:-1]
            figure.colorbar(image, bar, orientation="horizontal", ticks=ticks)
    return embed(figure, alt, [Key("the subject's best exponent", INK, "dot")])


def _paint(axes: "Axes", groups: _Map, quantity: _Quantity) -> Any:
    if not groups:
        return None
    rows, exponents = np.concatenate(list(groups.values())), _GRIDS[quantity.model]
    sizes = np.array([len(each) for each in groups.values()])
    image = axes.imshow(
        rows[:, 1:],
        quantity.colours,
        clim=quantity.limits,
        extent=(exponents[0], exponents[-1], len(rows), 0),
        aspect="auto",
        interpolation="none",
    )
    size = 3 if len(rows) < 50 else 1.5
    axes.plot(rows[:, 0], np.arange(len(rows)) + 0.5, "o", color=INK, ms=size, mew=0)
    axes.hlines(np.cumsum(sizes)[:-1], exponents[0], exponents[-1], color=INK, linewidth=0.8)
    axes.set_yticks(np.cumsum(sizes) - sizes / 2, [name[:_LONGEST_NAME] for name in groups])
    axes.set(xlim=(exponents[0], exponents[-1]), ylim=(len(rows), 0))
    axes.grid(False)
    return image
