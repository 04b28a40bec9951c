"""The median beats of the databases, with what their readers marked. Times are seconds."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from folders import annotated

import holterqt
from holterqt.beats.chunk import find_complexes
from holterqt.beats.shapes.medians import AFTER_MS, BEFORE_MS, median_beats
from holterqt.common.stage import Floats
from holterqt.evaluation.cases import Case
from holterqt.evaluation.trained_on import fingerprint
from holterqt.evaluation.waves import MARKERS
from holterqt.signal import fir
from holterqt.signal.condition import Conditioner

SETTINGS = holterqt.Settings().replace({"run.jobs": 1})
RATE = 250
TIME = np.arange(-BEFORE_MS * RATE // 1000, AFTER_MS * RATE // 1000) / RATE
FOLDS = 3
DATABASES = ("ludb", "qtdb", "rdb", "chapman", "mitdb", "cpsc2021", "stdb")
# The mark of a wave that is not there; one that is not known is NaN.
NO_WAVE = 0.0
SINUS, FLUTTER, OTHER, UNKNOWN = 0, 1, 2, -1
# Added to each source's QRS onset, QRS end, T end and P onset. They are the medians, in sinus
# rhythm, of how the sources differ against one and the same delineator. The onsets are brought to
# RDB's, which are the earliest, since a QRS starts with its first lead; the rest to LUDB's.
HABITS = {
    "ludb": (-0.0015, 0, 0, 0),
    "qtdb": (-0.0015, 0.003, -0.002, 0),
    "rdb": (0, 0.002, 0.006, 0),
    "chapman": (0, 0, -0.011, 0),
}
_RHYTHMS = {"sinus": SINUS, "flutter": FLUTTER}
_EPOCHS_PER_HOLTER = 10


@dataclass(frozen=True)
class Beat:
    """Leads on TIME, known up to `end`."""

    leads: Floats
    end: float
    marks: Floats  # QRS onset, QRS end, T end, P onset
    rhythm: int
    qrs_marked: bool = True  # else the QRS bounds are our own, and teach nothing


@dataclass(frozen=True)
class Record:
    source: str
    name: str
    beats: list[Beat]
    fingerprint: str


def read_records(folders: Sequence[Path], reference: str | None = None) -> list[Record]:
    records = []
    for source, case in annotated(folders, DATABASES, reference):
        diagnosis = _diagnoses(case.path.parent).get(case.name)
        if case.reference.is_whole:
            beats = _with_one_qt(case, source, diagnosis)
        elif case.reference.beats["q_onset_s"].notna().any():
            beats = _marked(case, source, diagnosis)
        else:
            beats = _with_rhythm_only(case, source)
        records += [Record(source, case.name, beats, fingerprint(case, SETTINGS))] * bool(beats)
    return records


def folds_of(records: list[Record]) -> dict[tuple[str, str], int]:
    """By the record's name. A Chapman ECG that is also in RDB goes with its twin."""
    folds = {(r.source, r.name): zlib.crc32(r.name.encode()) % FOLDS for r in records}
    # Some records of the QT Database are cut from those of MIT-BIH.
    for source, name in folds:
        if source == "mitdb":
            folds[source, name] = folds.get(("qtdb", f"sel{name}"), folds[source, name])
    rdb, chapman = ([r for r in records if r.source == source] for source in ("rdb", "chapman"))
    if not rdb or not chapman:
        return folds
    likeness = _outlines(chapman) @ _outlines(rdb).T
    for record, row in zip(chapman, likeness, strict=True):
        if row.max() > 0.98:
            folds["chapman", record.name] = folds["rdb", rdb[row.argmax()].name]
    return folds


