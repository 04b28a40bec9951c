"""T ends that may be notches: at a fast rate, a second hump can pass for the next P wave."""

import numpy as np

from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.common.findings import Finding
from holterqt.common.stage import Floats, Ints
from holterqt.common.stored_medians import TIMES_MS, StoredMedians
from holterqt.machine import quick
from holterqt.qtc.timeline import Timeline

# A T end this near to the next QRS leaves no baseline between itself and the P wave.
_CROWDED_MS = 260
# The share of its height that a T wave keeps at its end is suspect at this multiple of the
# recording's usual share, within these limits.
_TIMES_USUAL, _SUSPECT_SHARES = 4, (0.3, 0.6)
_SAMPLED = 100


def ends_at_a_notch(beats: Beats, medians: StoredMedians | None, line: Timeline) -> list[Finding]:
    """The longest stretch whose T waves are still high where they are taken to end."""
    index = numbers(beats, "median_beat")
    counts = np.isfinite(line.qtc_ms) & (index >= 0) & ~equals(beats, "rhythm", "af")
    crowded = counts & (line.rr_ms - line.qt_ms < _CROWDED_MS)
    if medians is None or not crowded.any():
        return []
    every = np.flatnonzero(counts)
    usual = quick.median(_kept_share(beats, medians, every[:: 1 + len(every) // _SAMPLED]))
    _, first, which = np.unique(index[crowded], return_index=True, return_inverse=True)
    kept = np.zeros(len(beats))
    kept[crowded] = _kept_share(beats, medians, np.flatnonzero(crowded)[first])[which]
    high = kept >= np.clip(_TIMES_USUAL * usual, *_SUSPECT_SHARES)
    spans_s = line.stretches(high, counts, line.least_stretch_s)
    if not spans_s:
        return []
    start_s, end_s = max(spans_s, key=lambda span: span[1] - span[0])
    rows = line.between(start_s, end_s)
    message = (
        f"From {line.clock.span(start_s, end_s)} the T waves are still high where they are taken "
        "to end, just before the P wave. If that is a notch and a second hump lies under the P "
        f"wave, the QTc of {quick.median(line.qtc_ms[rows][high[rows]]):.0f} ms there is far too "
        "short. Confirm the T ends on the ECG."
    )
    if len(spans_s) > 1:
        message += f" There are {len(spans_s)} such stretches."
    return [Finding("t_end_near_p", message, start_s, end_s)]


def _kept_share(beats: Beats, medians: StoredMedians, rows: Ints) -> Floats:
    """The height of each beat's median beat at the T end, as a share of that at the T peak."""
    index, r_s = numbers(beats, "median_beat")[rows].astype(int), numbers(beats, "r_s")[rows]

    def height_mv(marker: str) -> Floats:
        at = np.searchsorted(TIMES_MS[:-1], 1000 * (numbers(beats, marker)[rows] - r_s))
        return np.linalg.norm(medians.samples_mv[index, :, at].astype(float), axis=1)

    return np.nan_to_num(height_mv("t_end_s") / (height_mv("t_peak_s") + 1e-9))
