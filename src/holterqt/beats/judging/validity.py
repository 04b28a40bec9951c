"""Which RR intervals are real, and which beats' QT may be used."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.column_arrays import Beats, equals
from holterqt.beats.running import (
    LEVEL_BEATS,
    SCATTER_HALF_BEATS,
    running_median,
    shifted,
    side_medians,
)
from holterqt.common.stage import Bools, Floats
from holterqt.machine import quick
from holterqt.settings.sequence import ValiditySettings


@dataclass(frozen=True, kw_only=True)
class BeatSeries:
    """The columns that validity depends on."""

    r_s: Floats
    rr_ms: Floats
    qt_ms: Floats
    qrs_ms: Floats
    label: np.ndarray
    af: Bools
    has_signal_fault: Bools
    touches_artefact: Bools
    from_signal: bool


def follows_previous(r_s: Floats, rr_ms: Floats) -> Bools:
    """Whether each row's preceding beat is the row before, with no gap or missing row between."""
    return np.diff(r_s, prepend=-np.inf) * 1000 < 1.3 * rr_ms


def readable_rr(
    rr_ms: Floats, label: np.ndarray, follows: Bools, settings: ValiditySettings
) -> Floats:
    """RR, or NaN where it is outside the limits or touches a complex that may be no beat."""
    unknown = label == "Q"
    touches_unknown = unknown | (shifted(unknown, 1, False) & follows)
    within = (rr_ms >= settings.rr_min_ms) & (rr_ms <= settings.rr_max_ms)
    return np.where(within & ~touches_unknown, rr_ms, np.nan)


def touches_artefact(table: Beats) -> Bools:
    """Intervals with a beat at either end whose signal is bad enough to mislead the detector."""
    disturbed = equals(table, "signal_fault", "noise", "saturation", "gap")
    return disturbed | shifted(disturbed, 1, False)


def false_beats(rr_ms: Floats, settings: ValiditySettings) -> Bools:
    """Detections that split one cycle in two and leave the rhythm undisturbed."""
    cycle_ms = rr_ms + shifted(rr_ms, -1, np.nan)
    tolerance_ms = settings.whole_cycle_tolerance * cycle_ms
    fits_before = np.abs(shifted(rr_ms, 1, np.nan) - cycle_ms) < tolerance_ms
    fits_after = np.abs(shifted(rr_ms, -2, np.nan) - cycle_ms) < tolerance_ms
    before_ms, after_ms = side_medians(rr_ms, np.isfinite(rr_ms), LEVEL_BEATS)
    fits_level = np.abs(np.fmax(before_ms, after_ms) - cycle_ms) < 2 * tolerance_ms
    return fits_before & fits_after & fits_level


def judge(beats: BeatSeries, settings: ValiditySettings) -> tuple[Bools, dict[str, Bools]]:
    """`rr_usable`, and the beats that each reason excludes. Of several, the first stands."""
    label, rr_ms, qt_ms = beats.label, beats.rr_ms, beats.qt_ms
    follows = follows_previous(beats.r_s, rr_ms)
    paced, unknown = label == "P", label == "Q"
    ectopic = (label == "S") | (label == "V")
    if settings.keep_paced and paced.sum() > np.sum(label == "N"):
        # Conducted beats repolarise differently, and one QTc cannot describe both kinds.
        ectopic, paced = ectopic | (label == "N"), np.zeros_like(paced)
    foreign = ectopic | paced
    readable_ms = readable_rr(rr_ms, label, follows, settings)
    cycles = _cycles(readable_ms, foreign, beats.af)
    pause = cycles > settings.pause_ratio
    whole = np.abs(cycles - np.round(cycles)) < settings.whole_cycle_tolerance * cycles
    # In a table from elsewhere, a row that was left out is far likelier than a sinus pause.
    missed = pause & whole if beats.from_signal else pause
    mistimed = _mistimed_in_artefact(beats, readable_ms, settings)
    rr_usable = np.isfinite(readable_ms) & ~missed & ~mistimed
    next_rr_ms = np.where(
        shifted(follows & rr_usable, -1, False), shifted(rr_ms, -1, np.nan), np.nan
    )
    faults = {
        "ectopic": ectopic,
        "paced": paced,
        "unknown_beat": unknown,
        "signal": beats.has_signal_fault,
        "after_ectopic": _near(foreign, follows, settings.beats_after_ectopic),
        "before_ectopic": _near(foreign | unknown, follows, -settings.beats_before_ectopic),
        "no_rr": np.isnan(rr_ms) | (shifted(unknown, 1, False) & follows),
        "implausible_rr": ~rr_usable,
        "pause": pause,
        "no_qt": np.isnan(qt_ms),
        "implausible_qt": _impossible_qt(qt_ms, beats.qrs_ms, next_rr_ms, settings),
    }
    faultless = ~np.any(list(faults.values()), axis=0)
    return rr_usable, faults | {"qt_outlier": _qt_outliers(qt_ms, faultless, settings)}


