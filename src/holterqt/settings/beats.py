"""Settings of the beat stage."""

import os
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from holterqt.settings.base import PluginName, Retired, Section
from holterqt.settings.fitted import FITTED

OWN_T_ENDS = ("tangent", "stretch", "shift")
_NO_VETO = "No rule overrules a T end. A later wave now counts by t_terms.wave_to_come."


class DetectionSettings(Section):
    """These settings say how the beats are [found](methods/beats.md#beats-and-median-beats). Beats
    are peaks of the *envelope*, which is the energy of all leads in the frequency band of the QRS.
    """

    method: Literal["holterqt", "neurokit"] | PluginName = "holterqt"
    """The detector: holterqt's own, NeuroKit2's on the lead with the tallest R waves, or the name
    of a [plug-in](plugins.md)."""
    annotations: str | None = None
    """If this is set, the beats come from the annotation file with this extension. `auto` takes
    whichever file comes with the recording. Its labels are kept if any is S, V or P; otherwise
    holterqt labels the beats."""
    min_probability: float = Field(default=0.5, gt=0, lt=1)
    """A peak is a beat if the detector's network gives it at least this probability."""
    min_run_probability: float = Field(default=0.4, gt=0, le=1)
    """A beat or a stretch counts towards a [ventricular run](methods/events.md) if the network
    that looks at odd places gives it more than this probability."""
    min_height: float = Field(default=0.08, gt=0, lt=1)
    """Peaks below this share of the usual QRS height are not considered."""
    refractory_ms: float = Field(default=200.0, ge=100, le=400)
    """The least time between two beats."""
    max_background: float = Field(default=0.3, gt=0, le=1)
    """Where the envelope between the peaks is over this share of their height, a peak is a beat
    only if its shape recurs or it stands among clear beats."""


class ShapeSettings(Section):
    """These settings say how beats are grouped and labelled by the shape of their QRS. The
    *dominant* shape is that of the normal beats. The *distance* between two shapes runs from 0 if
    they are identical to 1 if they are unrelated.
    """

    epoch_s: int = Field(default=30, ge=5, le=300)
    """The beats of one shape within an epoch of this length make one median beat."""
    max_distance: float = Field(default=0.08, gt=0, lt=1)
    """Beats share a median beat if their shapes lie within this distance."""
    join_correlation: float = Field(default=0.88, gt=0, le=1)
    """A stray beat still joins a common shape with which it correlates this well."""
    same_correlation: float = Field(default=0.86, gt=0, le=1)
    """A shape that correlates this well with the dominant one counts as conducted too."""
    noisy_correlation: float = Field(default=0.6, gt=-1, le=1)
    """In noise, which can explain a strange shape, this lower correlation is enough for a stray
    beat to join."""
    noisy_background: float = Field(default=0.12, gt=0, le=1)
    """A beat is in noise where the envelope between the beats is over this share of their
    height."""
    wider_ms: float = Field(default=25.0, gt=0)
    """A QRS counts as wider than the dominant one if it lasts this much longer."""
    premature_share: float = Field(default=0.88, gt=0, le=1)
    """A beat counts as early if its RR is under this share of the usual RR around it."""
    context_s: float = Field(default=600.0, ge=30)
    """The dominant shape is the commonest conducted one within this time on either side."""
    typical_correlation: float = Field(default=0.95, gt=0, le=1)
    """A conducted beat's QT is used only if its shape correlates this well with the dominant one,
    or has taken over from it."""
    irregular_slack: float = Field(default=0.06, ge=0, lt=1)
    """`same_correlation` and `typical_correlation` are this much lower in an irregular rhythm,
    where conduction varies."""
    odd_distance: float = Field(default=0.045, gt=0)
    """A beat is excluded as `odd_shape` if it lies this far from its median beat, and several times
    as far as is usual there."""
    paced_sharpness: float = Field(default=1.7, gt=0)
    """A wide QRS is paced if it starts with a spike, or bends this many times more sharply at its
    start than later."""
    paced_qrs_ms: float = Field(default=120.0, gt=0)
    """A paced beat's QRS lasts at least this long."""


