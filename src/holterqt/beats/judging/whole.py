"""What can be judged only when the beats of all chunks are known."""

import numpy as np

from holterqt.beats.columns import Columns
from holterqt.beats.external import GivenBeats
from holterqt.beats.judging import quality
from holterqt.beats.judging.atria import atrial_chances
from holterqt.beats.judging.labels import label_by_shape
from holterqt.beats.markers import t_course
from holterqt.beats.markers.onset_votes import settle_onsets
from holterqt.beats.shapes.families import qrs_families
from holterqt.findings import Finding
from holterqt.settings import Settings
from holterqt.stage import Bools, Ints

_SAME_COMPLEX_S = 0.1


def judge_whole(
    beats: Columns,
    groups: Columns,
    given: GivenBeats | None,
    leads: tuple[str, ...],
    settings: Settings,
) -> list[Finding]:
    """Add what needs all chunks: RR, labels, and faults that show against other epochs.

    The groups, and the working columns that only this step reads, are used up.
    """
    _merge_doubles(beats, groups)
    rr_ms = beats["rr_ms"] = 1000 * np.diff(beats["r_s"], prepend=np.nan)
    rr_ms[beats.pop("after_gap") | (rr_ms > 1000 * settings.shape.epoch_s)] = np.nan
    labels = label_by_shape(beats, groups, settings.shape)
    beats["label"] = labels.label
    if given is not None and given.label is not None:
        middles_s = (given.time_s[1:] + given.time_s[:-1]) / 2
        beats["label"] = given.label[np.searchsorted(middles_s, beats["detected_s"])]
    del beats["detected_s"], beats["distance"]
    group, codes = beats["group"], beats["signal_fault"]
    settle_onsets(beats, groups, labels.conducted, labels.leaders, settings)
    groups["family"] = qrs_families(groups, np.bincount(group), settings.shape)
    beats["shape"] = groups["family"][group]
    flutter, sinus = atrial_chances(groups, np.bincount(group) * labels.conducted)
    beats |= {"flutter_chance": flutter[group], "sinus_chance": sinus[group]}
    course = t_course.choose(
        groups, labels.conducted, labels.leaders, settings.delineation, settings.quality
    )
    t_course.follow(beats, course)
    faded = quality.faded_leads(groups["lead_mv"], labels.conducted, settings.quality)
    lead_off = np.any(faded, axis=1)[group]
    doubted = course.doubt[group] > settings.quality.max_t_doubt
    for where, fault in (
        (lead_off, "lead_off"),
        (labels.odd, "odd_shape"),
        (doubted, "unreliable_t"),
    ):
        codes = quality.with_fault(codes, where, fault)
    beats["signal_fault"] = codes
    beats["st_t_clean"] &= ~labels.odd & ~lead_off
    groups.clear()
    return [
        Finding(
            "lead_faded",
            f"Lead {name} shows next to no QRS in {count:,} beats, which were excluded.",
        )
        for name, count in zip(leads, np.bincount(group) @ faded, strict=True)
        if count
    ]


def _merge_doubles(beats: Columns, groups: Columns) -> None:
    """Where two detections have settled on one complex, keep the one of the commoner shape."""
    while len(doubles := np.flatnonzero(np.diff(beats["r_s"]) < _SAME_COMPLEX_S)):
        size = np.bincount(beats["group"])[beats["group"]]
        keep = np.ones(len(size), bool)
        keep[doubles + (size[doubles] >= size[doubles + 1])] = False
        beats["after_gap"][doubles + 1] |= beats["after_gap"][doubles]
        _keep_rows(beats, keep)
        used, beats["group"] = np.unique(beats["group"], return_inverse=True)
        _keep_rows(groups, used)


def _keep_rows(columns: Columns, rows: Bools | Ints) -> None:
    """One column at a time, so that the table is never held twice."""
    for name in columns:
        columns[name] = columns[name][rows]
