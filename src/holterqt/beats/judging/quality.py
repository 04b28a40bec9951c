"""What a beat's own signal says against it."""

from dataclasses import dataclass

import numpy as np

from holterqt.beats.column_arrays import Beats, Words, coded, numbers
from holterqt.beats.markers.each_beat import BeatMarkers
from holterqt.beats.markers.median_beat import Markers
from holterqt.beats.rows import Rows
from holterqt.beats.shapes.complexes import Complexes
from holterqt.beats.spans import CLEAR_OF_QRS_MS, P_ROOM_MS, USUAL_QT_MS
from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.common.wording import duration
from holterqt.io.recording import Recording
from holterqt.io.results.columns import SIGNAL_FAULTS
from holterqt.machine import quick
from holterqt.settings import Settings
from holterqt.settings.beats import QualitySettings
from holterqt.signal import faults
from holterqt.signal.condition import Conditioned

# In order of precedence; a beat's fault is kept as its index here.
FAULTS = (*SIGNAL_FAULTS, "")
# All leads unreadable for longer than this could hide a beat.
_GAP_MS = 250
# Once the odds that a T end can be seen are this many times under their limit, none is offered.
_HOPELESS = 2.5
# In AF a beat is too noisy only at this many times the usual error there.
_AF_TIMES_USUAL = 3.5
# A moment of saturation costs a few beats, which are counted among the excluded.
_SATURATED_SHARE, _SATURATED_S = 0.01, 60.0


@dataclass(frozen=True, eq=False)
class Quality(Rows):
    """Per beat."""

    fault: Ints  # index into FAULTS
    st_t_clean: Bools  # whether its ST-T is fit to be averaged
    has_t_end: Bools  # whether its T markers mean enough to be shown, valid or not
    is_measurable: Bools  # whether the T wave is high and free enough for its noise to be judged
    after_gap: Bools


def with_faults(codes: Ints, **faults: Bools) -> Ints:
    """Give each fault to those of its beats that have none that takes precedence."""
    for name, where in faults.items():
        codes = np.where(where, np.minimum(codes, FAULTS.index(name)), codes)
    return codes.astype(np.int8)


def judge(
    signal: Conditioned,
    beats: Complexes,
    markers: Markers,
    own: BeatMarkers,
    out_of_range: Bools,
    settings: Settings,
) -> Quality:
    """`out_of_range` marks the groups whose rate or QT lies beyond the limits."""
    group, limits, t = beats.group, settings.quality, markers.tangent
    end_ms = np.where(np.isnan(own.t_end_ms), own.q_onset_ms + USUAL_QT_MS, own.t_end_ms)
    span_s = (
        own.seconds(own.q_onset_ms - CLEAR_OF_QRS_MS / 2),
        own.seconds(end_ms + CLEAR_OF_QRS_MS / 2),
    )
    any_lead = np.bitwise_or.reduce(signal.faults, axis=0)
    every_lead = np.bitwise_and.reduce(signal.faults, axis=0)
    broken = {
        name: signal.flagged(flags > 0, *span_s) > 0
        for name, flags in (
            ("edge", any_lead & faults.OUTSIDE),
            ("gap", every_lead & faults.MISSING),
            ("lead_off", any_lead & faults.MISSING),
            ("saturation", any_lead & faults.SATURATED),
        )
    }
    # Close to the next beat, a T wave whose end is hidden or lies far above the baseline has run
    # into the P wave.
    near_next = markers.medians.end_ms - markers.t_end.end_ms < P_ROOM_MS
    cut_short = t.end_ms > markers.t_end.end_ms + settings.delineation.t_under_p_ms
    gap_ms = 1000 * (signal.seconds(beats.next_onset) - own.r_s) - end_ms
    hidden, flat = markers.hidden[group], markers.flat[group]
    crowded = (gap_ms < limits.min_gap_ms) | (near_next & cut_short)[group]
    crowded |= hidden & (gap_ms < P_ROOM_MS + limits.min_gap_ms)
    distorted = beats.distance > limits.max_qrs_distance
    # Past a quarter of its beats, a lead's noise gets into the median beat.
    swamped = beats.group_means(1.0 * (beats.swamping > limits.swamped_share))[group] > 0.25
    restless = own.noise_mv > limits.max_noise_share * t.height_mv[group]
    hopeless = _HOPELESS * (1 - markers.guide.no_t) < 1 - limits.max_no_t
    blind = np.all(signal.faults & faults.UNREADABLE, axis=0)
    unseen = signal.flagged(blind, signal.seconds(beats.previous), own.r_s) * signal.cell
    return Quality(
        fault=with_faults(
            np.full(len(group), FAULTS.index("")),
            **broken,
            out_of_range=out_of_range[group],
            noise=distorted | swamped,
            flat_t=flat,
            t_into_next=crowded,
            unreliable_t=hidden | np.isnan(own.t_end_ms),
        ),
        st_t_clean=~np.any([*broken.values(), distorted, restless], axis=0),
        has_t_end=~(flat | (hopeless | out_of_range)[group] | broken["edge"] | broken["gap"]),
        is_measurable=~(flat | crowded),
        after_gap=unseen > signal.count(_GAP_MS),
    )


