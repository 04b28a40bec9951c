"""A table of someone's own markers, or of one QT a recording; the simulator's truth is one."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from holterqt.evaluation.references import INTERVALS, Reference, build_reference, with_intervals
from holterqt.evaluation.waves import MARKERS
from holterqt.io.results.columns import LABELS, RHYTHMS
from holterqt.io.tables.reading import read_table
from holterqt.io.tables.table import Table
from holterqt.io.tables.unused import name_unused

# Other headings under which each time is found. A heading may state its unit: q_onset_ms.
_HEADINGS = {
    "r_s": ("r", "r_peak", "time"),
    "q_onset_s": ("q_onset", "qrs_onset", "q_on", "qrs_on"),
    "p_onset_s": ("p_onset", "p_on"),
    "s_end_s": ("s_end", "qrs_end", "qrs_offset", "qrs_off", "j_point"),
    "t_end_s": ("t_end", "t_offset", "t_off"),
}
# Where R is not marked, it is taken to lie this long after the QRS onset.
ONSET_TO_R_S = 0.04
PLAUSIBLE_QT_MS = (100, 1500)
_FURTHEST_S = 2.0


@dataclass(frozen=True)
class MarkerTable:
    """Reference beats of one recording, or of several that a `record` column names."""

    beats: pd.DataFrame
    complete: bool
    warnings: tuple[str, ...]

    @property
    def by_record(self) -> bool:
        return "record" in self.beats

    def rows_for(self, recording: Path) -> pd.DataFrame:
        """Rows without a time are readings of the whole recording, and give their median."""
        beats = self.beats
        if self.by_record:
            beats = beats[beats["record"].isin([recording.stem, recording.name, str(recording)])]
        if len(beats) and beats["r_s"].isna().all():
            return beats[["r_s", *INTERVALS]].median().to_frame().T
        return beats.sort_values("r_s", ignore_index=True)

    def reference_for(self, recording: Path) -> Reference | None:
        beats = self.rows_for(recording)
        return build_reference(beats, complete=self.complete) if len(beats) else None


def read_marker_table(path: Path, what: str = "the reference") -> MarkerTable:
    """A table with markers but no labels is taken to hold only some of the beats."""
    table = read_table(path, [*_HEADINGS, "qt_ms", "label", "rhythm", "record"])
    found = {name: table.find(name, *others) for name, others in _HEADINGS.items()}
    found |= {name: table.find(name, name.removesuffix("_ms")) for name in INTERVALS}
    beats = _times(table, found)
    found["record"] = table.find("record", "recording")
    if column := found["record"]:
        beats["record"] = table.words(column)
    is_timed = beats["r_s"].notna().any()
    if is_timed:
        found |= {name: table.find(name) for name in ("label", "rhythm", "valid")}
    warnings = table.warnings + name_unused(table, found.values(), what)
    if not is_timed:
        if beats["qt_ms"].isna().all():
            raise table.error(
                "No row says where its beat is. Give r_s or q_onset_s in seconds, or else record "
                "and qt_ms for one QT a recording."
            )
        return MarkerTable(beats.dropna(subset="qt_ms"), False, tuple(warnings))
    for name, allowed in (("label", LABELS), ("rhythm", RHYTHMS)):
        if column := found[name]:
            beats[name] = _words(table, column, allowed)
    if column := found["valid"]:
        beats["valid"] = table.flags(column) != 0
    if untimed := beats["r_s"].isna().sum():
        warnings.append(f"{untimed} rows of {path.name} have no beat time, and are left out.")
    has_markers = beats[[*MARKERS, "qt_ms"]].notna().to_numpy().any()
    complete = "label" in beats or not has_markers
    return MarkerTable(beats.dropna(subset="r_s"), complete, tuple(warnings))


def _times(table: Table, found: dict[str, str | None]) -> pd.DataFrame:
    absent = np.full(len(table.frame), np.nan)
    columns = {name: found[name] for name in _HEADINGS}
    beats = pd.DataFrame({name: table.seconds(c) if c else absent for name, c in columns.items()})
    beats["r_s"] = beats["r_s"].fillna(beats["q_onset_s"] + ONSET_TO_R_S)
    for name in MARKERS:
        if (apart_s := (beats[name] - beats["r_s"]).abs().dropna()).gt(_FURTHEST_S).mean() > 0.5:
            table.warnings.append(
                f"The marks of column {table.names[found[name] or '']} lie {apart_s.median():,.0f} "
                "s from their beats. Give all times from the recording's start, and state their "
                "units, as in r_ms."
            )
            break
    for name in INTERVALS:
        beats[name] = np.nan
        if column := found[name]:
            given_ms = table.numbers(column) * 1000 * (table.seconds_per_unit(column) or 0.001)
            # Exports write 0 for an interval that was not measured.
            beats[name] = np.where(given_ms > 0, given_ms, np.nan)
    beats = with_intervals(beats)
    qt_ms = beats["qt_ms"].dropna()
    if len(qt_ms) and not PLAUSIBLE_QT_MS[0] <= qt_ms.median() <= PLAUSIBLE_QT_MS[1]:
        raise table.error(
            f"Its median QT is {qt_ms.median():g} ms. Give markers in seconds from the start of "
            "the recording, not in samples, and qt_ms in ms."
        )
    return beats


def _words(table: Table, column: str, allowed: tuple[str, ...]) -> list[str]:
    spellings = {word.lower(): word for word in (*allowed, "")}
    words = [word.lower() for word in table.words(column)]
    for row, word in enumerate(words):
        if word not in spellings:
            raise table.cell_error(column, row, f"is not one of {', '.join(allowed)}")
    return [spellings[word] for word in words]
