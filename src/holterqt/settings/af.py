"""Settings of the QT analysis in atrial fibrillation (Riad 2017)."""

from typing import Self

from pydantic import Field, model_validator

from holterqt.settings.base import Section


class AfSettings(Section):
    """These settings concern the [QT in atrial fibrillation](methods/af.md)."""

    population_slope: float = Field(default=0.191, ge=0, le=1)
    """The slope of QT against the corrected RR in the population correction, in ms per ms."""
    population_ir: float = Field(default=0.183, ge=0, le=1)
    """The immediate response of the population correction, which is the weight of the beat's own
    RR."""
    population_tau_s: float = Field(default=120.0, ge=1, le=3600)
    """The time constant with which the weights of its earlier RRs fade."""
    history_s: float = Field(default=180.0, ge=15, le=3600)
    """The exponential models look this far back."""
    max_bad_history_share: float = Field(default=0.1, ge=0, le=1)
    """A history counts as full if at most this share of that time is missing or unreadable."""
    ectopy_breaks_history: bool = False
    """This counts the intervals on both sides of a ventricular, paced or unknown beat as
    missing."""
    min_full_history_beats: int = Field(default=50, ge=1)
    """If fewer valid AF beats than this have a full history, all are corrected, and a finding says
    so."""
    min_full_history_share: float = Field(default=0.2, ge=0, le=1)
    """That also happens if less than this share of the valid AF beats has a full history."""

    averaging: bool = True
    """This ranks the models on averaged beats, if there is an ECG and enough AF."""
    min_beats: int = Field(default=400, ge=40)
    """The models are ranked only if this many AF beats have a full history."""
    reliable_beats: int = Field(default=5000, ge=0)
    """The ranking gets a finding if it rests on fewer beats than this."""
    max_beats: int = Field(default=300_000, ge=1000)
    """At most this many beats are averaged, spread evenly. Each takes 0.4 kB of memory and 1.1 kB
    of a temporary file."""
    bins: int = Field(default=20, ge=4, le=40)
    """The beats are sorted by their corrected RR into this many equally full bins."""
    ir_step: float = Field(default=0.01, ge=0.001, le=0.5)
    """The immediate response is searched from 0 to 1 in steps of this size."""
    lead: str = ""
    """The lead to average. If this is empty, it is the one whose ST-T stands highest above its
    noise."""
    lowpass_hz: float = Field(default=20.0, ge=5, le=45)
    """The beats go through a 3-pole Butterworth low-pass at this frequency before their ST-T is
    compared."""
    window_start_ms: float = Field(default=80.0, ge=0, le=300)
    """The ST-T is compared from this long after R."""
    window_end_ms: float = Field(default=550.0, ge=200, le=750)
    """It is compared up to this long after R."""
    next_r_margin_ms: float = Field(default=100.0, ge=0, le=300)
    """A beat counts only up to this long before the next R."""
    min_sample_share: float = Field(default=0.1, gt=0, le=1)
    """An averaged complex ends where less than this share of its beats is left."""
    line_outlier_ms: float = Field(default=25.0, ge=0)
    """A bin is left out of the line of QT against corrected RR if its QT lies this far from a
    robust line through all bins. 0 keeps them all."""
    max_qtc_se_ms: float = Field(default=10.0, gt=0)
    """There is a finding if the standard error of the best model's QTc is larger than this."""
    usual_slope: tuple[float, float] = (0.08, 0.35)
    """There is a finding if the slope of the best model's line is outside these limits."""
    max_extrapolation: float = Field(default=2.0, ge=0)
    """There is a finding if 1000 ms lies further from the bins' corrected RRs than this many times
    their span."""
    max_averaged_difference_ms: float = Field(default=25.0, gt=0)
    """There is a finding if the population QTc of the averages differs by more than this from that
    of single beats."""

    decision_limit_ms: float = Field(default=440.0, gt=0)
    """The summary counts how often Bazett's QTc and the population QTc fall on different sides of
    this limit."""
    large_difference_ms: float = Field(default=30.0, gt=0)
    """It also counts how often they differ by more than this."""
    caliper_beats: int = Field(default=20, ge=2)
    """This many beats, spread over the recording, stand in for the paper's readings by caliper."""

    @model_validator(mode="after")
    def _ranges_are_not_empty(self) -> Self:
        if self.window_end_ms < self.window_start_ms + 50:
            raise ValueError("window_end_ms must be at least 50 ms after window_start_ms")
        if self.usual_slope[0] >= self.usual_slope[1]:
            raise ValueError("usual_slope must give the lower limit first")
        return self
