"""All markers of median beats, as each one's own waves give them."""

from collections.abc import Sequence
from dataclasses import dataclass, is_dataclass, replace
from typing import Any

import numpy as np

from holterqt.beats.markers.chances import Choice, choose
from holterqt.beats.markers.descents import Tangents
from holterqt.beats.markers.geometry import Geometry, geometry_of
from holterqt.beats.markers.qrs_bounds import Qrs, mark_qrs
from holterqt.beats.markers.t_end import Candidates, t_candidates
from holterqt.beats.markers.wave_guide import Guide, guide, slow_waves
from holterqt.beats.network import load_network
from holterqt.beats.rows import Rows
from holterqt.beats.shapes.medians import AFTER_MS, BEFORE_MS, MedianBeats
from holterqt.beats.spans import CLEAR_OF_QRS_MS, P_ROOM_MS
from holterqt.common.stage import Bools, Floats
from holterqt.common.stored_medians import STEP_MS
from holterqt.settings import Settings
from holterqt.signal.baseline import magnitude
from holterqt.signal.condition import t_lowpass


@dataclass(frozen=True)
class Markers(Qrs):
    smooth: MedianBeats  # low-passed, with a sample every `STEP_MS`
    guide: Guide
    waves: Geometry
    candidates: Candidates
    t_end: Choice
    flat: Bools
    hidden: Bools  # whether the T wave probably has no end to be seen

    @property
    def tangent(self) -> Tangents:
        """That of the likeliest descent."""
        return self.candidates.descent.tangent[:, 0]


def mark(medians: MedianBeats, settings: Settings, *, atria: bool = True) -> Markers:
    """Without `atria`, the rhythm gets no second opinion. No marker rests on that."""
    qrs, quality = mark_qrs(medians, settings), settings.quality
    medians, bounds_ms = qrs.medians, (qrs.onset_ms, qrs.qrs_end.at_ms)
    first = load_network("waves", settings.networks)
    second = load_network("atria", settings.networks) if atria else None
    guidance = guide(slow_waves(medians, *bounds_ms, qrs.qrs_mv), first, second, quality.max_no_p)
    step = medians.count(STEP_MS)
    slow = t_lowpass(settings.signal, step)(medians.leads)
    smooth = MedianBeats(slow, medians.anchor // step, medians.end // step, medians.rate // step)
    waves = geometry_of(slow, *bounds_ms, medians.end_ms, guidance)
    candidates = t_candidates(waves, guidance, settings)
    hidden = guidance.no_t > quality.max_no_t
    # Where no descent can be trusted, the whole ST-T must be low. It holds more noise than a wave.
    t_mv = np.where(hidden, _st_t_mv(waves) / 2, candidates.descent.tangent.height_mv[:, 0])
    return Markers(
        **vars(qrs),
        smooth=smooth,
        guide=guidance,
        waves=waves,
        candidates=candidates,
        t_end=choose(candidates.end_ms, candidates.chance, settings.delineation),
        flat=t_mv < quality.min_t_share * qrs.qrs_mv,
        hidden=hidden,
    )


def mark_together(several: Sequence[MedianBeats], settings: Settings) -> list[Markers]:
    """As `mark` on each. A short ECG has so few median beats that many cost little more."""
    marked: dict[int, Markers] = {}
    for count in {each.leads.shape[1] for each in several}:
        alike = {i: each for i, each in enumerate(several) if each.leads.shape[1] == count}
        if len(alike) == 1:
            marked |= {i: mark(each, settings) for i, each in alike.items()}
            continue
        leads, end = (
            np.concatenate([getattr(m, n) for m in alike.values()]) for n in ("leads", "end")
        )
        whole = mark(replace(several[min(alike)], leads=leads, end=end), settings)
        stops = np.cumsum([len(each.end) for each in alike.values()])
        for (i, each), stop in zip(alike.items(), stops, strict=True):
            marked[i] = _rows(whole, slice(stop - len(each.end), stop))
    return [marked[i] for i in range(len(several))]


def _rows(value: Any, rows: slice) -> Any:
    """Every array has a row for each median beat, but for the axes of time."""
    if is_dataclass(value):
        own = {n: v if n == "times_ms" else _rows(v, rows) for n, v in vars(value).items()}
        return type(value)(**own)  # type: ignore[misc]
    return value[rows] if isinstance(value, np.ndarray) else value


def _st_t_mv(waves: Geometry) -> Floats:
    """The height of the ST-T before any P wave; where that leaves too little, up to the QRS."""
    before_p_ms = waves.next_qrs_ms - P_ROOM_MS
    telling = before_p_ms - waves.st_ms > P_ROOM_MS
    stop_ms = np.where(telling, before_p_ms, waves.next_qrs_ms - CLEAR_OF_QRS_MS)
    return (magnitude(waves.leads_mv) * waves.between(waves.st_ms, stop_ms)).max(axis=1)


@dataclass(frozen=True, eq=False)
class Marked(Rows):
    """Per complex, in ms from R."""

    q_onset_ms: Floats
    t_end_ms: Floats  # NaN where none can be seen
    t_mv: Floats
    chance: Floats  # that the T wave ends there and not at another descent


def mark_complexes(complexes_mv: Floats, times_ms: Floats, settings: Settings) -> Marked:
    """From (complexes, leads, times). Each ends where its samples turn NaN, which is after R."""
    rate = settings.signal.fs_hz
    grid_ms = np.arange(-BEFORE_MS, AFTER_MS, 1000 / rate)
    leads = np.empty((*complexes_mv.shape[:2], len(grid_ms)), np.float32)
    known = np.asarray(np.isfinite(complexes_mv).all(axis=1))
    for target, samples, own in zip(leads, complexes_mv, known, strict=True):
        for row, lead in zip(target, samples[:, own], strict=True):
            row[:] = np.interp(grid_ms, times_ms[own], lead)
    ends = np.searchsorted(grid_ms, times_ms[::-1][known[:, ::-1].argmax(axis=1)])
    markers = mark(MedianBeats(leads, BEFORE_MS * rate // 1000, ends, rate), settings, atria=False)
    t_end_ms = np.where(markers.flat | markers.hidden, np.nan, markers.t_end.end_ms)
    return Marked(markers.onset_ms, t_end_ms, markers.tangent.height_mv, markers.t_end.chance)
