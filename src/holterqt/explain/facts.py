"""What decided one beat's markers, read from the record that measuring left."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from holterqt.beats.column_arrays import numbers
from holterqt.beats.judging.edits import revert_edits
from holterqt.common.stage import Floats
from holterqt.common.stored_medians import StoredMedians
from holterqt.errors import InputError, NotMeasurableError
from holterqt.io.recording import Recording
from holterqt.io.results.columns import RULES
from holterqt.io.results.folder import strict
from holterqt.settings import Settings

# A time further than this from every beat names none.
_REACH_S = 2.0
# A suggested weight gives its candidate a score this much above all others, to be on the safe side.
_LEAD = 1.0
# A weight beyond this would let one term decide every beat, and is not suggested.
_GREATEST_WEIGHT = 40
# A negative weight of these would choose a rise, or whatever the network likes least.
_NEVER_NEGATIVE = ("network", "downhill")


@dataclass(frozen=True, eq=False)
class Case:
    """One beat as it was measured, with its median beat and that one's candidates."""

    beat: pd.Series
    leads: tuple[str, ...]
    median_mv: Floats  # (leads, TIMES_MS)
    n_beats: int
    onsets: NDArray[np.void]
    t_ends: NDArray[np.void]  # in the order of time
    settings: Settings
    notes: tuple[str, ...]

    @property
    def onset(self) -> Any:
        return self.onsets[self.onsets["chance"].argmax()]

    @property
    def chosen(self) -> int:
        return int(self.t_ends["chance"].argmax())

    def from_r_ms(self, marker: str) -> float:
        return 1000 * float(self.beat[marker] - self.beat["r_s"])


def case_at(
    time_s: float,
    beats: pd.DataFrame,
    medians: StoredMedians | None,
    settings: Settings,
    recording: Recording | None,
    tried: Settings | None = None,
) -> Case:
    """The beat nearest to a time. It is measured anew for `tried` settings, or if no record is."""
    if "median_beat" not in beats and recording is None:
        raise NotMeasurableError(
            "This result has no median beats to explain. Analyse the recording itself."
        )
    shown = beats.iloc[_nearest(beats, time_s)]
    automatic, notes = revert_edits(beats), _edit_notes(shown)
    beat = automatic.iloc[_nearest(automatic, shown["r_s"])]
    if tried is not None and tried.changes_from(settings):
        settings, why = tried, "These settings are not the result's"
    elif medians is None or medians.reasons is None:
        why = "The version that measured this result kept no reasons"
    elif beat["median_beat"] < 0:
        why = "This beat's shape is too rare for its median beat to have been kept"
    else:
        return _case(beat, automatic, medians, settings, notes)
    if recording is None:
        raise NotMeasurableError(
            f"{why}, and the recording is not at hand to measure it again. Put the recording back "
            "where it was, or into the result folder."
        )
    from holterqt.beats.measure import measure

    reach_s = settings.delineation.t_context_s + settings.shape.epoch_s
    span_s = (beat["r_s"] - reach_s, beat["r_s"] + reach_s)
    anew = measure(recording, settings, span_s=span_s, fewest_to_store=1)
    was = f" The result has a QT of {shown['qt_ms']:.0f} ms." if shown["qt_ms"] > 0 else ""
    notes = (f"{why}, so the beat was measured again.{was}", *notes)
    again = anew.beats.iloc[_nearest(anew.beats, beat["r_s"])]
    return _case(again, anew.beats, anew.medians, settings, notes)


def _nearest(beats: pd.DataFrame, time_s: float) -> int:
    r_s = numbers(beats, "r_s")
    if not len(r_s):
        raise NotMeasurableError("No heartbeat was found in this recording.")
    row = int(np.abs(r_s - time_s).argmin())
    if not abs(r_s[row] - time_s) <= _REACH_S:
        raise InputError(
            f"There is no beat at {time_s:g} s. The nearest is at {r_s[row]:.3f} s; times count in "
            "seconds from the recording's start."
        )
    return row


def _edit_notes(beat: pd.Series) -> tuple[str, ...]:
    if beat.get("added"):
        raise NotMeasurableError("A person added this beat, so it has no markers. Choose another.")
    if {beat.get("t_end_rule"), beat.get("q_onset_rule")} & {"edited", "anchored"}:
        return (f"A person has since moved its markers, to a QT of {beat['qt_ms']:.0f} ms.",)
    return ()


def _case(
    beat: pd.Series,
    beats: pd.DataFrame,
    medians: StoredMedians,
    settings: Settings,
    notes: tuple[str, ...],
) -> Case:
    assert medians.reasons is not None
    index = int(beat["median_beat"])
    t_ends = medians.reasons.t_ends[index]
    return Case(
        beat=beat,
        leads=medians.leads,
        median_mv=medians.samples_mv[index].astype(np.float32),
        n_beats=int((beats["median_beat"] == index).sum()),
        onsets=medians.reasons.onsets[index],
        t_ends=np.sort(t_ends[t_ends["chance"] > 0], order="slows_ms"),
        settings=settings,
        notes=notes,
    )


