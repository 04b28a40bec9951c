"""An anchor: a marker that a person places on one beat, and that the beats like it follow.

The place is carried from the beat to its median beat, from there to the like median beats, and from
each of those to its beats, which keep the distance from it that their own samples gave them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from holterqt.beats.column_arrays import equals, numbers
from holterqt.beats.judging.edits.families import nearest_medians, on_medians
from holterqt.beats.judging.edits.search import Found, MedianSearch
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.settings.beats import QualitySettings

QRS_MARKERS = ("q_onset_s", "s_end_s")
# Two places are on the same part of the wave if they are this near, or so little lies between.
SAME_PART_MS, _SAME_PART_SHARE = 50.0, 0.15
# Two markers mean the same if they lie this near: in general, and on the sharp QRS. A QRS whose
# bound is further off than the first has a part, such as a delta wave, too low to show in the fit.
_AGREE_MS, _QRS_AGREE_MS = 20.0, 8.0
# A median beat of fewer beats is noisy, and its fit is given twice the room.
_FEW_BEATS = 10

# From the times of some beats, their median beats and a place on those: each beat's lag, or NaN.
Measure = Callable[[Floats, Ints, Floats], Floats]
T_END_FAULTS = ("flat_t", "t_into_next", "unreliable_t", "out_of_range")
# A marker that moves by less than this has only been confirmed.
UNMOVED_MS = 5


@dataclass(frozen=True, kw_only=True)
class MarkedBeats:
    """The beats as an anchor sees them, with their markers in ms from R."""

    r_s: Floats
    at_ms: dict[str, Floats]
    other_t_end_ms: Floats
    # The T ends that the vote moved, which still vary as the place where they were measured did.
    outvoted: Bools
    median: Ints
    family: Bools
    # The beats that the anchor covers, whatever their shape.
    covered: Bools
    # Whether the anchor's beat, if it departs from its median beat, is likelier wrong than real.
    is_doubtful: bool


class Following(NamedTuple):
    """The new marker in ms from R, which is NaN for a beat that does not follow."""

    to_ms: Floats
    # The beats that have it from their median beat alone, with no variation of their own.
    borrowed: Bools
    # For a T end that went to another hump, that hump's peak; else NaN.
    t_peak_ms: Floats
    # Where the anchor falls on each beat's median beat, if that is a like one.
    place_ms: Floats


class _Usual(NamedTuple):
    """For each median beat, the middle of its beats' markers."""

    # Of the anchor's marker, and then of the other T end if that is the marker.
    choices_ms: Floats
    at_ms: dict[str, Floats]
    n_beats: Ints


class _Places(NamedTuple):
    """For each median beat, where the anchor falls on it."""

    at_ms: Floats
    found_ms: Floats
    like: Bools
    # Whether the marker or the other T end is nearest.
    choice: Ints
    # Whether the place is on a part of the wave where the beats have not been measured.
    is_new: Bools


