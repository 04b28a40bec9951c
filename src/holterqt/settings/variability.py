"""Settings of QT variability (Imam 2015)."""

from typing import Literal, Self

from pydantic import Field, model_validator

from holterqt.settings.base import Section


class VariabilitySettings(Section):
    """These settings concern [QT variability](methods/variability.md)."""

    segment_s: float = Field(default=600.0, ge=30)
    """The recording is cut into segments of this length."""
    min_segment_s: float = Field(default=290.0, ge=10)
    """A segment counts if its beats span this long, which a recording of 5 min just does."""
    min_valid_share: float = Field(default=0.5, gt=0, le=1)
    """Valid sinus beats must cover this share of a segment's time."""
    summary: Literal["median", "daytime_segment"] = "median"
    """The result is either the median over all segments, or the value of the most complete segment
    of the daytime."""
    day_start_h: float = Field(default=9.0, ge=0, le=24)
    """A daytime segment starts at this hour of the clock or later."""
    day_end_h: float = Field(default=18.0, ge=0, le=24)
    """A daytime segment starts before this hour."""
    threshold_percentile: float = Field(default=75.0, gt=0, le=100)
    """The QTRR measures count the beats whose RR is unchanged. Their threshold for that rests on
    this percentile of the size of RR's changes."""
    threshold_share: float = Field(default=0.01, ge=0, le=1)
    """The threshold is this share of that percentile."""
    rr_quantum_ms: float = Field(default=0.0, ge=0, le=20)
    """RR is rounded to this step for the QTRR measures, which count ties. 0 leaves RR as it is."""
    coarse_fs_hz: float = Field(default=250.0, ge=0)
    """There is a finding if the ECG, or the QT of a table, is sampled more coarsely than this."""

    @model_validator(mode="after")
    def _day_is_not_empty(self) -> Self:
        if self.day_end_h <= self.day_start_h:
            raise ValueError("day_end_h must be later than day_start_h")
        return self
