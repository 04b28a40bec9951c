"""Settings of what is judged from the sequence of beats."""

from pydantic import Field

from holterqt.settings.base import Section


class RhythmSettings(Section):
    """These settings tell [sinus rhythm from AF](methods/rhythm.md), and premature beats from
    timely ones. The evidence for AF is counted in log odds, which are positive for AF and negative
    against it.
    """

    af_threshold: float = Field(default=-1.0, ge=-20, le=20)
    """A beat speaks for AF if its log odds are above this. A higher value finds less AF."""
    af_switch_cost: float = Field(default=12.0, gt=0)
    """It takes this much evidence, summed over the beats, to start or end an episode of AF."""
    af_context_weight: float = Field(default=1.5, ge=0)
    """The rhythm of the 2,000 beats around a doubtful beat may move its log odds by up to this
    much."""
    p_wave_weight: float = Field(default=1.0, ge=0)
    """The weight of the P wave's evidence beside that of RR. With 0, AF is told from RR alone."""
    flutter_chance: float = Field(default=0.5, gt=0, le=1)
    """The waves are taken for flutter where the probability of that is over this."""
    min_intervals: int = Field(default=2, ge=2)
    """With fewer usable RR intervals than this, the rhythm is unknown."""
    other_min_beats: int = Field(default=3, ge=2)
    """The rhythm is `other` where this many beats in a row are supraventricular, or this many are
    ventricular or paced."""
    other_min_beats_in_af: int = Field(default=10, ge=2)
    """Within AF it takes this many, because brief runs of wide beats there are often conducted
    ones."""
    premature_min: float = Field(default=0.10, gt=0, lt=1)
    """A beat must be early by this share of the RR to be premature, however steady the rhythm."""
    premature_max: float = Field(default=0.22, gt=0, lt=1)
    """A beat that is early by this share is premature, however variable the rhythm."""
    premature_spreads: float = Field(default=5.0, gt=0)
    """Between those two limits, a beat is premature if it is early by this many times the local
    median change of RR from beat to beat."""
    premature_if_odd: float = Field(default=0.07, gt=0, lt=1)
    """A beat whose P wave or QRS is unlike its neighbours' need be early by only this share."""
    odd_p_drop: float = Field(default=0.4, gt=0, le=2)
    """A P wave is unlike its neighbours' if the column `p_wave` lies this far below its local
    median."""
    run_step: float = Field(default=0.25, gt=0, lt=1)
    """A run of supraventricular beats must start with a drop of RR by this share, and end with a
    like rise."""
    run_rr_ms: float = Field(default=700.0, gt=0)
    """Where the rhythm is very variable, a run with longer RRs than this is taken for sinus
    arrhythmia."""
    run_max_beats: int = Field(default=8, ge=1)
    """A longer run of fast beats is taken for a change of sinus rate, unless it is a
    tachycardia."""
    tachycardia_rr_ms: float = Field(default=400.0, gt=0)
    """A stretch with shorter RRs than this is a supraventricular tachycardia if it starts or ends
    abruptly."""


class ValiditySettings(Section):
    """These settings say [which beats' QT may be used](methods/rhythm.md#validity)."""

    beats_before_ectopic: int = Field(default=1, ge=0, le=100)
    """This many beats are excluded before each ectopic beat."""
    beats_after_ectopic: int = Field(default=1, ge=0, le=100)
    """This many beats are excluded after each ectopic beat."""
    keep_paced: bool = False
    """If most beats are paced, this uses them in place of the conducted beats."""
    rr_min_ms: float = Field(default=200.0, gt=0)
    """A shorter RR cannot join two real beats."""
    rr_max_ms: float = Field(default=3000.0, gt=0)
    """A longer RR is taken for a gap in the beats."""
    pause_ratio: float = Field(default=1.6, gt=1)
    """Outside AF, an RR that is this many times those on both sides is a pause or a missed beat."""
    whole_cycle_tolerance: float = Field(default=0.1, ge=0, lt=0.5)
    """An RR within this share of a whole number of cycles points to a missed beat, and two RRs that
    add up to one cycle point to a false beat."""
    artefact_rr_tolerance: float = Field(default=0.2, gt=0)
    """In artefact, an RR is not usable if it differs by over this share from the clean ones on both
    sides."""
    qt_min_ms: float = Field(default=150.0, ge=0)
    """A shorter QT cannot be true."""
    qt_max_ms: float = Field(default=1200.0, gt=0)
    """A longer QT cannot be true. The limit is far above any reported long QT, and is there to
    catch slips in a table."""
    qt_outlier_ms: float = Field(default=60.0, gt=0)
    """A QT is an outlier only if it lies further than this from the median of its neighbours."""
    qt_outlier_sds: float = Field(default=6.0, gt=0)
    """It must also lie further than this many robust SDs of the local scatter from beat to beat."""
    qt_outlier_neighbours: int = Field(default=4, ge=1, le=50)
    """That median takes this many neighbours on each side. A change that lasts longer is always
    kept."""
    edit_tolerance_ms: float = Field(default=100.0, gt=0)
    """An edit applies to a beat whose R lies within this of the edit's time."""
