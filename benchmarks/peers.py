"""NeuroKit2's fastest way to mark one lead, which the benchmarks of speed compare with."""

import warnings
from contextlib import suppress

import numpy as np


def neurokit_fastest(lead_mv: np.ndarray, fs_hz: int) -> None:
    import neurokit2 as nk

    # It gives up on a lead with too few beats, and is then timed for what it did.
    with warnings.catch_warnings(action="ignore"), suppress(ValueError, IndexError):
        cleaned = nk.ecg_clean(lead_mv, sampling_rate=fs_hz)
        _, peaks = nk.ecg_peaks(cleaned, sampling_rate=fs_hz)
        nk.ecg_delineate(cleaned, peaks, sampling_rate=fs_hz, method="prominence")
