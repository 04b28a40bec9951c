"""The candidate T ends of median beats whose QT is known, by networks that never saw them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from altered_beats import as_medians, notched
from folders import annotated
from marked_beats import RATE, Record

from holterqt.beats.chunk import Piece, epoch_count, measure_chunks
from holterqt.beats.judging.whole import judge_whole, without_doubles
from holterqt.beats.markers.median_beat import mark
from holterqt.beats.markers.reading_error import SIGNS
from holterqt.beats.markers.t_end import Candidates
from holterqt.common.stage import Floats, Ints
from holterqt.evaluation.tuning.weights import Readings, joined, placing, weights_in
from holterqt.signal.condition import Conditioner
from holterqt.simulate import simulate

NOTCHED_PER_FOLD, SIMULATED_PER_FOLD = 2000, 50


@dataclass(frozen=True, eq=False)
class FoldReadings(Readings):
    source: np.ndarray
    fold: Ints
    signs: Floats


def held_out_by(folder: Path) -> set[str]:
    return set(json.loads((folder / "held_out.json").read_text()))


def collect(data: Path, folders: list[Path], records: list[Record], usual) -> FoldReadings:
    parts, cases = [], list(annotated([data], ("ludb", "qtdb", "rdb", "chapman")))
    for fold, folder in enumerate(folders):
        held_out, rng = held_out_by(folder), np.random.default_rng(fold)
        settings = usual.replace({"networks.folder": str(folder)})
        own = (
            (source, case.open(settings), case.reference.beats.dropna(subset="qt_ms"))
            for source, case in cases
            if f"{source}/{case.name}" in held_out
        )
        for source, recording, marks in chain(own, _simulated(data, rng)):
            parts += _of_recording((source, fold), recording, marks, settings)
        unseen = [r for r in records if f"{r.source}/{r.name}" in held_out]
        parts += _of_notched(unseen, fold, rng, settings)
    return joined(parts)


def _readings(key, t_ends: Candidates, mark_ms: Floats, heard, settings, **rest) -> FoldReadings:
    slows_ms = t_ends.descent.slows_ms - mark_ms[:, None]
    return FoldReadings(
        source=np.full(len(mark_ms), key[0]),
        fold=np.full(len(mark_ms), key[1]),
        offered=t_ends.chance > 0,
        terms=np.dstack([t_ends.terms, heard]),
        **placing(slows_ms, t_ends.parts, weights_in(settings)),
        **rest,
    )


def _simulated(data: Path, rng: np.random.Generator) -> Iterator[tuple]:
    for _ in range(SIMULATED_PER_FOLD):
        noise = {"path": data / "nstdb" / rng.choice(["ma", "em"]), "rms_mv": rng.uniform(0, 0.08)}
        simulation = simulate(
            duration_s=30,
            heart_rate_bpm=rng.uniform(45, 100),
            qtc_ms=rng.uniform(370, 500),
            leads=int(rng.choice([1, 3, 3, 12])),
            t_shape=str(rng.choice(["normal"] * 4 + ["inverted", "biphasic", "notched", "tall"])),
            u_wave=float(rng.choice([0, 0, 0.15])),
            noise_records=[noise],
            seed=int(rng.integers(10**6)),
        )
        yield "simulated", simulation.recording, simulation.truth[1:-1]


def _of_recording(key: tuple, recording, marks: pd.DataFrame, settings) -> list[FoldReadings]:
    conditioner = Conditioner(recording, settings.signal)
    whole = Piece(conditioner, range(epoch_count(conditioner, settings)), None)
    if not (found := measure_chunks([whole], settings, fewest=1)[0].found):
        return []
    beats, groups = without_doubles(*found)
    judged, reasons = judge_whole(beats, groups, None, settings)
    own, usable = beats.markers, beats.quality.has_t_end
    if len(marks) == 1 and marks["r_s"].isna().all():
        marks = pd.DataFrame({"r_s": own.r_s[judged.label == 0], "qt_ms": marks["qt_ms"].iloc[0]})
    nearest = np.abs(own.r_s - marks["r_s"].to_numpy()[:, None]).argmin(axis=1)
    # What the reference would be on the median beat, which each beat departs from a little.
    onset_ms, group = groups.onsets.at_ms[:, 0], beats.group[nearest]
    departure_ms = (own.t_end_ms - own.q_onset_ms)[nearest] - (groups.t_end_ms - onset_ms)[group]
    qt_ms = pd.Series(marks["qt_ms"].to_numpy() - departure_ms, group)
    matched = usable[nearest] & (np.abs(own.r_s[nearest] - marks["r_s"].to_numpy()) < 0.15)
    by_group = qt_ms[matched].dropna().groupby(level=0)
    rows = by_group.size().index.to_numpy(int)
    t_ends, settled = groups.t_ends[rows], judged.groups.markers[rows]
    heard = reasons.t_ends["term_like_epochs"][groups.median_beat[rows]]
    mark_ms = onset_ms[rows] + settled.onset_move_ms + by_group.median().to_numpy()
    counts_for = by_group.size().to_numpy() / max(len(marks), 1)
    return [
        _readings(key, t_ends, mark_ms, heard, settings, counts_for=counts_for, signs=settled.signs)
    ]


def _of_notched(records: list[Record], fold: int, rng, settings) -> Iterator[FoldReadings]:
    """Real beats that are given a second summit, since the databases hold next to none."""
    marked, by_leads = [r for r in records if r.source in ("ludb", "qtdb", "rdb")], {}
    for _ in range(NOTCHED_PER_FOLD):
        beats = marked[rng.integers(len(marked))].beats
        if beat := notched(beats[rng.integers(len(beats))], rng):
            by_leads.setdefault(len(beat.leads), []).append(beat)
    for beats in by_leads.values():
        markers = mark(as_medians(beats), settings.replace({"signal.fs_hz": RATE}))
        yield _readings(
            ("notched", fold),
            markers.candidates,
            1000 * np.array([beat.marks[2] for beat in beats]),
            np.zeros_like(markers.candidates.chance),
            settings,
            counts_for=1.0 * ~(markers.flat | markers.hidden),
            signs=np.full((len(beats), len(SIGNS)), np.nan),
        )
