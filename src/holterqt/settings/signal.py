"""Settings of the signal stage."""

from typing import Literal

from pydantic import Field

from holterqt.settings.base import Section


class SignalSettings(Section):
    """These settings say how the raw ECG is [prepared](methods/beats.md#the-signal) before beats
    are looked for.
    """

    leads: tuple[str, ...] = Field(default=(), max_length=12)
    """The leads that are joined into the vector magnitude. If the list is empty, these are the
    eight independent leads of a 12-lead ECG, or else all leads, up to twelve."""
    fs_hz: Literal[250, 500, 1000] = 500
    """The rate to which the ECG is resampled."""
    coarse_below_hz: float = Field(default=100.0, ge=0)
    """A recording that was sampled more slowly than this gets a finding."""
    highpass_hz: float = Field(default=0.01, ge=0.005, le=0.1)
    """The lower edge of the band-pass filter. A higher edge would bend the ST-T."""
    lowpass_hz: float = Field(default=100.0, ge=30, le=250)
    """The upper edge of the band-pass filter."""
    t_lowpass_hz: float = Field(default=15.0, ge=5, le=50)
    """Each lead is low-pass filtered at this frequency before the T wave is measured."""
    mains: Literal["auto", "off", "50", "60"] = "auto"
    """The frequency of the mains hum to subtract. `auto` looks for both 50 and 60 Hz."""
    mains_min_share: float = Field(default=0.004, gt=0, le=1)
    """`auto` subtracts hum whose amplitude is over this share of the QRS's."""
    flat_s: float = Field(default=2.5, ge=0.5, le=10)
    """A lead that holds one value for this long is taken to be off."""
    saturation_ms: float = Field(default=40.0, ge=10, le=500)
    """A lead is saturated if it holds one value for this long, far from its usual level."""
    saturation_share: float = Field(default=0.3, gt=0)
    """That value must lie this share of the QRS amplitude from the usual level."""
    spike_ms: float = Field(default=4.0, ge=0, le=10)
    """Deflections up to this width are taken for pacing spikes, and cut out. 0 keeps them."""
    spike_min_share: float = Field(default=0.25, gt=0)
    """A pacing spike must be at least this share of the QRS amplitude high."""
    isoelectric_ms: float = Field(default=20.0, ge=4, le=60)
    """A lead's zero is its mean over a stretch of this length, just before each QRS."""
    isoelectric_gap_ms: float = Field(default=6.0, ge=0, le=40)
    """That stretch ends this long before the QRS onset."""
    isoelectric_reach_s: float = Field(default=3.0, ge=1, le=10)
    """A spline joins the zeros of successive beats. Zeros that are further apart than this are
    joined by a straight line instead."""
    lead_min_contrast: float = Field(default=3.5, ge=1)
    """A lead shows beats where its peaks are this many times its background, both taken in the
    frequency band of the QRS."""
    lead_max_bad_share: float = Field(default=0.4, gt=0, le=1)
    """A lead is left out of the whole recording if it is dead or swamped by noise for this share of
    the time in which another lead shows beats."""
    lead_max_noise_share: float = Field(default=0.03, gt=0)
    """A lead that shows no beats counts as swamped if its background is over this share of the best
    lead's peaks."""
