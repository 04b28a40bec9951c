"""The candidate T ends of median beats whose QT is known, by networks that never saw them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from altered_beats import altered, as_medians, as_recorded, made_up
from marked_beats import RATE, Record

import holterqt
from holterqt.beats.chunk import epoch_count, measure_chunk
from holterqt.beats.judging.whole import judge_whole, without_doubles
from holterqt.beats.markers import qrs_guide, wave_guide
from holterqt.beats.markers.median_beat import mark
from holterqt.beats.markers.placement import PARTS
from holterqt.beats.markers.reading_error import SIGNS
from holterqt.beats.markers.terms import TERMS
from holterqt.beats.network import read_network
from holterqt.beats.rows import Rows
from holterqt.evaluation.cases import find_cases
from holterqt.signal.condition import Conditioner
from holterqt.simulate import simulate
from holterqt.stage import Bools, Floats, Ints

TERM_NAMES = (*(term.__name__ for term in TERMS), "like_epochs")
PART_NAMES = tuple(part.__name__ for part in PARTS)
ALTERED_PER_FOLD, SIMULATED_PER_FOLD = 4000, 50


@dataclass(frozen=True, eq=False)
class Readings(Rows):
    """One row for each median beat. Times are in ms from its QRS onset."""

    source: np.ndarray
    record: np.ndarray
    fold: Ints
    share: Floats  # of its record's marked beats
    qt_ms: Floats  # the reference
    offered: Bools  # (beats, candidates)
    slows_ms: Floats
    parts: Floats
    terms: Floats
    signs: Floats


def use_networks(folder: Path) -> set[str]:
    """Put a fold's networks in place of the shipped ones, and name the records that it left out."""
    networks = {name: read_network(folder / f"{name}.npz") for name in ("qrs", "waves")}
    qrs_guide.load_network = wave_guide.load_network = networks.get
    return set(json.loads((folder / "held_out.json").read_text()))


def collect(data: Path, folders: list[Path], records: list[Record], settings) -> Readings:
    parts, references = [], list(_references(data, settings))
    for fold, folder in enumerate(folders):
        held_out, rng = use_networks(folder), np.random.default_rng(fold)
        own = [each for each in references if "/".join(each[:2]) in held_out]
        for source, name, opened, marks in (*own, *_simulated(data, rng)):
            parts += _of_recording((source, name, fold), opened(), marks, settings)
        unseen = [r for r in records if f"{r.source}/{r.name}" in held_out]
        parts += _of_altered(unseen, fold, rng, settings)
    return Readings(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


def _references(data: Path, settings) -> Iterator[tuple]:
    """Source, name, what opens the recording, and the QT of its marked beats or of all."""
    for source in ("ludb", "qtdb", "rdb"):
        table = str(data / "rdb" / "markers.csv") if source == "rdb" else None
        for case in find_cases([data / source], table)[0]:
            marks = case.reference.beats.dropna(subset="qt_ms")
            yield source, case.name, lambda case=case: case.open(settings), marks
    for row in pd.read_csv(data / "chapman" / "records.csv").itertuples():
        path = data / "chapman" / row.record
        yield "chapman", row.record, lambda path=path: holterqt.read(path), row.qt_ms


def _simulated(data: Path, rng: np.random.Generator) -> Iterator[tuple]:
    for number in range(SIMULATED_PER_FOLD):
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
        yield "simulated", str(number), lambda s=simulation: s.recording, simulation.truth[1:-1]


def _of_recording(key: tuple, recording, marks: pd.DataFrame | float, settings) -> list[Readings]:
    conditioner = Conditioner(recording, settings.signal)
    epochs = range(epoch_count(conditioner, settings))
    if not (found := measure_chunk(conditioner, epochs, settings, None, fewest=1).found):
        return []
    beats, groups = without_doubles(*found)
    judged, reasons = judge_whole(beats, groups, None, settings)
    own, usable = beats.markers, beats.quality.has_t_end
    if not isinstance(marks, pd.DataFrame):
        marks = pd.DataFrame({"r_s": own.r_s[judged.label == 0], "qt_ms": marks})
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
    return [
        Readings(
            *(np.full(len(rows), value) for value in key),
            share=by_group.size().to_numpy() / max(len(marks), 1),
            qt_ms=by_group.median().to_numpy(),
            offered=t_ends.chance > 0,
            slows_ms=t_ends.descent.slows_ms - (onset_ms[rows] + settled.onset_move_ms)[:, None],
            parts=t_ends.parts,
            terms=np.dstack([t_ends.terms, heard]),
            signs=settled.signs,
        )
    ]


def _of_altered(records: list[Record], fold: int, rng, settings) -> Iterator[Readings]:
    """Beats like those that the networks learn from, which hold the waves that databases lack."""
    marked, by_leads = [r for r in records if r.source in ("ludb", "qtdb", "rdb")], {}
    for _ in range(ALTERED_PER_FOLD):
        beats = marked[rng.integers(len(marked))].beats
        beat = made_up(rng) if rng.random() < 0.2 else altered(beats[rng.integers(len(beats))], rng)
        if 0 < beat.marks[2] < beat.end:
            by_leads.setdefault(len(beat.leads), []).append(as_recorded(beat, rng))
    for beats in by_leads.values():
        markers = mark(as_medians(beats), settings.replace({"signal.fs_hz": RATE}))
        t_ends, count = markers.candidates, len(beats)
        yield Readings(
            *(np.full(count, value) for value in ("altered", "", fold)),
            share=1.0 * ~(markers.flat | markers.hidden),
            qt_ms=1000 * np.array([beat.marks[2] for beat in beats]) - markers.onset_ms,
            offered=t_ends.chance > 0,
            slows_ms=t_ends.descent.slows_ms - markers.onset_ms[:, None],
            parts=t_ends.parts,
            terms=np.dstack([t_ends.terms, np.zeros_like(t_ends.chance)]),
            signs=np.full((count, len(SIGNS)), np.nan),
        )
