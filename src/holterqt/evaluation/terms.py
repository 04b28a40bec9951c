"""What the words of the validation page mean. A page lists only those that it uses."""

import re

from holterqt.evaluation.pairing import MATCH_S
from holterqt.pages.blocks import Block, Table

# Each term, the pattern by which it is found on the page, and its meaning.
_FIGURES = (
    ("Reference", "eference", "Someone else's marks, which count as right. They are drawn green."),
    ("Error", "Error|error", "The scored value less the reference's. Above 0 is later, or longer."),
    ("n", r"\bn\b", "The number of beats behind the row."),
    ("SD", r"\bSD\b", "The standard deviation of the errors: their scatter about their mean."),
    ("Mean absolute", "Mean absolute", "The mean size of the errors, whatever their sign."),
    ("Coverage, Measured", "Coverage", "The share of the reference's marks that were measured."),
    ("Within 25 ms, ≤25 ms", "25 ms", "The share whose error is at most 25 ms either way."),
    (
        "Valid",
        "[Vv]alid",
        "A beat whose QT may enter the QTc. Any other is excluded, for a reason.",
    ),
    (
        "Found, missed",
        "Missed|found",
        f"A reference beat with, or without, a detected beat within {1000 * MATCH_S:g} ms.",
    ),
    ("False", "False", "A detected beat where the reference has none."),
    ("Sensitivity, Se", "ensitivity", "Of the reference's cases, the share that was found."),
    ("Specificity, Sp", "pecificity", "Of the reference's beats outside AF, the share called so."),
    ("Predictivity", "redictivity", "Of the cases that were found, the share that is right."),
    (
        "N, S, V, P, Q",
        r"\b[NSVQ]\b",
        "A beat's label: normally conducted, supraventricular ectopic, ventricular or fusion, "
        "paced, and unknown.",
    ),
    ("N kept", "N kept", "The share of normal beats between two normal ones that stays valid."),
    ("V valid", "V valid", "The number of ventricular beats that stay valid. It should be 0."),
    ("AF", r"\bAF\b", "Atrial fibrillation, scored beat by beat. Flutter is left out."),
    (
        "Bland-Altman plot",
        "Bland-Altman",
        "Each beat's error against the mean of both values. About 95% of the errors lie between "
        "the lines at ±1.96 SD.",
    ),
    ("95% interval", "95% interval", "Where the difference may lie on other such records."),
    ("Bias, scatter", "[Bb]ias", "The mean of the QT's errors, and their SD."),
)
_STRIPS = (
    ("N 412, (N 412)", "Over a strip, a beat's label and its QT in ms; in brackets if excluded."),
    ("VM, magnitude", "The length of the vector of all leads, on which the T end is found."),
    ("Tangent", "The line along the T wave's descent, from which its end is placed."),
    ("matched", "The T end is that of the beat's median beat, shifted to fit this one."),
)
_EXPLANATIONS = (
    ("Median beat", "The median of the neighbouring beats of this shape, which is marked first."),
    ("±", "The reading error: nine in ten readers' QTs lie within it."),
    (
        "End A, B, ...",
        "A candidate for the T end, one for each descent. The starred one was taken.",
    ),
    ("Chance", "How likely a reader is to choose it. It follows from the sum of the next six."),
    ("network", "How strongly a network, trained on readers' marks, expects the T end there."),
    ("wave_to_come", "How deep a valley it ends in, before a further wave such as a U wave."),
    ("downhill", "How much nearer to the baseline it ends than it began."),
    ("steepness", "Its speed, as a share of the fastest descent's."),
    ("second_summit", "How well it repeats the descent before it, as in a notched T wave."),
    ("like_epochs", "What other stretches of the recording with the same wave say of it."),
    ("Chosen with --set", "A change of one setting under which that candidate would win."),
    ("t_parts", "What is added, in ms, to the place where the descent slows to give its end."),
)


def terms_of(text: str, *, strips: bool, explanations: bool) -> list[Block]:
    """The terms in `text`, and those of the kinds of picture that the page has."""
    used = [(term, meaning) for term, pattern, meaning in _FIGURES if re.search(pattern, text)]
    drawn = [*_STRIPS * strips, *_EXPLANATIONS * explanations]
    titled = {"In the tables": used, "In the pictures of beats": drawn}
    return [Table(title, [], rows, text_columns=[1]) for title, rows in titled.items() if rows]
