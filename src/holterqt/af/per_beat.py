"""What single-beat QTs say in AF: the population correction, and the formulas compared."""

from typing import Any

import numpy as np

from holterqt.af.formulas import LINEAR_MODELS, compare_formulas
from holterqt.af.history import population_qtc
from holterqt.af.series import RrSeries
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Corrected, Floats, skipped
from holterqt.errors import NotMeasurableError
from holterqt.settings.af import AfSettings


def analyze_per_beat(
    series: RrSeries, qt_ms: Floats, valid: Bools, settings: AfSettings, *, rank: bool
) -> Corrected:
    """`valid` marks the AF beats whose QT may be used; `rank` compares the models on it too."""
    rrc_ms = series.rrc_ms("Mpopul")
    valid = valid & np.isfinite(rrc_ms) & (qt_ms > 0)
    with_history = valid & series.full_history
    needed = max(settings.min_full_history_beats, settings.min_full_history_share * valid.sum())
    full = bool(with_history.sum() >= min(needed, valid.sum()))
    used = with_history if full else valid
    qtc_ms = np.where(used, population_qtc(qt_ms, rrc_ms, slope=settings.population_slope), np.nan)
    result = Corrected(columns={"rrc_ms": rrc_ms, "af_population_ms": qtc_ms}, qtc_ms=qtc_ms)
    if not used.any():
        result.summary["af_per_beat"] = skipped("no AF beat has a valid QT and RR of its own")
        return result

    history_s = float(np.median(series.history_s[used]))
    if not full:
        result.findings.append(_short_history(history_s, settings))
    rrc_by_model = {name: series.rrc_ms(name)[used] for name in LINEAR_MODELS}
    section, curves = compare_formulas(
        series.r_s[used], qt_ms[used], series.rr_ms[used], rrc_by_model, settings
    )
    try:
        if not rank:
            raise NotMeasurableError("the models are compared on the signal, in the section af")
        section["model_comparison"], model_curves = _rank_on_qt(series, qt_ms, valid, settings)
        curves |= model_curves
    except NotMeasurableError as lack:
        section["model_comparison"] = skipped(lack)
    counts = {"beats": int(used.sum()), "full_history": full, "median_history_s": history_s}
    result.summary["af_per_beat"] = counts | section
    result.curves = {f"af_per_beat.{name}": curve for name, curve in curves.items()}
    return result


def _short_history(history_s: float, settings: AfSettings) -> Finding:
    return Finding(
        "af_short_history",
        f"The QTc in AF rests on a median of {history_s:.0f} s of unbroken RR history, where the "
        f"correction asks for {settings.history_s:g} s. If the heart rate was different in the "
        f"time not seen, the QTc is off by up to {100 * settings.population_slope:.0f} ms for "
        "every 100 ms of RR.",
    )


def _rank_on_qt(
    series: RrSeries, qt_ms: Floats, valid: Bools, settings: AfSettings
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The paper's ranking, with the beat's QT in the place of its ST-T samples."""
    rows = series.rows_to_rank(valid, "AF beats with a valid QT")
    rows = rows[: len(rows) // settings.bins * settings.bins]

    from holterqt.af.lines import describe_models
    from holterqt.af.ventiles import Scatter, bin_means, rank_models

    scatter = Scatter(qt_ms[rows, None], np.ones(len(rows), int), settings.bins)
    histories = series.histories_at(rows)
    ranking = rank_models(scatter, series.rr_ms[rows], histories, settings.bins, settings.ir_step)
    means_ms = {name: bin_means(qt_ms[rows], each.index) for name, each in ranking.models.items()}
    return describe_models(ranking, means_ms)
