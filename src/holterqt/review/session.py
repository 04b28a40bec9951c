"""A result folder under review: its beats as edited so far, with every edit already on disk."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from holterqt import api, reopening
from holterqt.beats.column_arrays import equals, numbers, words
from holterqt.beats.judging.edits import EditedBeats, Editor
from holterqt.beats.judging.edits.families import family_of, median_indices, nearest_medians
from holterqt.errors import InputError
from holterqt.findings import messages
from holterqt.io.recording import Recording
from holterqt.io.results.folder import BEATS_CSV, MARKERS, PDF, read_result
from holterqt.io.tables.clock import seconds_of_day
from holterqt.io.tables.edits import (
    EDITS_FILE,
    Edit,
    as_written,
    read_edits,
    read_edits_file,
    write_edits,
)
from holterqt.result import Result
from holterqt.review.correction import Correction
from holterqt.stage import Ints
from holterqt.stored_medians import typical_median


class Session:
    """One per server, so that all browser tabs share the same edits.

    While an anchor is proposed, `beats` and the arrays show what it would do, and `saved` does not.
    """

    def __init__(
        self, folder: Path, recording_path: Path | None = None, reviewer: str = ""
    ) -> None:
        self.folder, self.reviewer = folder, " ".join(reviewer.split())
        self.result: Result = read_result(folder)
        self.settings = self.result.settings
        self.about = self.result.summary["recording"]
        if self.result.beats.empty:
            raise InputError(f"{folder} holds no beats to review. Its summary.json says why.")
        self.recording, self.why_no_ecg = self._reopen(recording_path)
        self.start_s = int(seconds_of_day(self.about["start"] or "00:00"))
        self.proposal: Edit | None = None
        self.undone: list[list[Edit]] = []
        # Rises with every change, so that a page can tell when to draw again.
        self.revision = 0
        self._file_state = self._edits_file_state()
        self.edits, self.file_warnings = read_edits_file(self.edits_path)
        self.adopt(self.result)

    @property
    def edits_path(self) -> Path:
        return self.folder / EDITS_FILE

    def _reopen(self, path: Path | None) -> tuple[Recording | None, str]:
        if path is not None:
            return reopening.reopen_at(path, self.about, self.settings), ""
        try:
            return reopening.reopen(self.about, self.settings, near=self.folder), ""
        except InputError as why:
            moved = (
                " Name it with --recording." if self.about["fs_hz"] and self.about["path"] else ""
            )
            return None, f"{why}{moved}"

    def add(self, edits: Sequence[Edit]) -> None:
        """Save and apply one action. One that cannot be saved, or makes no sense, is not made."""
        self.follow_file()
        step = max((edit.step or 0 for edit in self.edits), default=0) + 1
        now = datetime.now(UTC).isoformat(timespec="seconds")
        signed = (replace(edit, step=step, made_at=now, made_by=self.reviewer) for edit in edits)
        wanted = [*self.edits, *map(as_written, signed)]
        self._save(wanted, self._tried(wanted))
        self.undone.clear()

    def propose(self, anchor: Edit) -> None:
        """Show what an anchor would do, in place of any that was proposed before."""
        self.follow_file()
        self._show(self._tried([*self.edits, anchor]))
        self.proposal = anchor

    def withdraw(self) -> None:
        if self.proposal is not None:
            self.proposal = None
            self._show(self._done)

    def _tried(self, edits: list[Edit]) -> EditedBeats:
        done = self._editor.apply(edits, may_read=False)
        if done.counts["refused"] > self._done.counts["refused"]:
            raise InputError("That would put the beat's markers out of order.")
        if done.counts["unmatched"] > self._done.counts["unmatched"]:
            raise InputError("There are no beats there.")
        return done

    def undo(self) -> Edit | None:
        """Take back the last action, also one made in an earlier sitting; return its first edit."""
        self.follow_file()
        if not self.edits:
            return None
        first, step = len(self.edits) - 1, self.edits[-1].step
        while first and step and self.edits[first - 1].step == step:
            first -= 1
        last = self.edits[first:]
        self._save(self.edits[:first])
        self.undone.append(last)
        return last[0]

    def redo(self) -> Edit | None:
        self.follow_file()
        if not self.undone:
            return None
        self._save([*self.edits, *self.undone[-1]])
        return self.undone.pop()[0]

    def follow_file(self) -> None:
        """Take in what someone else wrote to edits.csv, so that saving does not lose it."""
        state = self._edits_file_state()
        if state != self._file_state:
            self._apply(read_edits(self.edits_path))
            self._file_state = state
            self.undone.clear()

    def _edits_file_state(self) -> tuple[int, int] | None:
        status = self.edits_path.stat() if self.edits_path.exists() else None
        return (status.st_mtime_ns, status.st_size) if status else None

    def _save(self, edits: list[Edit], done: EditedBeats | None = None) -> None:
        write_edits(edits, self.edits_path)
        self._file_state = self._edits_file_state()
        self._apply(edits, done)

    def _apply(self, edits: list[Edit], done: EditedBeats | None = None) -> None:
        self.edits, self.proposal = edits, None
        self._done = done or self._editor.apply(edits, may_read=False)
        self.is_provisional = self._done.is_provisional
        self._show(self._done)
        self.saved, self.counts = self._done.beats, self._done.counts
        self.warnings = messages(self._done.findings)
        self.saved_headline_ms = self.headline_ms
        self.result_is_current = all(
            self.saved[name].equals(self.result.beats[name])
            for name in ("valid", "reason", "label", "qt_ms", "qrs_ms", "t_peak_s", "t_end_alt_s")
            if name in self.saved
        )

    def _show(self, done: EditedBeats) -> None:
        self.beats, self.anchors = done.beats, done.anchors
        self.edited, self.left_behind = done.singled_out, done.left_behind
        self.r_s = numbers(self.beats, "r_s")
        self.valid = self.beats["valid"].to_numpy(dtype=bool)
        self.in_af = equals(self.beats, "rhythm", "af")
        qtc_ms, self.lacks_history, self.headline_ms = self._correction.of(self.beats)
        self.values = {name: numbers(self.beats, name) for name in ("rr_ms", "qt_ms")}
        self.values["qtc_ms"] = qtc_ms
        self._median = median_indices(self.beats)
        self.revision += 1

    def nearest(self, time_s: float) -> int:
        return int(np.argmin(np.abs(self.r_s - time_s)))

    def typical(self, rows: Ints) -> int:
        """One of these beats, valid if any is, with a typical QT and a typical median beat."""
        rows = rows[self.valid[rows]] if self.valid[rows].any() else rows
        columns = [name for name in ("qt_ms", "median_beat") if name in self.beats]
        if (median := typical_median(self.beats[columns].iloc[rows])) is not None:
            rows = rows[self._median[rows] == median]
        return int(rows[np.argsort(self.values["qt_ms"][rows], kind="stable")][len(rows) // 2])

    def median_rows(self, row: int) -> Ints:
        """The beats of this one's median beat, or of the nearest of its family; maybe none."""
        median = self._median[row]
        if median < 0:
            family = family_of(self.beats, words(self.beats, "label"), row)
            median = nearest_medians(self.r_s, self._median, family)[row]
        is_kept = median >= 0 and self.result.medians is not None
        return np.flatnonzero((self._median == median) & is_kept)

    def between(self, start_s: float, stop_s: float) -> slice:
        return slice(*np.searchsorted(self.r_s, [start_s, np.nextafter(stop_s, np.inf)]))

    def analyze_again(self) -> Result:
        """Write the result and the report under the edits. Safe on another thread."""
        api.analyze_to_folder(
            self.folder,
            self.folder,
            csv=(self.folder / BEATS_CSV).exists(),
            wfdb=(self.folder / MARKERS).exists(),
            pdf=(self.folder / PDF).exists(),
            moved_to=self.recording.path if self.recording else None,
        )
        # The table that was written holds its words as categories, which edits cannot work on.
        return read_result(self.folder)

    def adopt(self, result: Result) -> None:
        """Go on from a newer result."""
        self.result, self.settings, self._correction = result, result.settings, Correction(result)
        self._editor = Editor(result.beats, result.settings, result.medians, self.recording)
        self._apply(self.edits, self._editor.apply(self.edits))

    def measure_anchored(self) -> None:
        """Read the recording where the anchors need it, which is slow. Safe on another thread."""
        self._editor.apply(self.edits)

    def refresh(self) -> None:
        """Take in what has been measured meanwhile."""
        proposal = self.proposal
        self._apply(self.edits)
        if proposal is not None:
            self.propose(proposal)

    def clock(self, time_s: float) -> str:
        """The time of day where the recording states its start, else the time since the start."""
        days, rest_s = divmod(int(self.start_s + time_s), 86400)
        text = f"{rest_s // 3600:02d}:{rest_s // 60 % 60:02d}:{rest_s % 60:02d}"
        return f"day {days + 1}, {text}" if days else text
