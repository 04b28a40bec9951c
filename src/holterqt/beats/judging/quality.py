"""What a beat's own signal says against it."""

import numpy as np

from holterqt.beats.columns import SIGNAL_FAULTS, Columns
from holterqt.beats.markers.median_beat import Markers
from holterqt.beats.shapes.complexes import Complexes, group_medians
from holterqt.findings import Finding
from holterqt.io.recording import Recording
from holterqt.settings.beats import QualitySettings
from holterqt.signal import faults
from holterqt.signal.condition import Conditioned
from holterqt.stage import Bools, Floats, Ints
from holterqt.wording import duration

# In order of precedence; a beat's fault is kept as its index here.
FAULTS = (*SIGNAL_FAULTS, "")
_T_COLUMNS = (
    "expected_error_ms",
    "t_peak_s",
    "t_end_s",
    "t_tangent_s",
    "t_tangent_mv",
    "t_level_s",
    "qt_template_ms",
)
_AROUND_S = 0.03
_USUAL_QT_S = 0.4
# All leads unreadable for longer than this could hide a beat.
_GAP_S = 0.25
# A hidden T end this close to the next beat is hidden by it.
_CROWDED_MS = 250
_AF_TIMES_USUAL = 3.5
# The faults are kept in cells, which make a gap seem up to this much longer.
_AROUND_GAP_S = 1.0
# A moment of saturation costs a few beats, which are counted among the excluded.
_SATURATED_SHARE, _SATURATED_S = 0.01, 60.0


def with_fault(codes: Ints, where: Bools, name: str) -> Ints:
    """Give the fault to those beats that have none that takes precedence."""
    return np.where(where, np.minimum(codes, FAULTS.index(name)), codes).astype(np.int8)


def after_gap(signal: Conditioned, previous_s: Floats, r_s: Floats) -> Bools:
    blind = np.all(signal.faults & faults.UNREADABLE, axis=0)
    return signal.flagged(blind, previous_s, r_s) * signal.cell > _GAP_S * signal.rate


def judge(
    signal: Conditioned,
    beats: Complexes,
    markers: Markers,
    out_of_range: Bools,
    columns: Columns,
    settings: QualitySettings,
) -> Columns:
    """Each beat's fault, whether its ST-T is fit to be averaged, and the T markers that stand.

    `out_of_range` marks the groups whose rate or QT lies beyond the limits.
    """
    onset_s, group = columns["q_onset_s"], beats.group
    end_s = np.where(np.isnan(columns["t_end_s"]), onset_s + _USUAL_QT_S, columns["t_end_s"])
    any_lead = np.bitwise_or.reduce(signal.faults, axis=0)
    every_lead = np.bitwise_and.reduce(signal.faults, axis=0)

    def touches(flags: Ints, flag: int) -> Bools:
        return signal.flagged(flags & flag > 0, onset_s - _AROUND_S, end_s + _AROUND_S) > 0

    broken = {
        "edge": touches(any_lead, faults.OUTSIDE),
        "gap": touches(every_lead, faults.MISSING),
        "lead_off": touches(any_lead, faults.MISSING),
        "saturation": touches(any_lead, faults.SATURATED),
    }
    gap_ms = 1000 * (signal.seconds(beats.next_onset) - end_s)
    hidden = markers.hidden[group]
    crowded = (gap_ms < settings.min_gap_ms) | markers.cut_short[group]
    crowded |= hidden & (gap_ms < _CROWDED_MS)
    flat = markers.flat[group]
    distorted = beats.distance > settings.max_qrs_distance
    # Past a quarter of its beats, a lead's noise gets into the median beat.
    swamped = beats.group_means(1.0 * (beats.swamping > settings.swamped_share))[group] > 0.25
    found = broken | {
        "out_of_range": out_of_range[group],
        "noise": distorted | swamped,
        "flat_t": flat,
        "t_into_next": crowded,
        "unreliable_t": hidden | np.isnan(columns["t_end_s"]),
    }
    codes: Ints = np.full(len(group), FAULTS.index(""), np.int8)
    for name, where in found.items():
        codes = with_fault(codes, where, name)
    restless = columns["noise_mv"] > settings.max_noise_share * markers.t.height_mv[group]
    endless = flat | (markers.endless | out_of_range)[group] | broken["edge"] | broken["gap"]
    return {
        **{name: np.where(endless, np.nan, columns[name]) for name in _T_COLUMNS},
        "t_end_rule": columns["t_end_rule"] * ~endless,
        "signal_fault": codes,
        "gap_ms": np.where(endless, np.nan, gap_ms),
        "noise_error_ms": np.where(flat | crowded, np.nan, columns["noise_error_ms"]),
        "st_t_clean": ~np.any([*broken.values(), distorted, restless], axis=0),
    }


def faults_in_rhythm(beats: Columns, af: Bools, settings: QualitySettings) -> Ints:
    """The beats' faults, with those that depend on whether they are in AF."""
    codes = with_fault(beats["signal_fault"], _too_noisy(beats, af, settings), "noise")
    return with_fault(codes, ~af & (beats["gap_ms"] < settings.min_gap_with_p_ms), "t_into_next")


def _too_noisy(beats: Columns, af: Bools, settings: QualitySettings) -> Bools:
    """Beats whose QT noise may have moved too far, or whose median beat it has biased.

    Fibrillatory waves disturb every T wave, so in AF the limit rises with the usual error.
    """
    error_ms, group = beats["noise_error_ms"], beats["group"]
    known = af & np.isfinite(error_ms)
    usual_ms = np.median(error_ms[known]) if known.any() else 0.0
    in_af_ms = min(_AF_TIMES_USUAL * usual_ms, settings.max_error_in_af_ms)
    shared = group_medians(error_ms, group) * np.sqrt(group_medians(beats["background"], group))
    shared = np.where(af, np.nan, shared[group])
    # A few biased epochs do not move a median; a whole recording of them does.
    throughout = (shared > settings.max_lasting_noise).sum() > np.isfinite(shared).sum() / 2
    biased = shared > (settings.max_lasting_noise if throughout else settings.max_shared_noise)
    return biased | (error_ms > np.maximum(af * in_af_ms, settings.max_error_ms))


def faded_leads(lead_mv: Floats, conducted: Bools, settings: QualitySettings) -> Bools:
    """(groups, leads): where a lead that usually carries the QRS shows next to none of it.

    Such a lead is off but not flat. The magnitude of the others would give another QT.
    """
    if not conducted.any():
        return np.zeros(lead_mv.shape, bool)
    part = lead_mv / (lead_mv.max(axis=1, keepdims=True) + 1e-20)
    usual = np.median(part[conducted], axis=0)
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
        missing_s = np.where(untold_s > _AROUND_GAP_S * len(gaps_s), untold_s, 0)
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


def noisy_lead_findings(noisiest: Ints, excluded: Bools, leads: tuple[str, ...]) -> list[Finding]:
    """Name the lead to try without, if many beats were lost to noise and mostly to that lead's."""
    counts = np.bincount(noisiest[excluded & (noisiest >= 0)], minlength=len(leads))
    if len(leads) < 2 or counts.max() <= max(len(excluded) / 5, 0.7 * counts.sum()):
        return []
    worst = leads[counts.argmax()]
    others = ",".join(name for name in leads if name != worst)
    message = f"Most beats lost to noise are lost to lead {worst}. Try without it: --leads {others}"
    return [Finding("noisy_lead", message)]
