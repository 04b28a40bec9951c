"""The ventile analysis of Riad 2017: rank the models on the ST-T, then measure the averages."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from holterqt.af.complexes import BeatCutter, HeldComplexes
from holterqt.af.formulas import EXPONENTS, evenly_spread, power_qtc
from holterqt.af.history import population_qtc
from holterqt.af.lines import describe_models, fit_line, without_outliers
from holterqt.af.series import RrSeries
from holterqt.af.ventiles import BinSums, Ranking, Scatter, rank_models
from holterqt.beats.column_arrays import Beats
from holterqt.beats.markers.median_beat import mark_complexes
from holterqt.common.findings import Finding, messages
from holterqt.common.stage import Floats, Ints, Progress, StageResult
from holterqt.io.recording import Recording
from holterqt.settings import Settings
from holterqt.settings.af import AfSettings


@dataclass(kw_only=True)
class Averages(StageResult):
    lead: str
    # By the population correction; None if too few averages could be measured.
    qtc_ms: float | None


def analyze_averages(
    beats: Beats,
    rows: Ints,
    series: RrSeries,
    recording: Recording,
    settings: Settings,
    progress: Progress,
) -> Averages:
    """`rows` are the beats of the table that are fit to be averaged."""
    af = settings.af
    cutter = BeatCutter(recording, beats, settings)
    lead = cutter.best_lead(rows)
    rows, complexes = cutter.cut(rows[evenly_spread(len(rows), af.max_beats)], lead, progress)

    scatter = Scatter(*complexes.st_t_windows(af), af.bins)
    histories = series.histories_at(rows)
    ranking = rank_models(scatter, series.rr_ms[rows], histories, af.bins, af.ir_step)
    averages_mv = _averages(complexes, ranking, af)
    q_onset_ms, t_end_ms = _markers_ms(averages_mv, complexes.time_s, settings)
    qt_ms = {
        name: without_outliers(model.mean_rrc_ms, measured_ms, af.line_outlier_ms)
        for (name, model), measured_ms in zip(
            ranking.models.items(), t_end_ms - q_onset_ms, strict=True
        )
    }

    section, curves = describe_models(ranking, qt_ms)
    formulas = _formulas(ranking, qt_ms, af)
    section |= {"lead": lead, "formulas": formulas}
    doubts = _doubts(section, ranking.models[ranking.best].mean_rrc_ms, af)
    curves |= {
        "time_ms": 1000 * complexes.time_s,
        "complexes_mv": averages_mv.astype(np.float32),
        "q_onset_ms": q_onset_ms,
        "t_end_ms": t_end_ms,
    }
    return Averages(
        summary={"af": section | {"doubts": messages(doubts)}},
        curves={f"af.{name}": curve for name, curve in curves.items()},
        findings=doubts,
        lead=lead,
        qtc_ms=formulas["af_population"]["qtc_ms"],
    )


def _averages(complexes: HeldComplexes, ranking: Ranking, settings: AfSettings) -> Floats:
    """The mean complex of every bin of every model, as (models, bins, samples)."""
    sums_mv, counts = np.zeros((2, len(ranking.models), settings.bins, len(complexes.time_s)))
    for part, block in complexes.blocks():
        for place, model in enumerate(ranking.models.values()):
            bins = BinSums(block.samples_mv, block.lengths, settings.bins)
            bins.sort(model.index[part])
            sums_mv[place] += bins.sums
            counts[place] += bins.counts
    min_count = max(settings.min_sample_share * len(complexes.ends_s) / settings.bins, 1)
    return sums_mv / np.where(counts >= min_count, counts, np.nan)


def _markers_ms(averages_mv: Floats, time_s: Floats, settings: Settings) -> tuple[Floats, Floats]:
    """QRS onset and T end of every average, from R; both are NaN where there is no QT."""
    rows_mv = averages_mv.reshape(-1, 1, len(time_s))
    known = np.isfinite(rows_mv[:, 0, time_s > 0]).any(axis=1)
    markers_ms = np.full((len(rows_mv), 2), np.nan)
    if known.any():
        marked = mark_complexes(rows_mv[known], 1000 * time_s, settings)
        markers_ms[known] = np.column_stack([marked.q_onset_ms, marked.t_end_ms])
    markers_ms[np.isnan(markers_ms).any(axis=1)] = np.nan
    q_onset_ms, t_end_ms = markers_ms.T.reshape(2, *averages_mv.shape[:2])
    return q_onset_ms, t_end_ms


def _formulas(ranking: Ranking, qt_ms: dict[str, Floats], settings: AfSettings) -> dict[str, Any]:
    """Mean QTc of the bins, and the rate dependence that each fixed formula leaves in it."""
    rr_ms, rrc_ms = ranking.models["M0"].mean_rrc_ms, ranking.models["Mpopul"].mean_rrc_ms
    corrected = {name: (rr_ms, power_qtc(qt_ms["M0"], rr_ms, name)) for name in EXPONENTS}
    population_ms = population_qtc(qt_ms["Mpopul"], rrc_ms, slope=settings.population_slope)
    corrected["af_population"] = (rrc_ms, population_ms)
    formulas = {}
    for name, (interval_ms, qtc_ms) in corrected.items():
        slope = fit_line(interval_ms, qtc_ms)["slope"]
        mean_ms = None if slope is None else float(np.nanmean(qtc_ms))
        formulas[name] = {"qtc_ms": mean_ms, "slope": slope}
    return formulas


def _doubts(section: dict[str, Any], rrc_ms: Floats, settings: AfSettings) -> list[Finding]:
    doubts = []
    if section["beats"] < settings.reliable_beats:
        message = (
            f"The AF models were compared on {section['beats']:,} beats, fewer than the "
            f"{settings.reliable_beats:,} that the method asks for: the best model, its immediate "
            "response and its slope may owe much to chance."
        )
        doubts.append(Finding("af_few_beats", message))
    line = section["models"][section["best_model"]]
    if line["qtc_ms"] is None:
        message = (
            f"QT could be measured on only {line['ventiles']} of the {settings.bins} averaged AF "
            f"complexes in lead {section['lead']}, so there is no QT/RRc line."
        )
        doubts.append(Finding("af_line_weak", message))
    elif faults := _faults_of_line(line, rrc_ms, settings):
        message = (
            f"Do not rely on the QTc of {line['qtc_ms']:.0f} ms from the QT/RRc line of the "
            f"averaged AF complexes: {'; '.join(faults)}. The headline does not use it."
        )
        doubts.append(Finding("af_line_weak", message))
    return doubts


def _faults_of_line(line: dict[str, Any], rrc_ms: Floats, settings: AfSettings) -> list[str]:
    faults = []
    if line["qtc_se_ms"] > settings.max_qtc_se_ms:
        faults.append(f"its standard error is {line['qtc_se_ms']:.0f} ms")
    if not settings.usual_slope[0] <= line["slope"] <= settings.usual_slope[1]:
        faults.append(f"a slope of {line['slope']:.2f} is unusual")
    low_ms, high_ms = rrc_ms[0], rrc_ms[-1]
    if max(low_ms - 1000, 1000 - high_ms) > settings.max_extrapolation * (high_ms - low_ms):
        faults.append(f"RRc runs only from {low_ms:.0f} to {high_ms:.0f} ms, far from 1000 ms")
    return faults
