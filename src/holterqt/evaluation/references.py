"""What someone else says is in a recording."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from holterqt.evaluation.waves import (
    BEAT_SYMBOLS,
    MARKERS,
    SAME_BEAT_S,
    marked_beats,
    median_over_leads,
)
from holterqt.io.annotations import read_beat_annotations
from holterqt.io.formats import ishne
from holterqt.io.formats.wfdb import header as wfdb_header
from holterqt.io.formats.wfdb.annotations import Annotation, read_annotations
from holterqt.io.opening import naming, read_head
from holterqt.io.results import columns

Spans = tuple[tuple[float, float], ...]

INTERVALS = ("qt_ms", "qrs_ms", "pr_ms")
COLUMNS = ("r_s", *MARKERS, *INTERVALS, "label", "rhythm", "symbol")
# Beats whose labels a program gave, most of them N.
UNREVIEWED_SUFFIX = ".qrs"
_CPSC_CLASS = re.compile(rb"#\s*(non|paroxysmal|persistent) atrial fibrillation")


@dataclass(frozen=True)
class Reference:
    """Annotated beats in order of time, with every name of COLUMNS; NaN or "" where not given."""

    beats: pd.DataFrame
    # Whether every beat between the first and the last is listed, so that extra ones are false.
    complete: bool
    # Stretches in which nothing is scored: ventricular flutter, and marked artefacts.
    unscored: Spans = ()

    @property
    def is_whole(self) -> bool:
        """Whether it is one row without a time, which stands for the whole recording."""
        return len(self.beats) == 1 and bool(self.beats["r_s"].isna().all())


def build_reference(beats: pd.DataFrame, *, complete: bool, unscored: Spans = ()) -> Reference:
    """A reference from any of COLUMNS, of which only `r_s` is needed."""
    beats = with_intervals(beats.reindex(columns=list(COLUMNS))).sort_values(
        "r_s", ignore_index=True
    )
    for name in ("label", "rhythm", "symbol"):
        beats[name] = beats[name].astype(object).where(beats[name].notna(), "").astype(str)
    beats.loc[beats["rhythm"] == "unknown", "rhythm"] = ""
    return Reference(beats, complete, unscored)


def with_intervals(beats: pd.DataFrame) -> pd.DataFrame:
    """Each interval from its markers, and as it was given where one of them is missing."""
    bounds = {name: columns.INTERVALS[name] for name in INTERVALS}
    spans = {name: 1000 * (beats[end] - beats[start]) for name, (start, end) in bounds.items()}
    return beats.assign(**{name: span.fillna(beats[name]) for name, span in spans.items()})


def inside(time_s: np.ndarray, spans: Spans) -> np.ndarray:
    found = np.zeros(len(time_s), bool)
    for start_s, stop_s in spans:
        found |= (time_s >= start_s) & (time_s <= stop_s)
    return found


def from_lead_files(paths: tuple[Path, ...]) -> Reference:
    """Wave bounds marked in each lead apart, as in LUDB."""
    leads = [marked_beats(*_decode(path)) for path in paths]
    return build_reference(median_over_leads(leads), complete=True)


def from_annotation_file(path: Path) -> Reference:
    """WFDB wave bounds, or WFDB or ISHNE beat labels, whichever the file holds."""
    with naming(path):
        is_ishne = read_head(path).startswith(ishne.ANNOTATION_MAGIC)
    if is_ishne:
        return build_reference(_labelled_beats(path), complete=True, unscored=_artefacts(path))
    annotations, fs_hz = _decode(path)
    if any(item.symbol == ")" for item in annotations):
        return build_reference(marked_beats(annotations, fs_hz), complete=False)
    beats = _labelled_beats(path)
    reviewed = path.with_suffix(".atr")
    if reviewed != path and reviewed.is_file():
        annotations, fs_hz = _decode(reviewed)
    if _marks_only_af(path):
        beats.loc[beats["rhythm"] == "unknown", "rhythm"] = "other"
    # Flutter is neither AF nor its absence, so its beats have no rhythm to be scored on.
    beats.loc[inside(beats["r_s"].to_numpy(), _atrial_flutter(annotations, fs_hz)), "rhythm"] = ""
    if path.suffix.lower() == UNREVIEWED_SUFFIX:
        beats["label"] = ""
    return build_reference(beats, complete=True, unscored=_ventricular_flutter(annotations, fs_hz))


def has_beats(path: Path) -> bool:
    return any(item.symbol in BEAT_SYMBOLS for item in _decode(path)[0])


def _marks_only_af(path: Path) -> bool:
    """CPSC 2021 states the record's class in its header, and leaves all but AF unmarked."""
    header = wfdb_header.header_path(path.with_suffix(""))
    return header is not None and bool(_CPSC_CLASS.search(read_head(header)))


def _labelled_beats(path: Path) -> pd.DataFrame:
    beats = read_beat_annotations(path, path.suffix)
    return beats[beats["symbol"] != "!"].rename(columns={"time_s": "r_s"})


def _decode(path: Path) -> tuple[list[Annotation], float]:
    with naming(path):
        return read_annotations(path)


def _artefacts(ishne_path: Path) -> Spans:
    marks = zip(*ishne.read_annotations(ishne_path), strict=True)
    return tuple((t - SAME_BEAT_S, t + SAME_BEAT_S) for t, symbol in marks if symbol in ("X", "C"))


def _ventricular_flutter(annotations: list[Annotation], fs_hz: float) -> Spans:
    marks = [
        (item.sample / fs_hz, item.symbol) for item in annotations if item.symbol in ("[", "]")
    ]
    return _spans(marks, "[")


def _atrial_flutter(annotations: list[Annotation], fs_hz: float) -> Spans:
    marks = [(item.sample / fs_hz, item.note) for item in annotations if item.symbol == "+"]
    return _spans(marks, "(AFL")


def _spans(marks: list[tuple[float, str]], opening: str) -> Spans:
    """From each opening mark to the next mark, or to the end."""
    stops_s = [time_s for time_s, _ in marks[1:]] + [np.inf]
    return tuple(
        (start_s, stop_s)
        for (start_s, mark), stop_s in zip(marks, stops_s, strict=False)
        if mark == opening
    )