def follow(
    beats: MarkedBeats,
    row: int,
    marker: str,
    to_ms: float,
    search: MedianSearch | None,
    measure: Measure,
) -> Following:
    median = nearest_medians(beats.r_s, beats.median, beats.family)
    if search is None or median[row] < 0:
        return _by_the_same_distance(beats, row, marker, to_ms)
    n_medians = len(search)
    own_ms = np.array(_choices(beats, marker))
    usual = _Usual(
        choices_ms=np.array([on_medians(ms, beats.median, n_medians) for ms in own_ms]),
        at_ms={name: on_medians(ms, beats.median, n_medians) for name, ms in beats.at_ms.items()},
        n_beats=np.bincount(beats.median[beats.median >= 0], minlength=n_medians),
    )
    departures_ms = own_ms - usual.choices_ms[:, median]
    model, choice = int(median[row]), int(_nearest(own_ms[:, row], to_ms))
    place_ms = to_ms - _believed_ms(departures_ms[choice, row], beats.is_doubtful)
    places = _on_all_medians(search, usual, marker, model, choice, place_ms)

    departure_ms = np.choose(places.choice[median], departures_ms)
    departure_ms = np.where(np.isnan(departure_ms), departures_ms[0], departure_ms)
    fits_its_median = np.where(
        beats.median >= 0,
        np.isfinite(departure_ms) | np.isnan(usual.choices_ms[0])[median],
        np.abs(departure_ms) <= _AGREE_MS,
    )
    follows = beats.family & beats.covered & places.like[median] & fits_its_median
    unmeasured = places.is_new[median] | (beats.outvoted & (marker == "t_end_s"))
    if len(anew := np.flatnonzero(follows & unmeasured)):
        lags_ms = measure(beats.r_s[anew], median[anew], places.found_ms[median[anew]])
        lags_ms = lags_ms - on_medians(lags_ms, median[anew], n_medians)[median[anew]]
        departure_ms[anew] = np.where(np.isnan(lags_ms), departure_ms[anew], lags_ms)
    new_ms = np.where(follows, places.at_ms[median] + np.nan_to_num(departure_ms), np.nan)
    peaks_ms = _new_peaks_ms(search, usual, places) if marker == "t_end_s" else np.nan
    t_peak_ms = new_ms + (peaks_ms - places.at_ms)[median]
    on_median_ms = np.where(beats.family & places.like[median], places.at_ms[median], np.nan)
    return Following(new_ms, follows & np.isnan(departure_ms), t_peak_ms, on_median_ms)


def _on_all_medians(
    search: MedianSearch, usual: _Usual, marker: str, model: int, choice: int, place_ms: float
) -> _Places:
    """While the place only adjusts a measured marker, the median beats that agree keep theirs."""
    marked_ms, on_qrs = float(usual.choices_ms[choice, model]), marker in QRS_MARKERS
    qrs_end_ms = usual.at_ms["s_end_s"][model]
    adjusts = _on_same_part(search, model, marker, (marked_ms, place_ms), qrs_end_ms)
    sought_ms = marked_ms if adjusts else place_ms
    found = _find(search, model, marker, sought_ms, usual.at_ms)
    choices = _nearest(usual.choices_ms, found.at_ms)
    measured_ms = np.choose(choices, usual.choices_ms)
    off_ms = np.abs(found.at_ms - measured_ms)
    agree_ms = np.where(usual.n_beats < _FEW_BEATS, 2, 1) * (_QRS_AGREE_MS if on_qrs else _AGREE_MS)
    agrees = adjusts & (off_ms <= agree_ms)
    return _Places(
        at_ms=np.where(agrees, measured_ms, found.at_ms) + place_ms - sought_ms,
        found_ms=found.at_ms,
        like=found.like & ~(on_qrs & (off_ms > _AGREE_MS)),
        choice=choices,
        is_new=~(on_qrs | (np.abs(found.at_ms - usual.choices_ms[0]) <= SAME_PART_MS)),
    )


def _new_peaks_ms(search: MedianSearch, usual: _Usual, places: _Places) -> Floats:
    """The T peak of each median beat whose T end went to another hump; NaN for the others."""
    stayed = np.abs(places.at_ms - usual.at_ms["t_end_s"]) <= SAME_PART_MS
    which, peaks_ms = np.flatnonzero(places.like & ~stayed), np.full(len(search), np.nan)
    qrs_end_ms = usual.at_ms["s_end_s"][which]
    peaks_ms[which] = search.last_summits_ms(which, qrs_end_ms, places.at_ms[which])
    return np.where(np.abs(peaks_ms - usual.at_ms["t_peak_s"]) <= _AGREE_MS, np.nan, peaks_ms)


