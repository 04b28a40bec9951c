"""NeuroKit2's detector and delineators as plug-ins, for comparison. Its import takes seconds."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from holterqt import plugins
from holterqt.common.stage import Floats

# Its delineators need a strip, so a median beat is repeated so many times.
_REPEATS = 9


@plugins.detector("neurokit")
def detect(samples_mv: Floats, fs_hz: float) -> Floats:
    """On the lead with the tallest R waves, since it takes one lead and looks for upright peaks."""
    lead_mv = samples_mv[:, (np.quantile(samples_mv, [0.5, 0.99], axis=0).T @ [-1, 1]).argmax()]
    with _neurokit() as nk:
        cleaned = nk.ecg_clean(lead_mv, sampling_rate=fs_hz)
        return np.asarray(nk.ecg_findpeaks(cleaned, sampling_rate=fs_hz)["ECG_R_Peaks"]) / fs_hz
    return np.empty(0)


def _offer_delineator(method: str) -> None:
    @plugins.t_end(method)
    def t_end(beat: plugins.MedianBeat) -> float | None:
        """On lead II, or else the first lead."""
        step_ms, after_onset = beat.time_ms[1] - beat.time_ms[0], beat.time_ms >= 0
        cycle_mv = beat.samples_mv[after_onset, beat.leads.index("II") if "II" in beat.leads else 0]
        with _neurokit() as nk:
            r_peak = cycle_mv[: round(beat.qrs_end_ms / step_ms)].argmax()
            onsets, fs_hz = len(cycle_mv) * np.arange(_REPEATS), round(1000 / step_ms)
            strip = nk.ecg_clean(np.tile(cycle_mv, _REPEATS), sampling_rate=fs_hz)
            _, waves = nk.ecg_delineate(strip, onsets[1:] + r_peak, fs_hz, method=method)
            ends = np.asarray(waves["ECG_T_Offsets"], float)
            return float(np.nanmedian(ends % len(cycle_mv)) * step_ms)
        return None


for _method in ("dwt", "cwt", "peak", "prominence"):
    _offer_delineator(_method)


@contextmanager
def _neurokit() -> Iterator[Any]:
    """NeuroKit2 with its warnings silenced. If it fails on the signal, the block just ends."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        import neurokit2

        # It raises these when a signal is too short, or lacks a wave that it counts on.
        with suppress(ArithmeticError, LookupError, TypeError, ValueError):
            yield neurokit2
