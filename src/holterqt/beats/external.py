"""Beats and markers from elsewhere: a file's annotations, or NeuroKit2."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import numbers, with_intervals, worded
from holterqt.errors import InputError
from holterqt.io.recording import Recording
from holterqt.io.results.columns import LABELS, RULES, TANGENT_COLUMNS
from holterqt.settings.beats import DelineationSettings, DetectionSettings
from holterqt.signal.chunks import LeadBySlice
from holterqt.stage import Floats, Ints


@dataclass(frozen=True)
class GivenBeats:
    time_s: Floats
    label: Ints | None = None  # index into LABELS


def given_beats(recording: Recording, settings: DetectionSettings) -> GivenBeats | None:
    """None if the beats are ours to find."""
    if settings.annotations:
        from holterqt.io.annotations import read_beat_annotations

        extension = None if settings.annotations == "auto" else settings.annotations
        beats = read_beat_annotations(recording, extension).drop_duplicates("time_s")
        beats = beats[beats["time_s"].between(0, recording.duration_s)]
        if beats.empty:
            raise InputError(
                "None of the annotated beats lies within the recording. "
                "Check that the annotation file belongs to it."
            )
        labels = np.array([LABELS.index(label) for label in beats["label"]])
        return GivenBeats(beats["time_s"].to_numpy(float), labels)
    if settings.method == "neurokit":
        from holterqt.beats import neurokit

        return GivenBeats(neurokit.detect_beats(_one_lead(recording), recording.fs_hz))
    return None


def with_outside_markers(
    table: pd.DataFrame, recording: Recording, settings: DelineationSettings
) -> pd.DataFrame:
    """The table with the markers of another delineator than ours, if one is chosen."""
    if settings.method in ("tangent", "stretch", "shift"):
        return table
    from holterqt.beats import neurokit

    lead, r_s = _one_lead(recording), numbers(table, "r_s")
    markers = neurokit.delineate(lead, recording.fs_hz, r_s, settings.method)
    rules = {
        f"{name}_rule": worded(RULES, np.isfinite(markers[f"{name}_s"]) * RULES.index("neurokit"))
        for name in ("q_onset", "s_end", "t_end")
    }
    ours_only = (*TANGENT_COLUMNS, "expected_error_ms", "reading_error_ms", "t_end_alt_s")
    return with_intervals(table.assign(**markers, **rules, **dict.fromkeys(ours_only, np.nan)))


def _one_lead(recording: Recording) -> LeadBySlice:
    return LeadBySlice(recording, "II" if "II" in recording.leads else recording.leads[0])