def _near(flags: Bools, follows: Bools, reach: int) -> Bools:
    """Beats up to `reach` places after a flagged one (before, if negative), short of any gap."""
    near = np.zeros_like(flags)
    for _ in range(abs(reach)):
        flags = (
            shifted(flags, 1, False) & follows if reach > 0 else shifted(flags & follows, -1, False)
        )
        near |= flags
    return near


def _cycles(rr_ms: Floats, foreign: Bools, af: Bools) -> Floats:
    """Each RR as a multiple of the longer of the levels on its two sides.

    NaN where a long interval needs no explaining: in AF, and next to an ectopic beat.
    """
    plain = np.isfinite(rr_ms) & ~foreign & ~shifted(foreign, 1, False)
    return np.where(plain & ~af, rr_ms / np.fmax(*side_medians(rr_ms, plain, LEVEL_BEATS)), np.nan)


def _mistimed_in_artefact(beats: BeatSeries, rr_ms: Floats, settings: ValiditySettings) -> Bools:
    """Intervals that are out of step where artefact makes a wrong detection the likely cause."""
    touched = beats.touches_artefact
    if not touched.any():
        return touched
    before_ms, after_ms = side_medians(rr_ms, np.isfinite(rr_ms) & ~touched, LEVEL_BEATS)
    off = np.fmin(np.abs(rr_ms / before_ms - 1), np.abs(rr_ms / after_ms - 1))
    ventricular = beats.label == "V"
    explained = beats.af | ventricular | shifted(ventricular, 1, False)
    return touched & ~explained & (off > settings.artefact_rr_tolerance)


def _impossible_qt(
    qt_ms: Floats, qrs_ms: Floats, next_rr_ms: Floats, settings: ValiditySettings
) -> Bools:
    """Outside the limits, over before the QRS is, or lasting into the next beat."""
    outside = (qt_ms < settings.qt_min_ms) | (qt_ms > settings.qt_max_ms)
    return outside | (qt_ms <= qrs_ms) | (qt_ms >= next_rr_ms + quick.nan_to(qrs_ms))


def _qt_outliers(qt_ms: Floats, faultless: Bools, settings: ValiditySettings) -> Bools:
    """Brief excursions of QT, up or down alike. A running median follows steps and trends."""
    outlier = np.zeros_like(faultless)
    kept_ms = qt_ms[faultless]
    if len(kept_ms) <= settings.qt_outlier_neighbours:
        return outlier
    distance_ms = np.abs(kept_ms - running_median(kept_ms, settings.qt_outlier_neighbours))
    step_ms = np.abs(np.diff(kept_ms, prepend=kept_ms[1]))
    # The median step between two independent Gaussian values is their SD over 1.048.
    sd_ms = 1.048 * running_median(step_ms, SCATTER_HALF_BEATS, every=8)
    outlier[faultless] = distance_ms > np.maximum(
        settings.qt_outlier_ms, settings.qt_outlier_sds * sd_ms
    )
    return outlier
