"""Measuring each beat against its median beat, at a place where nothing was measured before."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from holterqt.beats.judging.edits.fitting import summit
from holterqt.beats.judging.edits.search import NEAR_MS, ST_T, MedianSearch
from holterqt.beats.spans import SLOW_STEP_MS
from holterqt.common.stage import Floats, Ints
from holterqt.io.recording import Recording
from holterqt.settings import Settings
from holterqt.signal.chunks import in_order
from holterqt.signal.strip import read_strip

# The recording is read in pieces of this length, which bounds the memory that it takes.
_PIECE_S = 600
# A beat may lie this far from its median beat, and is unclear if it correlates less than this.
_LAGS_MS, _LEAST_CORRELATION = np.arange(-64.0, 65, SLOW_STEP_MS), 0.7


class OwnSamples:
    """Reading a whole recording takes seconds, so what was measured is remembered."""

    def __init__(
        self, beats: pd.DataFrame, recording: Recording, search: MedianSearch, settings: Settings
    ) -> None:
        self._beats, self._recording, self._search = beats, recording, search
        self._settings = settings
        self._known: dict[int, Floats] = {}

    def lags_ms(self, r_s: Floats, median: Ints, at_ms: Floats, *, read: bool) -> Floats | None:
        """How much later than its median beat each beat comes to the place; NaN if it is unclear.

        None if that takes reading the recording, and `read` forbids it.
        """
        key = hash((r_s.tobytes(), median.tobytes(), at_ms.tobytes()))
        if read and key not in self._known:
            starts = np.flatnonzero(np.diff(r_s // _PIECE_S)) + 1
            pieces = zip(*(np.split(each, starts) for each in (r_s, median, at_ms)), strict=True)
            jobs = self._settings.run.jobs
            parts = in_order(lambda piece: self._of_piece(*piece), list(pieces), jobs)
            self._known[key] = np.concatenate(list(parts))
        return self._known.get(key)

    def _of_piece(self, r_s: Floats, median: Ints, at_ms: Floats) -> Floats:
        from scipy.ndimage import gaussian_filter1d

        strip = read_strip(self._recording, r_s[0] - 1, r_s[-1] + 2, self._beats, self._settings)
        if strip.leads != self._search.leads:
            return np.full(len(r_s), np.nan)
        step_s = strip.time_s[1] - strip.time_s[0]
        slopes = gaussian_filter1d(strip.leads_mv.T, ST_T.blur_ms / 1000 / step_s, order=1)
        around_ms = np.arange(*NEAR_MS, SLOW_STEP_MS)
        reach_ms = np.arange(NEAR_MS[0] + _LAGS_MS[0], NEAR_MS[1] + _LAGS_MS[-1], SLOW_STEP_MS)
        usual = self._search.slopes_at(median, at_ms[:, None] + around_ms)
        index = np.rint(
            (r_s[:, None] + (at_ms[:, None] + reach_ms) / 1000 - strip.time_s[0]) / step_s
        )
        own = slopes[:, index.astype(int).clip(0, len(strip.time_s) - 1)]
        together = np.einsum("lbkt,blt->bk", sliding_window_view(own, len(around_ms), -1), usual)
        power = sliding_window_view((own**2).sum(axis=0), len(around_ms), -1).sum(axis=-1)
        correlation = together / (np.sqrt(power * (usual**2).sum(axis=(1, 2))[:, None]) + 1e-30)
        lags_ms, best = summit(np.nan_to_num(correlation), _LAGS_MS)
        found = (best >= _LEAST_CORRELATION) & (np.abs(lags_ms) < _LAGS_MS[-2])
        return np.where(found, lags_ms, np.nan)