def _by_the_same_distance(beats: MarkedBeats, row: int, marker: str, to_ms: float) -> Following:
    """With no median beats to compare, the whole family moves as the one beat does."""
    own_ms = np.array(_choices(beats, marker))
    chosen_ms = own_ms[_nearest(own_ms[:, row], to_ms)]
    new_ms = np.where(beats.family & beats.covered, chosen_ms + to_ms - chosen_ms[row], np.nan)
    return Following(new_ms, np.zeros(len(new_ms), bool), np.full(len(new_ms), np.nan), new_ms)


def _choices(beats: MarkedBeats, marker: str) -> list[Floats]:
    """What was measured of this marker on each beat."""
    return [beats.at_ms[marker], *([beats.other_t_end_ms] if marker == "t_end_s" else [])]


def _nearest(choices_ms: Floats, to_ms: Floats | float) -> Ints:
    return np.argmin(np.nan_to_num(np.abs(choices_ms - to_ms), nan=np.inf), axis=0)


def _believed_ms(measured_ms: float, doubtful: bool) -> float:
    """How much later than on its median beat a marker truly lies on the anchor's beat."""
    believed = abs(measured_ms) <= (_AGREE_MS if doubtful else np.inf)
    return measured_ms if believed else 0.0


def _on_same_part(
    search: MedianSearch, model: int, marker: str, places_ms: tuple[float, float], qrs_end_ms: float
) -> bool:
    apart_ms = abs(places_ms[0] - places_ms[1])
    if np.isnan(apart_ms):
        return False
    if marker in QRS_MARKERS or apart_ms <= SAME_PART_MS:
        return True
    return search.share_of_st_t(model, np.array(places_ms), qrs_end_ms) < _SAME_PART_SHARE


def _find(
    search: MedianSearch, model: int, marker: str, at_ms: float, usual_ms: dict[str, Floats]
) -> Found:
    # Another delineator may leave a median beat without QRS bounds.
    onset_ms = np.nan_to_num(usual_ms["q_onset_s"], nan=-SAME_PART_MS)
    qrs_end_ms = np.nan_to_num(usual_ms["s_end_s"], nan=SAME_PART_MS)
    if marker in QRS_MARKERS:
        return search.find_on_qrs(model, at_ms, (onset_ms[model], qrs_end_ms[model]))
    end_ms = np.fmax(at_ms, usual_ms["t_end_s"][model]) if marker == "t_peak_s" else at_ms
    return search.find_on_st_t(model, at_ms, end_ms, qrs_end_ms)


def faults_after_anchor(
    beats: pd.DataFrame,
    fault: np.ndarray,
    row: int,
    old_s: Floats,
    new_s: Floats,
    settings: QualitySettings,
) -> np.ndarray:
    """`new_s` is the T end of the beats that follow the anchor at `row`, and NaN for the others.

    A person who placed the end on a flat or crowded wave has judged such waves, and no others.
    """
    onset_s = np.fmin(numbers(beats, "q_onset_s"), numbers(beats, "r_s"))
    gap_ms = 1000 * (np.append(onset_s[1:], np.inf) - new_s)
    moved_ms = 1000 * (new_s - old_s)
    needs_no_p = equals(beats, "rhythm", "af")
    if fault[row] == "t_into_next" or gap_ms[row] < settings.min_gap_with_p_ms:
        needs_no_p = np.ones_like(needs_no_p)
    crowded = gap_ms < np.where(needs_no_p, settings.min_gap_ms, settings.min_gap_with_p_ms)

    settled = np.isin(
        fault, [name for name in T_END_FAULTS if name in ("unreliable_t", fault[row])]
    )
    settled |= (fault == "t_into_next") & (moved_ms < -SAME_PART_MS)
    # These faults keep a beat from being judged for noise.
    settled &= np.isfinite(new_s) & ~equals(beats, "st_t_clean", False)
    brought_about = crowded & (settled | ((fault == "") & (moved_ms > UNMOVED_MS)))
    return np.where(brought_about, "t_into_next", np.where(settled, "", fault))
