"""Whether the ECG was high-passed before it reached us, by a filter that bends the ST-T.

A filter that runs forwards only delays the slowest parts of a beat, so that the baseline swings
after each wave. If undoing a common filter of that kind leaves the baseline far flatter than it
is, the filter was there.
"""

from functools import lru_cache

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.beats.markers.median_beat import mark_complexes
from holterqt.beats.spans import SLOW_STEP_MS
from holterqt.common.findings import Finding
from holterqt.common.stage import Floats
from holterqt.common.stored_medians import STEP_MS, TIMES_MS, StoredMedians, most_typical
from holterqt.machine import quick
from holterqt.settings import Settings
from holterqt.signal.baseline import magnitude

# Butterworth filters, by order and cut-off in Hz.
_FILTERS = [(n, hz) for n in (1, 2, 3, 4, 5) for hz in np.geomspace(0.2, 1.5, 24)]
# The share of a beat's cycle that lies on the baseline, in an ECG that is not too fast to tell.
_RESTING_SHARE = 0.25
# The baseline must swing by this share of the T wave's height.
_BENT_SHARE = 0.05
# Undoing the filter must leave it so many times flatter, and move the QT by so many ms. Less
# flattening is enough if the QT moves so far that the swing was taken for a wave of its own.
_EVIDENCE = ((1.8, 18.0), (1.4, 90.0))
_WORTH_A_SEARCH = 1.15
# Few devices filter below this, and undoing such a filter flattens many a depressed ST too. So it
# needs this many times the evidence.
_RARE_BELOW_HZ, _IF_RARE = 0.35, 5 / 3


def filtered_input(beats: Beats, medians: StoredMedians, settings: Settings) -> list[Finding]:
    valid = equals(beats, "valid", True) & ~equals(beats, "rhythm", "af")
    median_beat, qt_ms = numbers(beats, "median_beat"), numbers(beats, "qt_ms")
    if (index := most_typical(median_beat[valid], qt_ms[valid])) is None:
        return []
    own = np.flatnonzero(valid & (median_beat == index))

    def usual(name: str, since: str = "") -> float:
        values = numbers(beats, name)[own] - (numbers(beats, since)[own] if since else 0)
        return float(quick.median(values))

    onset_ms = 1000 * usual("q_onset_s", since="r_s") - 2 * SLOW_STEP_MS
    cycle = _cycle(medians.samples_mv[index].astype(float), onset_ms, usual("rr_ms"))
    cycle = cycle.astype(np.float32)
    bent = _unrest(cycle[None])[0]
    if bent < _BENT_SHARE * usual("t_amplitude_mv"):
        return []
    # Neighbouring filters do nearly the same, so a few tell whether to try all.
    if bent < _WORTH_A_SEARCH * _unrest(_without_filters(cycle, slice(1, None, 3))).min():
        return []
    restored = _without_filters(cycle, slice(None))
    unrest = _unrest(restored)
    best = int(unrest.argmin())
    flatter = (
        bent / (unrest[best] + 1e-20) / (_IF_RARE if _FILTERS[best][1] < _RARE_BELOW_HZ else 1)
    )
    needed_ms = [moved_ms for least, moved_ms in _EVIDENCE if flatter >= least]
    if not needed_ms:
        return []
    times_ms = np.arange(-cycle.shape[1], cycle.shape[1]) * STEP_MS + onset_ms
    marked = mark_complexes(np.tile(restored[best], 2)[None], times_ms, settings)
    moved_ms = marked.t_end_ms[0] - marked.q_onset_ms[0] - usual("qt_ms")
    if not abs(moved_ms) >= min(needed_ms):
        return []
    message = (
        f"The ST-T looks bent by an earlier high-pass filter, of about {_FILTERS[best][1]:.1f} Hz. "
        f"Without it the QT would be about {abs(moved_ms):.0f} ms "
        f"{'longer' if moved_ms > 0 else 'shorter'}. Export the ECG unfiltered, or at 0.05 Hz."
    )
    return [Finding("filtered_input", message)]


def _cycle(median: Floats, onset_ms: float, rr_ms: float) -> Floats:
    """One period from just before the QRS. Its last part is taken from before this beat."""
    known = np.isfinite(median).all(axis=0)
    at_ms = onset_ms + np.arange(0, rr_ms, STEP_MS)
    after = known & (onset_ms <= TIMES_MS) & (onset_ms + rr_ms + TIMES_MS[0] / 2 > TIMES_MS)
    before = known & (onset_ms > TIMES_MS) & (TIMES_MS + rr_ms > TIMES_MS[after].max(initial=0))
    times_ms = np.append(TIMES_MS[after], TIMES_MS[before] + rr_ms)
    return np.array([np.interp(at_ms, times_ms, np.append(x[after], x[before])) for x in median])


def _without_filters(cycle: Floats, which: slice) -> Floats:
    """(filters, leads, samples): what each filter would have turned into this periodic beat."""
    return np.fft.irfft(np.fft.rfft(cycle) * _inverses(cycle.shape[1])[which, None], cycle.shape[1])


@lru_cache(maxsize=256)
def _inverses(count: int) -> np.ndarray:
    orders, cutoffs_hz = np.transpose(_FILTERS)[..., None]
    ratio = cutoffs_hz / (1j * np.fft.rfftfreq(count, STEP_MS / 1000)[1:])
    inverses = np.ones_like(ratio)
    for pole in range(int(orders.max())):
        place = np.exp(1j * np.pi * (2 * pole + orders + 1) / (2 * orders))
        inverses *= 1 - ratio * place * (pole < orders)
    return np.pad(inverses, ((0, 0), (1, 0))).astype(np.complex64)


def _unrest(cycles: Floats) -> Floats:
    """How far the stillest part of each cycle lies from the level before its QRS."""
    distance = magnitude(cycles - cycles[..., :2].mean(axis=2, keepdims=True))
    return quick.quantiles(distance, _RESTING_SHARE)[0]