def _outlines(records: list[Record]) -> Floats:
    rows = np.zeros((len(records), 8, 80))
    for row, record in zip(rows, records, strict=True):
        leads = record.beats[len(record.beats) // 3].leads
        row[: len(leads)] = leads[:, 80:160]
    rows = rows.reshape(len(records), -1)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


@cache
def _diagnoses(folder: Path) -> dict[str, str]:
    """The rhythm of each record, if the folder's records.csv has a column `diagnosis`."""
    table = pd.read_csv(file, dtype=str) if (file := folder / "records.csv").is_file() else {}
    named = "record" in table and "diagnosis" in table
    return dict(zip(table["record"], table["diagnosis"], strict=True)) if named else {}


def _marked(case: Case, source: str, diagnosis: str | None) -> list[Beat]:
    marks = case.reference.beats.dropna(subset="q_onset_s")
    has_p = marks["p_onset_s"].notna().mean()
    rhythm = _RHYTHMS.get(diagnosis, OTHER) if diagnosis else SINUS if has_p > 0.7 else UNKNOWN
    # Only these readers marked every P wave that there is.
    no_p = has_p < 0.2 and rhythm != SINUS and source in ("ludb", "rdb")
    return _beats(case.open(SETTINGS), marks, source, rhythm, no_p, is_marked=True)


def _with_one_qt(case: Case, source: str, diagnosis: str | None) -> list[Beat]:
    """A cart gives a QT and no places, so it is counted from our own QRS onset."""
    marks = _own_qrs_bounds(recording := case.open(SETTINGS))
    marks["t_end_s"] = marks["q_onset_s"] + case.reference.beats["qt_ms"].iloc[0] / 1000
    rhythm = _RHYTHMS.get(diagnosis, OTHER) if diagnosis else UNKNOWN
    return _beats(recording, marks, source, rhythm, diagnosis == "af")


def _with_rhythm_only(case: Case, source: str) -> list[Beat]:
    """Stretches of a Holter, which show what the atria look like in other leads and in noise."""
    recording, labels = case.open(SETTINGS), case.reference.beats
    marks, beats = _own_qrs_bounds(recording), []
    epochs = marks["r_s"] // SETTINGS.shape.epoch_s
    for epoch in np.unique(epochs)[:: max(epochs.nunique() // _EPOCHS_PER_HOLTER, 1)]:
        named = set(labels["rhythm"][labels["r_s"] // SETTINGS.shape.epoch_s == epoch])
        if named == {"af"} or named == {"sinus"} or source == "stdb":
            rhythm = OTHER if named == {"af"} else SINUS
            beats += _beats(recording, marks[epochs == epoch], source, rhythm, rhythm == OTHER)
    return beats


def _own_qrs_bounds(recording: holterqt.Recording) -> pd.DataFrame:
    beats = holterqt.measure_beats(recording, SETTINGS).query("label == 'N'")
    return beats[["r_s", "q_onset_s", "s_end_s"]].assign(t_end_s=np.nan, p_onset_s=np.nan)


def _beats(
    recording: holterqt.Recording,
    reference: pd.DataFrame,
    source: str,
    rhythm: int,
    no_p: bool,
    is_marked: bool = False,
) -> list[Beat]:
    """The median beats of the reference's beats. If each is marked, a few on their own too."""
    if reference.empty:
        return []
    conditioner = Conditioner(recording, SETTINGS.signal)
    first, last = reference["r_s"].iloc[[0, -1]] // SETTINGS.shape.epoch_s
    signal, found = find_complexes(conditioner, range(int(first), int(last) + 1), SETTINGS)
    if found is None:
        return []
    anchors_s = signal.seconds(found.anchor)
    nearest = np.abs(anchors_s - reference["r_s"].to_numpy()[:, None]).argmin(axis=1)
    marks = reference[list(MARKERS)] - anchors_s[nearest, None] + HABITS.get(source, 0)
    marks = marks.set_index(nearest)[np.abs(anchors_s[nearest] - reference["r_s"]).values < 0.15]
    by_group = marks.groupby(found.group[marks.index])
    typical, sizes = by_group.median(), by_group.size()
    if no_p:
        typical["p_onset_s"] = NO_WAVE
    halve = fir.resampler(signal.rate, RATE, SETTINGS.signal.lowpass_hz)

    def described(medians, index: int, group: int) -> Beat:
        end = (medians.end[index] - 1 - medians.anchor) / signal.rate
        usual = sizes[group] >= max(sizes.max() / 3, 2)
        return Beat(
            halve(medians.leads[index]),
            end,
            typical.loc[group].to_numpy(),
            rhythm if usual else UNKNOWN,
            is_marked,
        )

    medians = found.medians(signal, SETTINGS.signal)
    beats = []
    for group in sizes.sort_values(ascending=False).index:
        beats += [described(medians, group, group)] * min(sizes[group], 12)
    alone = marks.index.to_numpy()[1::7]
    if not is_marked or not len(alone):
        return beats
    zero_at, stops = found.onset[alone] - signal.count(26), found.next_onset[alone]
    single = median_beats(signal, found.anchor[alone], np.arange(len(alone)), zero_at, stops)
    return beats + [described(single, i, group) for i, group in enumerate(found.group[alone])]
