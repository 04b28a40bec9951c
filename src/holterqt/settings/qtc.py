"""Settings of the corrections and the headline QTc."""

from typing import Literal, Self

from pydantic import Field, model_validator

from holterqt.settings.base import PluginName, Section
from holterqt.settings.dynamics import Positive


class QtcSettings(Section):
    """These settings say when there is a [headline](methods/corrections.md#the-headline), and when
    it gets a [finding](findings.md).
    """

    formula: Literal["fridericia", "bazett", "framingham", "hodges", "individual"] | PluginName = (
        "fridericia"
    )
    """The headline's [correction](methods/corrections.md#the-headline) for heart rate, or the name
    of a [plug-in](plugins.md). A formula is applied to the effective RR. With `fridericia` or
    `individual`, beats in AF get the correction for AF."""
    normal_range_ms: tuple[Positive, Positive] = (350.0, 450.0)
    """For each correction, the summary gives the share of its values that lie within this range."""
    bootstrap_resamples: int = Field(default=2000, ge=100, le=100_000)
    """The number of resamples from which the headline's 95% interval is found."""
    bootstrap_blocks: int = Field(default=6, ge=3, le=200)
    """A resample is made of at least this many blocks of consecutive beats. Long blocks keep the
    correlation between neighbouring beats."""
    max_block_beats: int = Field(default=4000, ge=50)
    """A block holds at most this many beats. A change of QTc that lasts longer counts as real, and
    not as chance."""
    bootstrap_seed: int = Field(default=0, ge=0)
    """The seed of the resampling."""
    min_beats: int = Field(default=3, ge=2)
    """There is no headline on fewer beats than this."""
    few_beats: int = Field(default=100, ge=0)
    """A headline on fewer beats than this gets a finding, if the recording holds twice as many."""
    min_valid_share: float = Field(default=0.15, ge=0, le=1)
    """There is no headline if a smaller share of the beats is valid, unless those number
    `many_beats`."""
    many_beats: int = Field(default=1000, ge=0)
    """This many valid beats give a headline, however small their share."""
    low_valid_share: float = Field(default=0.5, ge=0, le=1)
    """There is a finding if a smaller share of the beats is valid."""
    min_filled_share: float = Field(default=0.25, ge=0, le=1)
    """If gaps leave a smaller share of the valid beats with a full RR history, the headline uses
    all valid beats and gets a finding."""
    possible_ms: tuple[Positive, Positive] = (200.0, 900.0)
    """There is no headline outside these limits."""
    usual_ms: tuple[Positive, Positive] = (320.0, 560.0)
    """A headline outside these limits gets a finding."""
    usual_rate_bpm: tuple[Positive, Positive] = (42.0, 110.0)
    """There is a finding if the median heart rate is outside these limits."""
    unchecked_rate_bpm: tuple[Positive, Positive] = (42.0, 88.0)
    """There is a finding if the median heart rate is outside these limits, and nothing in the
    recording checks the formula."""
    plausible_exponents: tuple[Positive, Positive] = (0.2, 0.5)
    """That finding gives the range of the QTc if QT is divided by RR to the power of each of
    these."""
    witness_rr_ms: float = Field(default=200.0, gt=0)
    """The individual QTc can check the formula if its RRs span this much, and come this near to
    1000 ms."""
    wide_interval_ms: float = Field(default=30.0, gt=0)
    """A headline gets a finding if its 95% interval is wider than this."""
    wide_spread_ms: float = Field(default=80.0, gt=0)
    """A headline gets a finding if the middle 80% of its beats' QTc span more than this."""
    reference_gap_ms: float = Field(default=20.0, gt=0)
    """A headline gets a finding if it lies further than this from the reference QT or, where there
    is none, from the individual QTc."""
    reference_beats: int = Field(default=500, ge=1)
    """The reference QT must rest on this many beats to check the formula."""
    wide_qrs_ms: float = Field(default=120.0, gt=0)
    """If the median QRS is this wide or more, the headline gets a finding, a JTc and a QTc that is
    adjusted for the QRS."""
    normal_qrs_ms: float = Field(default=100.0, gt=0)
    """The adjusted QTc is the QTc less the QRS's excess over this."""
    paced_share: float = Field(default=0.02, gt=0, le=1)
    """There is a finding if at least this share of the beats is paced."""
    ectopic_share: float = Field(default=0.05, gt=0, le=1)
    """Ectopy gets a finding if at least this share of the beats is ectopic, and it moves the
    QTc."""
    ectopy_shift_ms: float = Field(default=10.0, ge=0)
    """Ectopy moves the QTc if the formula on each beat's own RR differs from the headline
    by this much."""
    heavy_ectopic_share: float = Field(default=0.4, gt=0, le=1)
    """From this share of ectopic beats on, there is a finding whether or not they move the QTc."""
    unmeasured_af_share: float = Field(default=0.05, ge=0, le=1)
    """There is a finding if AF that gives no QTc lasts more than this share of the time."""
    flutter_s: float = Field(default=30.0, gt=0)
    """Atrial flutter gets a finding if it lasts this long in all, or for half of the recording."""
    pause_s: float = Field(default=3.0, ge=2, le=60)
    """This long without a beat is a [pause](methods/events.md#pauses)."""
    after_pause_ms: float = Field(default=40.0, gt=0)
    """There is a finding if the QT after pauses is this much longer than their RR explains."""
    min_shape_share: float = Field(default=0.05, gt=0, le=1)
    """A QRS family with this share of the headline's beats is compared with the others."""
    shape_qrs_gap_ms: float = Field(default=20.0, gt=0)
    """Two QRS families are kept apart if their QRS differs by this much."""
    shape_qtc_gap_ms: float = Field(default=25.0, gt=0)
    """They are also kept apart if their QTc differs by this much."""
    other_t_end_gap_ms: float = Field(default=20.0, ge=0)
    """A beat's other T end counts if it would move the QTc by this much."""
    ambiguous_share: float = Field(default=0.3, gt=0, le=1)
    """A headline gets a finding if this share of its beats has such a T end."""
    ambiguous_stretch_s: float = Field(default=60.0, gt=0)
    """A stretch gets a finding if most of its beats have one for this long, and either end gives a
    prolonged QTc."""
    reading_error_ms: float = Field(default=25.0, ge=0)
    """How far a reader's QT may lie from one that has no [reading
    error](methods/beats.md#the-reading-error) of its own, as in a table or after an edit. Any other
    value than the default replaces every recording's own."""
    min_tq_ms: float = Field(default=200.0, ge=0)
    """Outside AF, there is a finding if the T waves of an ECG end nearer than this to the next QRS,
    since the P wave lies there."""
    flat_t_mv: float = Field(default=0.05, ge=0)
    """There is a finding if the median T wave is lower than this, and the unit of the signal is
    known."""
    t_fault_share: float = Field(default=0.2, gt=0, le=1)
    """There is a finding if this share of the beats was excluded for one of these causes: a flat T
    wave, a T wave that runs into the next beat, or an RR or a QT that cannot be true."""
    large_error_ms: float = Field(default=12.0, gt=0)
    """A headline gets a finding if the median expected error of its beats is larger than this."""
    large_reading_error_ms: float = Field(default=60.0, gt=0)
    """The same for their median reading error, unless another T end is offered."""

    @property
    def fixed_formula(self) -> str:
        """The formula that needs no curve of the subject's own."""
        return "fridericia" if self.formula == "individual" else self.formula

    @model_validator(mode="after")
    def _ranges_ascend(self) -> Self:
        ranges = ("normal_range_ms", "possible_ms", "usual_ms", "usual_rate_bpm")
        for name in (*ranges, "unchecked_rate_bpm", "plausible_exponents"):
            low, high = getattr(self, name)
            if low >= high:
                raise ValueError(f"{name} must give the lower limit first")
        return self
