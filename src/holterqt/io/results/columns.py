"""The beat table's columns and the words that may stand in them."""

from typing import Any

from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]

LABELS = ("N", "S", "V", "P", "Q")
RHYTHMS = ("sinus", "af", "other", "unknown")
# What placed a marker; docs/methods/beats.md explains each.
RULES = (
    *("", "magnitude", "velocity", "expected", "tangent", "matched", "neighbours"),
    *("stretch", "shift"),
)

COLUMNS = {
    "r_s": "R marker: the time that halves the QRS area",
    "q_onset_s": "QRS onset",
    "s_end_s": "QRS end",
    "t_peak_s": "peak of the T wave (of its last hump, if it has two)",
    "t_end_s": "T end",
    "rr_ms": "interval from the preceding detected beat; NaN across a gap",
    "qrs_ms": "QRS duration",
    "qt_ms": "QT interval, measured wherever that is possible, valid or not",
    "jt_ms": "QT less QRS",
    "label": "N dominant conducted beat, S supraventricular ectopic, V ventricular or fusion, "
    "P paced, Q unknown",
    "rhythm": "sinus, af, other or unknown",
    "valid": "whether the QT may be used",
    "reason": "why not; empty for a valid beat",
    "rr_usable": "whether rr_ms joins two real beats, and so may enter the RR history",
    "signal_fault": "the reason that the beat's own signal gives against it; empty if none",
    "qt_template_ms": "QT by template matching",
    "expected_error_ms": "quality score: the error to expect in this beat's QT",
    "st_t_clean": "whether the ST-T is fit to be averaged, even if its own T end is not usable",
    "p_wave": "likeness of the stretch before the QRS to its neighbours', from -1 to 1: "
    "high where there is a steady P wave",
    "noise_mv": "RMS difference of the ST-T from that of the neighbouring beats",
    "t_amplitude_mv": "height of the T wave in the vector magnitude",
    "t_tangent_s": "time of the steepest descent, where the tangent touches",
    "t_tangent_mv": "height of the low-passed magnitude there",
    "t_level_s": "where, after the T wave, the level was read at which the tangent ends; NaN if "
    "it ends at the level before the QRS",
    "t_after_tangent_ms": "how long after the bare tangent's end the T end lies",
    "q_onset_rule": "which rule placed the QRS onset",
    "s_end_rule": "which rule placed the QRS end",
    "t_end_rule": "which rule placed the T end",
    "t_end_alt_s": "the other T end, where readers could differ; NaN if there is none",
    "p_onset_s": "P onset; NaN where no P wave is conducted",
    "pr_ms": "PR interval, from the P onset to the QRS onset",
    "jtpeak_ms": "from the QRS end to the T peak",
    "tpte_ms": "from the T peak to the T end",
    "shape": "the beat's QRS family, numbered from 0 for the commonest",
    "sinus_chance": "the probability, from the median beats around, that P waves lead the beats",
    "flutter_chance": "the same, that the waves are those of atrial flutter",
    "flutter": "whether the beat is taken to be in flutter",
    "median_beat": "index of the beat's median beat in medians.npz; -1 if its shape is too rare "
    "for one to be kept",
    "reading_error_ms": "how far a reader's QT may lie from this one; nine in ten lie within it",
    "own_fault": "`signal_fault` without the faults that depend on the rhythm",
    "noise_error_ms": "how far noise alone is expected to move this beat's QT",
    "shared_noise": "how far noise may have biased the beat's median beat",
    "p_found_ms": "the P onset from R, even where the rhythm conducts no P wave",
}
# The columns that hold no numbers.
WORDS = (
    *("label", "rhythm", "reason", "own_fault", "signal_fault"),
    *("q_onset_rule", "s_end_rule", "t_end_rule"),
)
FLAGS = ("valid", "rr_usable", "st_t_clean", "flutter")
# What only our own tangent gives, and a marker from elsewhere makes void.
TANGENT_COLUMNS = ("t_tangent_s", "t_tangent_mv", "t_level_s", "t_after_tangent_ms")
# Each interval, and the markers that bound it.
INTERVALS = {
    "qrs_ms": ("q_onset_s", "s_end_s"),
    "qt_ms": ("q_onset_s", "t_end_s"),
    "jt_ms": ("s_end_s", "t_end_s"),
    "pr_ms": ("p_onset_s", "q_onset_s"),
    "jtpeak_ms": ("s_end_s", "t_peak_s"),
    "tpte_ms": ("t_peak_s", "t_end_s"),
}

# Faults of a beat's own signal.
SIGNAL_FAULTS = {
    "edge": "the beat is cut off by the start or end of the recording",
    "gap": "samples are missing or flat within the beat",
    "lead_off": "a lead is off, and the others would give a different QT",
    "saturation": "the amplifier is saturated",
    "out_of_range": "the rate is too high, or the QT too long, to be measured",
    "noise": "noise or artefact is too strong for the markers to be trusted",
    "odd_shape": "the QRS differs from that of the conducted beats around it",
    "flat_t": "the T wave is too flat to have an end",
    "t_into_next": "the T wave runs into the next P wave or QRS",
    "unreliable_t": "the T end is ambiguous, or the T wave is unlike its neighbours'",
}

# Faults of a beat's kind, or of its place in the sequence.
SEQUENCE_FAULTS = {
    "ectopic": "the beat is ventricular or supraventricular ectopic",
    "paced": "the beat is paced",
    "unknown_beat": "the complex cannot be classified, or is a false detection",
    "before_ectopic": "an ectopic, paced or unclassified beat follows",
    "after_ectopic": "an ectopic beat comes just before, so this one ends a compensatory pause",
    "no_rr": "there is no trustworthy preceding beat to give an RR",
    "implausible_rr": "the RR is outside the limits, or points to a missed or false beat",
    "pause": "the beat ends a pause",
    "no_qt": "there is no QT",
    "implausible_qt": "the QT cannot be true for this beat",
    "qt_outlier": "the QT jumps away from its neighbours' and straight back",
    "given": "the input table marks the beat as invalid",
    "edited": "a person excluded the beat",
}

REASONS = SIGNAL_FAULTS | SEQUENCE_FAULTS
