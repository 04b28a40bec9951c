"""Settings of the QT-RR memory, models and hysteresis."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from holterqt.settings.base import Section

ModelName = Literal["B", "F", "BJT", "P", "PJT", "Bo", "Fo", "Po"]
Positive = Annotated[float, Field(gt=0)]


class MemorySettings(Section):
    """These settings say how the [effective RR](methods/dynamics.md#effective-rr) is worked out."""

    tau95_beats: float = Field(default=241.0, ge=1, le=10_000)
    """The number of past beats that carry 95% of the weight in the effective RR. 1 means no
    memory."""
    start_s: float = Field(default=60.0, gt=0)
    """The filter starts from the mean RR of this much of the recording."""
    max_bridge_s: float = Field(default=10.0, ge=0, le=120)
    """A hole in the RR series of up to this length is filled with beats at the local rate. Across a
    longer one, the filter keeps its last value."""
    max_unseen_share: float = Field(default=0.05, gt=0, le=1)
    """After a gap, the RR history counts as full once the lost beats carry no more than this share
    of the weight."""


class FitSettings(Section):
    """These settings concern the [models of QT against RR](methods/dynamics.md#the-eight-models),
    the individual QTc and the reference QT.
    """

    min_beats: int = Field(default=50, ge=5)
    """A model is fitted only on this many beats or more."""
    min_rr_range_ms: float = Field(default=30.0, gt=0)
    """A model with two or three parameters is skipped if the RRs span less than this."""
    narrow_rr_range_ms: float = Field(default=100.0, ge=0)
    """The fitted curves get a finding if the effective RRs span less than this."""
    range_tail_pct: float = Field(default=1.0, ge=0, lt=50)
    """The span of the RRs leaves out this percentage of the beats at either end."""
    max_exponent: float = Field(default=10.0, ge=3, le=20)
    """The exponent is searched between minus and plus this."""
    individual_model: ModelName = "Po"
    """The model that gives the individual QTc."""
    individual_scaling: Literal["linear", "proportional"] = "linear"
    """Linear scaling corrects a beat by adding a term, and proportional scaling by dividing."""
    individual_memory: bool = True
    """Whether the individual QTc uses the effective RR, or else the preceding RR alone."""
    individual_limits_ms: tuple[Positive, Positive] = (220.0, 800.0)
    """A curve gives no individual QTc if its QT at an RR of 1000 ms is outside these limits."""
    max_extrapolation_spans: float = Field(default=3.0, ge=0)
    """There is no individual QTc if 1000 ms lies further outside the RRs than this many times
    their span."""
    max_extrapolation_gap_ms: float = Field(default=25.0, gt=0)
    """There is no individual QTc if its curve must be extrapolated to 1000 ms, and there lies
    further than this from model Fo."""
    max_absorbed_change_ms: float = Field(default=7.0, gt=0)
    """There is no individual QTc if the QT changed by more than this over time, and its curve has
    taken that change for an effect of heart rate."""
    large_rmse_ms: float = Field(default=20.0, gt=0)
    """The fits get a finding if even the best of them leaves a larger RMSE than this."""
    no_memory_rmse_share: float = Field(default=0.7, ge=0, le=1)
    """If model F without memory leaves less than this share of its RMSE with memory, a finding says
    that the rows may not be consecutive beats."""
    per_beat_models: bool = False
    """This also stores each beat's QTc under all eight models and both scalings."""
    sweep_max_beats: int = Field(default=500, ge=10, le=5000)
    """Each model's best memory is searched from 1 beat to this many."""
    plateau_ms: float = Field(default=0.25, gt=0)
    """A memory counts as nearly as good as the best if its RMSE is within this of the least."""
    refit_below_ms: tuple[Positive, ...] = (900.0, 800.0, 700.0)
    """For each of these limits, the models are fitted again on the beats whose effective RR is
    below it."""
    dispersion_range_ms: tuple[Positive, Positive] = (460.0, 1400.0)
    """The range of RR over which the spread of QT among beats of like RR is measured."""
    dispersion_bin_ms: float = Field(default=40.0, ge=1)
    """The width of the RR bins in which that spread is measured."""
    dispersion_min_beats: int = Field(default=40, ge=2)
    """A bin needs this many beats."""
    reference_weights: tuple[Annotated[float, Field(gt=0, le=1)], ...] = Field(
        default=(0.015, 0.02, 0.025, 0.03, 0.04, 0.05, 0.07, 0.1, 0.25, 0.5), min_length=1
    )
    """The reference QT `ar_ms` picks its beats with several filters of RR. Each gives the newest RR
    one of these weights."""
    reference_band_ms: float = Field(default=25.0, gt=0)
    """A filter picks the beats whose filtered RR is within this of 1000 ms."""
    reference_min_beats: int = Field(default=10, ge=1)
    """A filter that picks fewer beats than this is left out."""
    reference_windows_s: tuple[Annotated[float, Field(ge=2)], ...] = Field(
        default=(10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120), min_length=1
    )
    """The reference QT `window_ms` is measured in steady windows of these lengths."""
    reference_tolerances_ms: tuple[Positive, ...] = Field(default=(35.0, 50.0), min_length=1)
    """A window is steady if its RRs keep within a tolerance of 1000 ms. Each of these tolerances is
    tried."""
    reference_stable_share: float = Field(default=0.9, gt=0, le=1)
    """This share of a window's RRs must keep within the tolerance."""

    @model_validator(mode="after")
    def _ranges_ascend(self) -> Self:
        for name in ("individual_limits_ms", "dispersion_range_ms"):
            low, high = getattr(self, name)
            if low >= high:
                raise ValueError(f"{name} must give the lower limit first")
        return self


class HysteresisSettings(Section):
    """These settings say how the [time constant of the QT's lag](methods/dynamics.md#hysteresis) is
    fitted, and when it is night.
    """

    enabled: bool = True
    """Whether the time constant is fitted."""
    min_beats: int = Field(default=300, ge=20)
    """A time constant is fitted only on this many beats or more, in the recording or in one
    condition."""
    tau_min: float = Field(default=1.0, ge=0.1)
    """The shortest time constant that is tried. It is in beats for the filter `ar1`, and in seconds
    for the others."""
    tau_max: float = Field(default=120.0, le=2000)
    """The longest time constant that is tried."""
    tolerance: float = Field(default=0.01, gt=0, le=1)
    """The range of a time constant holds all values whose RMSE is within this share of the
    least."""
    max_relative_uncertainty: float = Field(default=0.75, gt=0)
    """A time constant gets a finding if half its range is more than this share of it."""
    immediate_response: bool = True
    """This also fits each filter with a share of the QT that follows the last RR at once."""
    night_start_hour: float = Field(default=23.0, ge=0, le=24)
    """The hour of the clock at which the night begins."""
    night_end_hour: float = Field(default=7.0, ge=0, le=24)
    """The hour of the clock at which the day begins."""

    @model_validator(mode="after")
    def _ranges_are_not_empty(self) -> Self:
        if self.tau_min >= self.tau_max:
            raise ValueError("tau_min must be below tau_max")
        if self.night_start_hour % 24 == self.night_end_hour % 24:
            raise ValueError("night_start_hour and night_end_hour must differ")
        return self