def summary_of(case: Case) -> dict[str, Any]:
    """What `explain --json` prints. A QT is this beat's, had its T wave ended there."""
    beat, t_ends, chosen = case.beat, case.t_ends, case.t_ends[case.chosen]
    rules = case.settings.delineation
    median_qt_ms = chosen["t_end_ms"] - case.onset["at_ms"]
    # Up to version 0.2.0, NeuroKit2 placed a beat's markers apart from its median beat's.
    follows = np.isfinite(beat["qt_ms"]) and beat["t_end_rule"] != "neurokit"
    own_ms = beat["qt_ms"] - median_qt_ms if follows else 0.0

    def qt_ms(at_ms: float) -> float:
        return float(at_ms - case.onset["at_ms"] + own_ms)

    values, weights = _named(t_ends, "term_", case.settings.t_terms)
    parts, part_weights = _named(t_ends[[case.chosen]], "part_", case.settings.t_parts)
    parts_ms = (parts * part_weights).iloc[0].to_dict()
    by_readers_ms = chosen["slows_ms"] + sum(parts_ms.values())
    candidates = [
        {
            "name": chr(ord("A") + row),
            "qt_ms": qt_ms(each["t_end_ms" if row == case.chosen else "at_ms"]),
            "chance": float(each["chance"]),
            "terms": (values * weights).iloc[row].to_dict(),
            "chosen": row == case.chosen,
            "chosen_with": None if row == case.chosen else _to_choose(row, values, weights),
        }
        for row, each in enumerate(t_ends)
    ]
    summary = {
        **beat[["r_s", "label", "valid", "reason", "qt_ms", "reading_error_ms"]].to_dict(),
        "other_qt_ms": case.from_r_ms("t_end_alt_s") - case.from_r_ms("q_onset_s"),
        "median_beat": {"n_beats": case.n_beats, "qt_ms": median_qt_ms},
        "candidates": candidates,
        "weights": weights.to_dict(),
        "placement": {
            "convention": rules.t_placement,
            "plugin": rules.plugin if beat["t_end_rule"] != "neurokit" else None,
            "slows_ms": qt_ms(chosen["slows_ms"]),
            "parts_ms": parts_ms | {"near_ends": chosen["t_end_ms"] - chosen["at_ms"]},
            "qt_ms_by": {
                "readers": qt_ms(by_readers_ms + chosen["t_end_ms"] - chosen["at_ms"]),
                "tangent": qt_ms(chosen["tangent_ms"]),
                "threshold": qt_ms(chosen["threshold_ms"]),
                **({"global": qt_ms(chosen["t_end_ms"])} if rules.t_placement == "global" else {}),
            },
            "rule": beat["t_end_rule"],
        },
        "qrs_onset": [
            {
                "before_r_ms": -each["at_ms"],
                "expected_before_r_ms": -each["expected_ms"],
                "rule": RULES[int(each["rule"])],
                "chance": each["chance"],
                "terms": {"like_epochs": each["term_like_epochs"] * weights["like_epochs"]},
                "chosen": row == case.onsets["chance"].argmax(),
            }
            for row, each in enumerate(case.onsets)
        ],
        "notes": list(case.notes),
    }
    return dict(strict(summary))


def _named(records: NDArray[np.void], prefix: str, section: Any) -> tuple[pd.DataFrame, pd.Series]:
    """The fields that have this prefix, and the weight that the settings give each."""
    fields = [name for name in records.dtype.names or () if name.startswith(prefix)]
    values = pd.DataFrame(
        {name.removeprefix(prefix): records[name] for name in fields}, dtype=float
    )
    return values, pd.Series({name: getattr(section, name) for name in values})


def _to_choose(row: int, values: pd.DataFrame, weights: pd.Series) -> str | None:
    """The least change of one weight, for its size, under which this candidate leads the rest."""
    # It must lead the ripples too, which were not kept because they scored below all of these.
    lowest = (values * weights).drop(columns="like_epochs").sum(axis=1).min()
    ripple = pd.DataFrame({"network": [lowest / (weights["network"] or 1)]})
    ahead = values.iloc[row] - pd.concat([values.drop(index=row), ripple]).fillna(0)
    lacking = _LEAD - ahead.to_numpy() @ weights.to_numpy()
    options = []
    for name in values.columns.drop("like_epochs"):
        gain, least = ahead[name].to_numpy(), -_GREATEST_WEIGHT * (name not in _NEVER_NEGATIVE)
        for change in lacking[gain != 0] / gain[gain != 0]:
            weight = np.round(weights[name] + 1.1 * change, 1)
            is_sensible = least <= weight <= _GREATEST_WEIGHT
            if is_sensible and ((weight - weights[name]) * gain >= lacking - _LEAD / 2).all():
                # Turning the network's weight down unsettles every beat, so it comes last.
                cost = (name == "network", abs(change) / max(abs(weights[name]), 1))
                options.append((cost, f"t_terms.{name}={weight:g}"))
    return min(options)[1] if options else None