class DelineationSettings(Section):
    """These settings say how the markers are [placed](methods/beats.md#the-qrs)."""

    retired: ClassVar[Mapping[str, Retired]] = {
        "t_reach_ms": Retired(7.0, "Choose the convention with t_placement.", earlier=(10.0, 60.0)),
        "t_max_offset_ms": Retired(7.0, "No recording's T ends are moved as a whole.", (0.0,)),
        "t_foot_share": Retired(0.18, "A slow tail now counts by t_parts.tangent.", (1.0,)),
        "t_summit_share": Retired(0.5, _NO_VETO),
        "t_return_share": Retired(0.3, _NO_VETO),
        "t_wave_to_come": Retired(2.0, _NO_VETO),
    }

    method: (
        Literal["tangent", "stretch", "shift", "dwt", "cwt", "peak", "prominence"] | PluginName
    ) = "tangent"
    """What ends each beat's T wave: its own tangent, or the median beat's tangent, stretched or
    shifted to fit it. With one of NeuroKit2's four delineators or the name of a
    [plug-in](plugins.md), that ends the median beats, and each beat follows by its own tangent."""
    qrs_share: float = Field(default=0.02, gt=0, lt=0.5)
    """The QRS starts and ends where the magnitude is this share of its maximum."""
    velocity_share: float = Field(default=0.08, gt=0, lt=1)
    """Where the magnitude stays higher, the QRS ends at this share of its peak spatial velocity."""
    quiet_ms: float = Field(default=16.0, ge=4, le=60)
    """The velocity must stay under that share this long, so that a notch does not end the QRS."""
    onset_reach_ms: float = Field(default=2.0, ge=0, le=100)
    """How far from where it is expected the QRS onset may be found."""
    end_reach_ms: float = Field(default=8.0, ge=0, le=100)
    """The same for the QRS end."""
    t_placement: Literal["readers", "tangent", "threshold", "global"] = "readers"
    """Where the chosen descent ends: where readers mark its foot, by the weights of `t_parts`;
    where its steepest tangent meets the baseline, as in the papers; at a threshold; or where the
    last lead has returned, as ECG carts measure."""
    t_global_ms: float = Field(default=12.0, ge=0, le=50)
    """A lead has returned this long after its foot. The default matches GE's MUSE program."""
    t_threshold_share: float = Field(default=0.1, gt=0, lt=1)
    """That threshold, as a share of the height of the wave's last summit."""
    t_alt_chance: float = Field(default=0.02, gt=0, le=1)
    """Another T end is kept as `t_end_alt_s` if its probability is at least this."""
    t_alt_apart_ms: float = Field(default=35.0, gt=0)
    """It must lie at least this far from the chosen one."""
    t_context_s: float = Field(default=3600.0, ge=0)
    """Epochs within this time whose waves are alike pool the chances of their T ends, and of
    their QRS onsets. 0: each epoch chooses on its own."""
    t_under_p_ms: float = Field(default=30.0, ge=0, le=100)
    """Close to the next beat, a T wave whose tangent ends this much later than its T end has
    run into the P wave."""
    t_baseline: Literal["tp", "pq", "later"] = "later"
    """The level at which the tangent ends: that just after the T wave (`tp`), that before the QRS
    (`pq`), or whichever it reaches later."""
    t_level_after_ms: float = Field(default=30.0, ge=0, le=100)
    """How long after a descent has slowed the `tp` level is read."""
    tangent_reach_ms: float = Field(default=20.0, ge=2, le=100)
    """How far from the matched median beat's a beat's own steepest descent may lie."""
    tangent_max_error_ms: float = Field(default=3.0, gt=0)
    """Where noise would move a beat's own tangent by more than this, the median beat's tangent
    is shifted to fit the beat's descent instead."""

    @property
    def plugin(self) -> str | None:
        """The name of the plug-in that ends the T wave, if one does."""
        return None if self.method in OWN_T_ENDS else self.method

    @classmethod
    def implied_by(cls, former: Mapping[str, Any]) -> dict[str, Any]:
        """In version 0.1.0 a wide reach asked for the bare tangent, as the papers' presets did."""
        reach_ms = former.get("t_reach_ms")
        is_wide = isinstance(reach_ms, int | float) and reach_ms >= 20
        return {"t_placement": "tangent"} if is_wide else {}


def _weight(section: str, name: str) -> Any:
    return Field(default=FITTED[section][name], ge=-1000, le=1000)


class TermSettings(Section):
    """These weights say how much each [term](methods/beats.md#terms) counts in choosing the descent
    that ends the T wave. They were fitted to readers' marks. 0 switches a term off.
    """

    network: float = _weight("t_terms", "network")
    """For a descent at whose end the network expects a reader to end the T wave."""
    wave_to_come: float = _weight("t_terms", "wave_to_come")
    """For a descent after which a high wave is still to come. A lower weight takes later humps into
    the T wave, and a higher one leaves them out as U waves. `train` fits it."""
    downhill: float = _weight("t_terms", "downhill")
    """For a descent that ends much nearer to the baseline than it began. A higher weight follows
    the magnitude where one lead ends before another. `train` fits it."""
    steepness: float = _weight("t_terms", "steepness")
    """For a steep descent. A higher weight leaves out a later wave that sinks slowly."""
    second_summit: float = _weight("t_terms", "second_summit")
    """For a descent that repeats one just before it, as steeply and in the same direction. A higher
    weight takes such a hump into the T wave."""
    like_epochs: float = _weight("t_terms", "like_epochs")
    """For a descent that the epochs with like waves favour. It weighs their word on the QRS onset
    too."""


