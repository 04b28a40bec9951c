"""The order in which edits act on a beat table, and the way back."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import equals, numbers, words
from holterqt.beats.judging.edits import notes
from holterqt.beats.judging.edits.added import ADDED, missed_beats, with_blank_rows, with_divided_rr
from holterqt.beats.judging.edits.changes import rejudged, with_labels, with_markers, with_verdicts
from holterqt.beats.judging.edits.own_samples import OwnSamples
from holterqt.beats.judging.edits.plan import Anchored, EditPlan
from holterqt.beats.judging.edits.search import MedianSearch
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.common.stored_medians import StoredMedians
from holterqt.io.recording import Recording
from holterqt.io.tables.edits import COUNTS, MARKERS, Edit
from holterqt.settings import Settings

AUTOMATIC = "auto_"


class EditedBeats(NamedTuple):
    """The table after the edits, what they did, and what could not be done."""

    beats: pd.DataFrame
    counts: dict[str, int]
    findings: list[Finding]
    anchors: list[Anchored]
    # The beats that an edit names, as against those that only follow an anchor.
    singled_out: Bools
    left_behind: Bools
    # Whether some beats are still to be measured on the recording.
    is_provisional: bool = False

    def pinned(self, edits: Sequence[Edit]) -> list[Edit]:
        """These edits, with pins that hold each anchor where it is here unless it has its own."""
        pins_ms = {each.edit: each.pins_ms for each in self.anchors}
        return [replace(edit, pins_ms=edit.pins_ms or pins_ms.get(edit, ())) for edit in edits]


def revert_edits(beats: pd.DataFrame) -> pd.DataFrame:
    """The table as it was before any edit."""
    if "edited" not in beats:
        return beats
    if ADDED in beats:
        beats = beats[~beats[ADDED]].drop(columns=ADDED).reset_index(drop=True)
    saved = [name for name in beats if name.startswith(AUTOMATIC)]
    restored = beats.assign(**{name.removeprefix(AUTOMATIC): beats[name] for name in saved})
    return restored.drop(columns=[*saved, "edited"])


def apply_edits(
    beats: pd.DataFrame,
    edits: Sequence[Edit],
    settings: Settings,
    medians: StoredMedians | None = None,
    recording: Recording | None = None,
) -> EditedBeats:
    """Apply `edits` in order, in place of any that `beats` already carries."""
    return Editor(beats, settings, medians, recording).apply(edits)


class Editor:
    """Applies lists of edits to one table. Only anchors need the median beats and the recording."""

    def __init__(
        self,
        beats: pd.DataFrame,
        settings: Settings,
        medians: StoredMedians | None = None,
        recording: Recording | None = None,
    ) -> None:
        self.automatic, self.medians, self._settings = revert_edits(beats), medians, settings
        self._search = MedianSearch(medians) if medians else None
        self._samples = None
        if self._search and recording is not None:
            self._samples = OwnSamples(self.automatic, recording, self._search, settings)

    def apply(self, edits: Sequence[Edit], *, may_read: bool = True) -> EditedBeats:
        """Each column that changes keeps its automatic values in `auto_<column>`.

        Without `may_read` the recording is left unread, which is quick and good for a preview.
        """
        settings = self._settings
        if not edits:
            nobody = np.zeros(len(self.automatic), bool)
            return EditedBeats(self.automatic, dict.fromkeys(COUNTS, 0), [], [], nobody, nobody)
        adding, added_how = missed_beats(numbers(self.automatic, "r_s"), edits, settings.validity)
        automatic = with_blank_rows(self.automatic, adding)
        reader = _Reader(self._samples, may_read)
        plan = EditPlan(automatic, settings, self._search, reader)
        outcomes = [added_how.get(edit) or plan.add(edit) for edit in edits]

        added = equals(automatic, ADDED, True)
        placed = np.any([plan.placed(name) for name in MARKERS], axis=0)
        followed = np.any(list(plan.followed.values()), axis=0)
        table = with_labels(with_markers(with_divided_rr(automatic), plan), plan)
        if np.any(plan.named | placed | followed | added):
            table = rejudged(automatic, table, placed, settings)
        table, hopeless = with_verdicts(table, plan)
        changed = [name for name in automatic if not table[name].equals(automatic[name])]
        singled_out = plan.excluded | plan.restored | plan.named | placed | added
        table = table.assign(
            edited=singled_out | followed, **{AUTOMATIC + name: automatic[name] for name in changed}
        )

        was_valid, valid = equals(automatic, "valid", True), equals(table, "valid", True)
        counts = dict.fromkeys(COUNTS, 0) | dict(Counter(outcomes))
        counts.update(
            total=len(edits),
            beats_excluded=int(plan.excluded.sum()),
            beats_restored=int(np.sum(plan.restored & ~hopeless & ~was_valid)),
            beats_relabelled=int(np.sum(plan.label != words(automatic, "label"))),
            beats_added=len(adding),
            beats_anchored=int(followed.sum()),
            markers_moved=int(sum(plan.moved(name).sum() for name in MARKERS)),
            beats_edited=int(table["edited"].sum()),
        )
        findings = [
            *notes.not_applied(edits, outcomes, plan.r_s[hopeless]),
            *notes.about_anchors(plan, valid),
        ]
        left_behind = notes.left_behind(plan, valid)
        return EditedBeats(
            table, counts, findings, plan.anchored, singled_out, left_behind, reader.has_skipped
        )


class _Reader:
    """Measures beats for the anchors of one list of edits, and notes if it had to leave any."""

    def __init__(self, samples: OwnSamples | None, may_read: bool) -> None:
        self._samples, self._may_read, self.has_skipped = samples, may_read, False

    def __call__(self, r_s: Floats, median: Ints, at_ms: Floats) -> Floats:
        lags_ms = None
        if self._samples is not None:
            lags_ms = self._samples.lags_ms(r_s, median, at_ms, read=self._may_read)
            self.has_skipped |= lags_ms is None
        return np.full(len(r_s), np.nan) if lags_ms is None else lags_ms
