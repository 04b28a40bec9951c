"""Settings of the report."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from holterqt.settings.base import Section

Limit = Annotated[float, Field(ge=200, le=900)]


class ReportSettings(Section):
    """These settings hold the [limits](report.md#limits) that the QTc is held against, and say what
    counts as sustained.
    """

    male_limit_ms: Limit = 450.0
    """A man's QTc is called prolonged from this value on."""
    female_limit_ms: Limit = 460.0
    """A woman's QTc is called prolonged from this value on."""
    high_limit_ms: Limit = 500.0
    """Anyone's QTc is called markedly prolonged from this value on."""
    short_limit_ms: Limit = 340.0
    """A QTc is called short up to this value."""
    other_limits_ms: tuple[Limit, ...] = (480.0,)
    """The table of time above the limits also has these levels."""
    adult_years: float = Field(default=16.0, ge=0, le=30)
    """For a subject younger than this, a finding says that the limits are those of adults."""
    epoch_s: float = Field(default=60.0, ge=5, le=3600)
    """The time above a limit and the extremes rest on the median QTc of epochs of this length."""
    brief_epoch_s: float = Field(default=12.0, ge=5, le=3600)
    """The epochs have this length instead if the recording is too short to hold two sustained
    stretches."""
    min_epoch_beats: int = Field(default=10, ge=3)
    """An epoch is unmeasured if fewer of its beats than this have a QTc. Brief epochs need fewer,
    in proportion."""
    sustained_epochs: int = Field(default=5, ge=1, le=1440)
    """A sustained QTc is the median over this many epochs in a row."""
    min_sustained_share: float = Field(default=0.6, gt=0, le=1)
    """This share of those epochs must have been measured."""
    episode_s: float = Field(default=45.0, gt=0)
    """A markedly prolonged QTc, or a stretch that may hide one, is a finding if it lasts this
    long."""
    episode_bridge_s: float = Field(default=120.0, ge=0)
    """An episode above a limit goes on through unmeasured time of up to this length."""
    min_period_s: float = Field(default=1800.0, gt=0)
    """Day and night are compared if each has this much measured time."""

    @property
    def lowest_limit_ms(self) -> float:
        return min(self.male_limit_ms, self.female_limit_ms)

    @model_validator(mode="after")
    def _limits_ascend(self) -> Self:
        for name in ("male_limit_ms", "female_limit_ms"):
            if not self.short_limit_ms < getattr(self, name) < self.high_limit_ms:
                raise ValueError(f"{name} must lie between short_limit_ms and high_limit_ms")
        return self
