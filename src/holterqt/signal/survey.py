"""A look at short probes from all over a recording, to settle what holds for the whole of it."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from holterqt.common.findings import Finding
from holterqt.common.stage import Bools, Floats
from holterqt.io.leads import canonical_name
from holterqt.io.recording import Recording
from holterqt.machine import quick
from holterqt.settings.signal import SignalSettings
from holterqt.signal import fir
from holterqt.signal.chunks import stretches_s
from holterqt.signal.layout import QRS_BAND_HZ, layout_of
from holterqt.signal.mains import has_hum

INDEPENDENT_LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
MAX_LEADS = 12
FASTEST_BPM = 240
_PROBES = 64
_PROBE_S = 5.0


@dataclass(frozen=True)
class Survey:
    """The leads to use, by name; the usual QRS amplitude; the frequencies of hum; and
    whether the heart beats faster than `FASTEST_BPM`."""

    leads: tuple[str, ...]
    qrs_mv: float
    mains_hz: tuple[float, ...]
    too_fast: bool
    findings: tuple[Finding, ...]
    signal_s: float  # less than the duration where a short ECG's leads are padded


_surveys: WeakKeyDictionary[Recording, dict[SignalSettings, Survey]] = WeakKeyDictionary()


def survey(recording: Recording, settings: SignalSettings) -> Survey:
    """Remembered per recording, since every strip that is drawn needs it."""
    known = _surveys.setdefault(recording, {})
    if settings not in known:
        known[settings] = _survey(recording, settings)
    return known[settings]


def _survey(recording: Recording, settings: SignalSettings) -> Survey:
    layout = layout_of(recording)
    names, departures = _preferred_leads(layout.leads, settings.leads)
    findings = layout.findings + tuple(Finding("lead_left_out", message) for message in departures)
    if recording.fs_hz < settings.coarse_below_hz:
        message = (
            f"At {recording.fs_hz:g} Hz the QRS is smeared, and QT reads too long: by some 20 ms "
            f"at 50 Hz. It takes {settings.coarse_below_hz:g} Hz or more to measure it well."
        )
        findings += (Finding("coarse_sampling", message),)
    probes = _probes(recording.select(names))
    if 0 < layout.signal_s < recording.duration_s - 1:
        # Every probe might reach into what pads a short lead.
        first_s, stop_s = layout.first_s + 0.1, layout.first_s + layout.signal_s - 0.1
        probes = np.ascontiguousarray(recording.select(names).read(first_s, stop_s).T)[None]
    if probes.shape[2] < recording.fs_hz:
        return Survey(names, 0.0, (), False, findings, layout.signal_s)
    alive = np.all(np.isfinite(probes), axis=2)
    probes[~alive] = 0
    probes -= probes[..., :1].copy()
    alive &= probes.any(axis=2)
    energy = fir.bandpass(recording.fs_hz, *QRS_BAND_HZ)(probes) ** 2
    bad, readable = _bad_probes(energy, alive, recording.fs_hz, settings)
    share = bad[readable].mean(axis=0) if readable.any() else np.zeros(len(names))
    keep = (share < settings.lead_max_bad_share) | (share == share.min())
    findings += tuple(
        Finding(
            "lead_left_out",
            f"Lead {name} is dead or swamped by noise in about {part:.0%} of the recording, and "
            "was left out of all of it so that QT does not step where it comes and goes.",
        )
        for name, part, kept in zip(names, share, keep, strict=True)
        if not kept
    )
    probes, energy = (each[readable | ~readable.any()][:, keep] for each in (probes, energy))
    smooth = fir.lowpass(recording.fs_hz, 30.0)(probes)
    fast = smooth - fir.lowpass(recording.fs_hz, 3.0, below_hz=60.0)(smooth)
    qrs_mv = float(quick.median(np.ptp(fast, axis=2).max(axis=1)))
    kept_names = tuple(name for name, kept in zip(names, keep, strict=True) if kept)
    mains_hz = _mains(probes, recording.fs_hz, qrs_mv, settings)
    too_fast = _too_fast(energy, recording.fs_hz)
    return Survey(kept_names, qrs_mv, mains_hz, too_fast, findings, layout.signal_s)


def _preferred_leads(
    present: tuple[str, ...], asked: tuple[str, ...]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    wanted = tuple(dict.fromkeys(canonical_name(name) for name in asked))
    if wanted and set(wanted) <= set(present):
        return wanted, ()
    names = INDEPENDENT_LEADS if set(INDEPENDENT_LEADS) <= set(present) else present
    warnings: tuple[str, ...] = ()
    if len(names) > MAX_LEADS:
        names = names[:MAX_LEADS]
        warnings += (f"Only the first {MAX_LEADS} leads are used; choose others with --leads.",)
    if wanted:
        warnings += (
            f"signal.leads asks for {', '.join(wanted)}, which the recording does not all have; "
            f"{', '.join(names)} are used instead.",
        )
    return names, warnings


def _probes(recording: Recording) -> Floats:
    """Stretches spread evenly over the samples present, as (probes, leads, samples)."""
    firsts, stops = np.rint(stretches_s(recording, _PROBE_S) * recording.fs_hz).astype(int).T
    sizes = stops - firsts
    length = min(round(_PROBE_S * recording.fs_hz), int(sizes.max()))
    count = min(_PROBES, -(-sizes.sum() // max(length, 1)))
    # Where a probe may begin, counted as if those places followed each other.
    room = np.cumsum(np.maximum(sizes - length + 1, 0))
    places = np.linspace(0, room[-1] - 1, max(count, 1)).astype(int)
    stretch = np.searchsorted(room, places, side="right")
    starts = stops[stretch] - length + 1 - (room[stretch] - places)
    return np.array([recording.samples(int(at), int(at) + length).T for at in starts])


def _bad_probes(
    energy: Floats, alive: Bools, fs_hz: float, settings: SignalSettings
) -> tuple[Bools, Bools]:
    """Where each lead is dead or swamped, and the probes in which any lead shows beats."""
    step = max(int(fs_hz / 100), 1)
    edge = round(0.15 * fs_hz / step)
    envelope = np.sqrt(fir.smoother(round(0.1 * fs_hz), step)(energy))[..., edge:-edge]
    background, peak = quick.quantiles(envelope, 0.25, 0.97)
    shows_beats = alive & (peak > settings.lead_min_contrast * background)
    best = np.where(shows_beats, peak, 0).max(axis=1, keepdims=True)
    swamped = ~shows_beats & (background > settings.lead_max_noise_share * best)
    return ~alive | swamped, shows_beats.any(axis=1)


def _too_fast(each_energy: Floats, fs_hz: float) -> bool:
    """Whether in most probes the QRS band's energy comes in bursts that recur too quickly.

    The detector would find only some of those beats, and so give a rate that looks plausible.
    """
    energy = fir.smoother(max(round(0.03 * fs_hz), 2))(each_energy.sum(axis=1))
    in_bursts = energy.std(axis=1) > 0.4 * energy.mean(axis=1)
    spectrum = np.fft.rfft(energy - energy.mean(axis=1, keepdims=True))
    recurrence = np.fft.irfft(np.abs(spectrum) ** 2)[:, : int(60 / FASTEST_BPM * fs_hz) + 1]
    after_a_trough = np.logical_or.accumulate(recurrence < 0, axis=1)
    recurs = (recurrence * after_a_trough).max(axis=1) > 0.7 * recurrence[:, 0]
    return bool(np.mean(in_bursts & recurs) > 0.5)


def _mains(
    probes: Floats, fs_hz: float, qrs_mv: float, settings: SignalSettings
) -> tuple[float, ...]:
    """The frequencies at which hum shows, which is an alias if the rate is low."""
    if settings.mains == "off":
        return ()
    rows = probes.reshape(-1, probes.shape[2])
    found = []
    for mains_hz in (50.0, 60.0) if settings.mains == "auto" else (float(settings.mains),):
        seen_hz = abs(mains_hz - fs_hz * round(mains_hz / fs_hz))
        if seen_hz > 20 and (
            settings.mains != "auto"
            or has_hum(rows, fs_hz, seen_hz, settings.mains_min_share * qrs_mv)
        ):
            found.append(seen_hz)
    return tuple(found)