class PartSettings(Section):
    """These weights say how far each [part](methods/beats.md#placement) moves the readers' T end
    from the place at which its descent slows. They were fitted to readers' marks.
    """

    retired: ClassVar[Mapping[str, Retired]] = {
        "crowding": Retired(-0.137, "t_parts.network now allows for a near QRS."),
    }

    tangent: float = _weight("t_parts", "tangent")
    """The share of the way to where the tangent ends. A higher one takes in more of a slow tail."""
    foot: float = _weight("t_parts", "foot")
    """In ms, for each share of the descent's speed that a rounded foot keeps."""
    next_wave: float = _weight("t_parts", "next_wave")
    """In ms, for each share of that speed with which another wave follows."""
    network: float = _weight("t_parts", "network")
    """The share of the way from there to where the network expects a reader's mark on this descent.
    With 0, the shape of the wave alone places the T end."""
    offset: float = _weight("t_parts", "offset")
    """In ms, for every T end alike."""


class NetworkSettings(Section):
    """This setting replaces the shipped networks with [retrained](methods/beats.md#retraining)
    ones.
    """

    folder: str | None = None
    """A folder that the scripts in `training/` have written. A network that it lacks stays the
    shipped one."""

    @field_validator("folder")
    @classmethod
    def _absolute(cls, folder: str | None) -> str | None:
        """So that a result's settings name the same folder from anywhere."""
        return folder and os.path.abspath(os.path.expanduser(folder))


class TemplateSettings(Section):
    """These settings say how the template QT is measured, which is used for [QT
    variability](methods/variability.md).
    """

    method: Literal["stretch", "shift"] = "stretch"
    """The median beat's T wave is fitted to each beat either by stretching it, which is Berger's
    method, or by shifting it."""
    start_ms: float = Field(default=50.0, ge=0, le=200)
    """The part that is stretched starts this long after R."""
    max_shift_ms: float = Field(default=80.0, ge=10, le=200)
    """A beat's T end is looked for up to this far from the median beat's."""


class QualitySettings(Section):
    """These settings say when a beat's signal is too poor for its QT to be used."""

    retired: ClassVar[Mapping[str, Retired]] = {
        "max_jump_ms": Retired(12.0, "Like epochs weigh by t_terms.like_epochs.", (1000.0,)),
    }

    max_error_ms: float = Field(default=15.0, gt=0)
    """A beat is too noisy if its noise is expected to move its QT by more than this."""
    max_error_in_af_ms: float = Field(default=45.0, gt=0)
    """In AF, whose fibrillatory waves disturb every T wave, that limit may rise up to this."""
    max_shared_noise: float = Field(default=0.55, gt=0)
    """Noise can bias a median beat, and so all its beats. Outside AF they are too noisy if their
    usual expected error in ms, times the height of the envelope between them, is over this."""
    max_lasting_noise: float = Field(default=0.45, gt=0)
    """This stricter limit replaces `max_shared_noise` if most of the recording is over it."""
    swamped_share: float = Field(default=0.3, gt=0)
    """A lead that shows no beats spoils the vector magnitude once its noise is this share of the
    best lead's QRS."""
    max_noise_share: float = Field(default=0.6, gt=0)
    """An ST-T is clean, and so fit to be averaged, while it differs from the median beat's by less
    than this share of the T wave's height."""
    max_qrs_distance: float = Field(default=0.25, gt=0)
    """A QRS is too distorted to be aligned if its shape lies over this distance from its median
    beat's."""
    min_t_share: float = Field(default=0.025, ge=0, lt=1)
    """A T wave is flat if it is under this share of the QRS's height."""
    max_t_doubt: float = Field(default=0.5, gt=0, le=1)
    """A T end is unreliable if the probability that it lies elsewhere is higher than this."""
    min_gap_ms: float = Field(default=30.0, ge=0)
    """A T wave runs into the next beat if it ends less than this long before that beat's QRS
    onset."""
    min_gap_with_p_ms: float = Field(default=100.0, ge=0)
    """Outside AF the T wave must end this long before the next QRS onset, since a P wave must fit
    between them."""
    max_no_t: float = Field(default=0.5, gt=0, le=1)
    """A beat is excluded if the probability that its T end cannot be seen is higher than this.
    Well above it, the beat gets no T end at all."""
    max_no_p: float = Field(default=0.5, gt=0, le=1)
    """A beat gets no P onset if the probability that it has no P wave is higher than this."""
    leads_apart_ms: float = Field(default=60.0, gt=0)
    """Leads with a clear T wave disagree if they end it this far apart."""
    lead_off_share: float = Field(default=0.15, ge=0, lt=1)
    """A lead is off where its part in the QRS falls under this share of its usual part."""