def faults_in_rhythm(table: Beats, af: Bools, settings: QualitySettings) -> Words:
    """`signal_fault`: the beats' own faults, and those that depend on whether they are in AF.

    Fibrillatory waves disturb every T wave, so in AF the limit of noise rises with the usual error.
    """
    error_ms = numbers(table, "noise_error_ms")
    known = af & np.isfinite(error_ms)
    usual_ms = quick.median(error_ms[known]) if known.any() else 0.0
    in_af_ms = min(_AF_TIMES_USUAL * usual_ms, settings.max_error_in_af_ms)
    shared = np.where(af, np.nan, numbers(table, "shared_noise"))
    # A few biased epochs do not move a median; a whole recording of them does.
    throughout = (shared > settings.max_lasting_noise).sum() > np.isfinite(shared).sum() / 2
    biased = shared > (settings.max_lasting_noise if throughout else settings.max_shared_noise)
    gap_ms = 1000 * (np.append(numbers(table, "q_onset_s")[1:], np.inf) - numbers(table, "t_end_s"))
    own = coded(table, "own_fault" if "own_fault" in table else "signal_fault")
    codes = with_faults(
        np.array([FAULTS.index(name) for name in own.vocabulary], np.int8)[own.codes],
        noise=biased | (error_ms > np.maximum(af * in_af_ms, settings.max_error_ms)),
        t_into_next=~af & (gap_ms < settings.min_gap_with_p_ms),
    )
    return Words(FAULTS, codes)


def faded_leads(lead_mv: Floats, conducted: Bools, settings: QualitySettings) -> Bools:
    """(groups, leads): where a lead that usually carries the QRS shows next to none of it.

    Such a lead is off but not flat. The magnitude of the others would give another QT.
    """
    if not conducted.any():
        return np.zeros(lead_mv.shape, bool)
    part = lead_mv / (lead_mv.max(axis=1, keepdims=True) + 1e-20)
    usual = quick.median(part[conducted].T)
    return (part < settings.lead_off_share * usual) & (usual > 0.2) & conducted[:, None]


def lost_time(signal: Conditioned, start_s: int, stop_s: int) -> Floats:
    """Per lead, the seconds that are missing or flat (row 0) and saturated (row 1)."""
    start, stop = ((at * signal.rate - signal.first) // signal.cell for at in (start_s, stop_s))
    flags = signal.faults[:, start:stop]
    kinds = (faults.MISSING, faults.SATURATED)
    cells = [[np.count_nonzero(lead & kind) for lead in flags] for kind in kinds]
    return np.array(cells) * signal.cell / signal.fs_hz


def lost_time_findings(
    lost_s: Floats, leads: tuple[str, ...], recording: Recording
) -> list[Finding]:
    """Gaps that the reader of the file has told of are not told again."""
    missing_s, saturated_s = lost_s
    if gaps_s := recording.gaps_s:
        untold_s = missing_s - np.diff(gaps_s).sum()
        # The faults are kept in cells, which make each gap seem up to a second longer.
        missing_s = np.where(untold_s > len(gaps_s), untold_s, 0)
    least_saturated_s = np.clip(_SATURATED_SHARE * recording.duration_s, 1, _SATURATED_S)
    findings = []
    for what, seconds, least_s in (
        ("Missing or flat", missing_s, 1),
        ("Saturated", saturated_s, least_saturated_s),
    ):
        lost = {name: duration(s) for name, s in zip(leads, seconds, strict=True) if s >= least_s}
        parts = [f"{name} {length}" for name, length in lost.items()]
        if len(lost) == len(leads) > 1 and len(set(lost.values())) == 1:
            parts = [f"{lost[leads[0]]} in every lead"]
        if parts:
            message = f"{what} signal ({', '.join(parts)}): beats there are not used."
            findings.append(Finding("lost_signal", message))
    return findings


def faded_lead_findings(counts: Ints, leads: tuple[str, ...]) -> list[Finding]:
    message = "Lead {} shows next to no QRS in {:,} beats, which were excluded."
    pairs = zip(leads, counts, strict=True)
    return [Finding("lead_faded", message.format(name, count)) for name, count in pairs if count]


def noisy_lead_findings(noisiest: Ints, excluded: Bools, leads: tuple[str, ...]) -> list[Finding]:
    """Name the lead to try without, if many beats were lost to noise and mostly to that lead's."""
    counts = np.bincount(noisiest[excluded & (noisiest >= 0)], minlength=len(leads))
    if len(leads) < 2 or counts.max() <= max(len(excluded) / 5, 0.7 * counts.sum()):
        return []
    worst = leads[counts.argmax()]
    others = ",".join(name for name in leads if name != worst)
    message = f"Most beats lost to noise are lost to lead {worst}. Try without it: --leads {others}"
    return [Finding("noisy_lead", message)]
