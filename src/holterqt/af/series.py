"""The RR series of a recording, as the AF analyses see it."""

from dataclasses import dataclass

import numpy as np

from holterqt.af.history import MODELS, History, bad_history_s, model_history
from holterqt.beats.column_arrays import Beats, equals, numbers
from holterqt.common.stage import Bools, Floats, Ints
from holterqt.errors import NotMeasurableError
from holterqt.settings.af import AfSettings


@dataclass
class RrSeries:
    """Every beat's time, its RR (NaN unless usable) and the state of its history."""

    r_s: Floats
    rr_ms: Floats
    history_s: Floats
    full_history: Bools
    settings: AfSettings

    @classmethod
    def of(cls, beats: Beats, settings: AfSettings) -> "RrSeries":
        r_s, rr_ms = numbers(beats, "r_s").copy(), numbers(beats, "rr_ms")
        good = equals(beats, "rr_usable", True) & (rr_ms > 0)
        rr_ms = np.where(good, rr_ms, np.nan)
        if settings.ectopy_breaks_history:
            conducted = equals(beats, "label", "N", "S")
            good &= conducted & np.concatenate([[True], conducted[:-1]])
        bad_s = bad_history_s(r_s, rr_ms, good, settings.history_s)
        allowed_s = settings.max_bad_history_share * settings.history_s + 1e-6
        full = (bad_s <= allowed_s) & np.isfinite(rr_ms)
        return cls(r_s, rr_ms, settings.history_s - bad_s, full, settings)

    def history(self, model: str) -> History:
        return model_history(self.r_s, self.rr_ms, model, self.settings)

    def rrc_ms(self, model: str) -> Floats:
        return self.history(model).rrc_ms(self.rr_ms)

    def histories_at(self, rows: Ints) -> dict[str, History]:
        whole = ((name, self.history(name)) for name in MODELS)
        return {name: History(each.mean_ms[rows], each.ir) for name, each in whole}

    def rows_to_rank(self, candidates: Bools, kind: str) -> Ints:
        """The candidates with a full history, or an error that says how many there are."""
        rows = np.flatnonzero(candidates & self.full_history)
        if len(rows) < self.settings.min_beats:
            tolerated = self.settings.max_bad_history_share
            quality = f"at most {tolerated:.0%} of it bad" if tolerated else "unbroken"
            raise NotMeasurableError(
                f"comparing the models needs {self.settings.min_beats:,} {kind} and "
                f"{self.settings.history_s:g} s of RR history, {quality}; there are "
                f"{int(candidates.sum()):,} such beats, {len(rows):,} of them with that history"
            )
        return rows
