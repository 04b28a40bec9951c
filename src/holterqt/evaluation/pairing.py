"""Setting each reference beat beside the beat that was detected for it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from holterqt.evaluation.references import Reference, inside
from holterqt.evaluation.waves import MARKERS
from holterqt.stage import Bools, Floats, Ints

MATCH_S = 0.150
NUMBERS = ("r_s", *MARKERS, "qt_ms", "reading_error_ms")
WORDS = ("label", "rhythm", "reason")


@dataclass(frozen=True)
class Pairing:
    """One record's beats against its reference."""

    # One row per scored reference beat: its columns as `reference_<name>`, those of the nearest
    # detected beat under their own names, `found`, `between_normals` and `<marker>_error_ms`.
    pairs: pd.DataFrame
    # Times of the detections without a reference beat; None if the reference may omit beats.
    false_s: Floats | None


def pair_beats(reference: Reference, beats: pd.DataFrame) -> Pairing:
    """Match within 150 ms. `beats` is a beat table in order of time, and needs only `r_s`."""
    theirs = {name: column.to_numpy() for name, column in reference.beats.items()}
    normal = np.pad(theirs["label"] == "N", 1)
    ours_s = beats["r_s"].to_numpy(float)
    partner = _nearest(theirs["r_s"], ours_s)
    found = _closest_claims(partner, theirs["r_s"], ours_s)

    def partners(name: str, absent: float | str, dtype: type) -> np.ndarray:
        values = beats[name].to_numpy(dtype) if name in beats else np.full(len(beats), absent)
        return np.append(values, absent)[partner]

    columns = {f"reference_{name}": values for name, values in theirs.items()}
    columns |= {name: partners(name, np.nan, float) for name in NUMBERS}
    columns |= {name: partners(name, "", object) for name in WORDS}
    columns |= {"valid": partners("valid", False, bool), "found": found}
    columns["between_normals"] = normal[:-2] & normal[1:-1] & normal[2:]
    for marker in MARKERS:
        columns[f"{marker[:-2]}_error_ms"] = 1000 * (columns[marker] - theirs[marker])
    columns["qt_error_ms"] = columns["qt_ms"] - theirs["qt_ms"]
    columns["pr_ms"] = 1000 * (columns["q_onset_s"] - columns["p_onset_s"])
    columns["reference_pr_ms"] = 1000 * (theirs["q_onset_s"] - theirs["p_onset_s"])
    columns["pr_error_ms"] = columns["pr_ms"] - columns["reference_pr_ms"]
    pairs = pd.DataFrame(columns)[~inside(theirs["r_s"], reference.unscored)]
    false_s = _false_beats(reference, np.delete(ours_s, partner[found]))
    return Pairing(pairs.reset_index(drop=True), false_s)


def _nearest(theirs_s: Floats, ours_s: Floats) -> Ints:
    """For each of their beats, the index of our nearest one; -1 if none is within reach."""
    padded_s = np.concatenate([[-np.inf], ours_s, [np.inf]])
    after = np.searchsorted(padded_s, theirs_s)
    nearest = after - (theirs_s - padded_s[after - 1] <= padded_s[after] - theirs_s)
    return np.where(np.abs(padded_s[nearest] - theirs_s) <= MATCH_S + 1e-9, nearest - 1, -1)


def _closest_claims(partner: Ints, theirs_s: Floats, ours_s: Floats) -> Bools:
    """One detection finds only one beat: the closest of those that claim it."""
    claims = np.flatnonzero(partner >= 0)
    claims = claims[np.argsort(np.abs(ours_s[partner[claims]] - theirs_s[claims]), kind="stable")]
    found = np.zeros(len(partner), bool)
    found[claims[np.unique(partner[claims], return_index=True)[1]]] = True
    return found


def _false_beats(reference: Reference, unmatched_s: Floats) -> Floats | None:
    if not reference.complete:
        return None
    theirs_s = reference.beats["r_s"]
    annotated = inside(unmatched_s, ((theirs_s.min() - MATCH_S, theirs_s.max() + MATCH_S),))
    return unmatched_s[annotated & ~inside(unmatched_s, reference.unscored)]
