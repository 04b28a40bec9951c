"""How well the fixed corrections do on single AF beats (Riad 2017, the caliper readings)."""

from typing import Any

import numpy as np

from holterqt.af.history import population_qtc
from holterqt.common.stage import Floats, Ints
from holterqt.dynamics.rate_dependence import sd, slope
from holterqt.settings.af import AfSettings

EXPONENTS = {"bazett": 1 / 2, "fridericia": 1 / 3}
LINEAR_MODELS = ("Mehl", "M15", "Mpopul")
_PLOTTED_BEATS = 2000


def power_qtc(qt_ms: Floats, rr_ms: Floats, formula: str) -> Floats:
    return qt_ms / (rr_ms / 1000) ** EXPONENTS[formula]


def evenly_spread(count: int, most: int) -> Ints:
    """Indices of at most `most` out of `count` items, first and last included."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def compare_formulas(
    r_s: Floats, qt_ms: Floats, rr_ms: Floats, rrc_ms: dict[str, Floats], settings: AfSettings
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """Summary and curves. A QT is predicted by undoing the formula at the subject's mean QTc."""
    qtc_ms, predicted_ms = {}, {}
    for name in EXPONENTS:
        qtc_ms[name] = power_qtc(qt_ms, rr_ms, name)
        predicted_ms[name] = qtc_ms[name].mean() * qt_ms / qtc_ms[name]
    for name in LINEAR_MODELS:
        qtc_ms[name] = population_qtc(qt_ms, rrc_ms[name], slope=settings.population_slope)
        predicted_ms[name] = qtc_ms[name].mean() + qt_ms - qtc_ms[name]

    calipers = evenly_spread(len(qt_ms), settings.caliper_beats)
    formulas = {}
    for name, values_ms in qtc_ms.items():
        error_ms = qt_ms - predicted_ms[name]
        differs = np.abs(values_ms - qtc_ms["Mpopul"]) > settings.large_difference_ms
        formulas[name] = {
            "mean_ms": float(values_ms.mean()),
            "sd_ms": sd(values_ms),
            "caliper_sd_ms": sd(values_ms[calipers]),
            "slope": slope(rr_ms, values_ms),
            "bias_ms": float(error_ms.mean()),
            "error_sd_ms": sd(error_ms),
            "mean_squared_error_ms2": float(np.mean(error_ms**2)),
            "differs_share": float(differs.mean()),
        }
    disagreement = _disagreement(qtc_ms["bazett"], qtc_ms["Mpopul"], settings)
    disagreement["differs_share"] = formulas["bazett"]["differs_share"]
    shown = evenly_spread(len(qt_ms), _PLOTTED_BEATS)
    curves = {
        "r_s": r_s[shown],
        "measured_qt_ms": qt_ms[shown],
        "predicted_qt_ms": np.array([values[shown] for values in predicted_ms.values()]),
        "qtc_ms": np.array([values[shown] for values in qtc_ms.values()]),
    }
    return {"formulas": formulas, "bazett_disagreement": disagreement}, curves


def _disagreement(bazett_ms: Floats, population_ms: Floats, settings: AfSettings) -> dict[str, Any]:
    bazett_above = bazett_ms > settings.decision_limit_ms
    population_above = population_ms > settings.decision_limit_ms
    return {
        "limit_ms": settings.decision_limit_ms,
        "difference_ms": settings.large_difference_ms,
        "only_bazett_above_share": float(np.mean(bazett_above & ~population_above)),
        "only_population_above_share": float(np.mean(population_above & ~bazett_above)),
        "about_limit_share": float(np.mean(bazett_above != population_above)),
    }
