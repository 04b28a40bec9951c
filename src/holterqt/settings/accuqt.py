"""Settings of the AccuQT correction (Räsänen 2023)."""

from typing import Literal

from pydantic import Field

from holterqt.settings.base import Section


class AccuQtSettings(Section):
    """These settings concern [AccuQT](methods/accuqt.md), a correction without a formula."""

    enabled: bool = False
    """This switches AccuQT on. It is patented, and leaves much of the QT's dependence on heart
    rate."""
    rule: Literal["nearest", "highest", "mean"] = "nearest"
    """A beat's two densities of QT can cross in several places. Its QTc is the crossing nearest to
    the QT at 60 beats a minute, the one of the highest density, or the mean of all."""
    rr_history: int = Field(default=20, ge=1, le=50)
    """The number of RR intervals in a beat's history, its own included."""
    bandwidth_factor: float = Field(default=1.0, ge=0.1, le=10)
    """This multiplies the widths of the kernel that smooths the densities."""
    support_beats: int = Field(default=2000, ge=50, le=20_000)
    """The densities are estimated from at most this many beats, spread evenly over the
    recording."""
    tail_share: float = Field(default=0.05, ge=0.0001, lt=1)
    """A crossing is ignored if it is lower than this share of the peak density."""
    min_beats: int = Field(default=50, ge=10)
    """AccuQT needs this many valid sinus beats with an unbroken history."""
    long_qt_ms: float = Field(default=500.0, gt=0)
    """The summary gives the share of valid beats with a QT above this, with or without AccuQT."""
