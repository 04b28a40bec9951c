"""Setting each reference beat beside the beat that was detected for it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from holterqt.common.stage import Bools, Floats, Ints
from holterqt.evaluation.references import INTERVALS, Reference, inside
from holterqt.evaluation.waves import MARKERS

MATCH_S = 0.150
NUMBERS = ("r_s", *MARKERS, *INTERVALS, "reading_error_ms", "median_beat")
WORDS = ("label", "rhythm", "reason")


@dataclass(frozen=True)
class Pairing:
    """One record's beats against its reference."""

    # One row per scored reference beat: its columns as `reference_<name>`, those of the nearest
    # detected beat under their own names, `found`, `between_normals` and `<marker>_error_ms`.
    pairs: pd.DataFrame
    # Times of the detections without a reference beat; None if the reference may omit beats.
    false_s: Floats | None
    # Whether either side gives one QT for the whole recording, and so no beats to be found.
    is_whole: bool = False


def pair_beats(reference: Reference, beats: pd.DataFrame) -> Pairing:
    """Match within 150 ms. `beats` is a beat table in order of time, and needs only `r_s`.

    Where one side has a single row without a time, that row stands for all its beats.
    """
    if reference.is_whole:
        beats = _typical_beat(beats)
        at_s = np.nan_to_num([*beats["r_s"], 0][0])
        reference = replace(reference, beats=reference.beats.assign(r_s=at_s))
        return replace(pair_beats(reference, beats.assign(r_s=at_s)), is_whole=True)
    if len(beats) == 1 and beats["r_s"].isna().all():
        each = beats.iloc[[0] * len(reference.beats)].assign(r_s=reference.beats["r_s"].to_numpy())
        return replace(pair_beats(replace(reference, complete=False), each), is_whole=True)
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
    for name in INTERVALS:
        columns[f"{name[:-3]}_error_ms"] = columns[name] - theirs[name]
    pairs = pd.DataFrame(columns)[~inside(theirs["r_s"], reference.unscored)]
    false_s = _false_beats(reference, np.delete(ours_s, partner[found]))
    return Pairing(pairs.reset_index(drop=True), false_s)


def _typical_beat(beats: pd.DataFrame) -> pd.DataFrame:
    """A row with the valid beats' median intervals, and the rest from the beat nearest to those."""
    if "qt_ms" not in beats:
        return beats.iloc[:0]
    measured = beats.dropna(subset="qt_ms")
    among = measured[measured["valid"]] if measured["valid"].any() else measured
    medians = among[list(INTERVALS)].median().where(among[list(INTERVALS)].notna().mean() >= 0.5)
    nearest = np.argsort(np.abs(among["qt_ms"].to_numpy() - medians["qt_ms"]))[:1]
    return among.iloc[nearest].assign(**medians)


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
