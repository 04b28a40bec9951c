"""What tuning can aim at. None of them improves by measuring fewer beats than is wise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from holterqt.errors import InputError, SettingsError
from holterqt.evaluation.scoring import ERROR_CAP_MS, TOLERANCE_MS, Tally
from holterqt.io.results.columns import LABELS


@dataclass(frozen=True)
class Objective:
    """A loss: lower is better. It is NaN where the reference has nothing to score it on."""

    description: str
    unit: str
    loss: Callable[[Tally], float]


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else float("nan")


def _capped_error(measure: str, beats: str, absent_ms: float, tally: Tally) -> float:
    absent = tally[measure, "reference"] - tally[measure, beats, "n"]
    return _ratio(tally[measure, beats, "capped"] + absent * absent_ms, tally[measure, "reference"])


def _outside_tolerance(tally: Tally) -> float:
    return 100 - 100 * _ratio(tally["qt", "all", "within"], tally["qt", "reference"])


def _detection_errors(tally: Tally) -> float:
    found, missed = tally["detection", "found"], tally["detection", "missed"]
    return 100 * _ratio(missed + tally.get(("detection", "false"), 0), found + missed)


def _wrong_labels(tally: Tally) -> float:
    labelled = sum(n for key, n in tally.items() if key[0] == "label")
    return 100 - 100 * _ratio(sum(tally["label", label, label] for label in LABELS), labelled)


def _mean_rate(*errors_of_totals: tuple[float, float]) -> float:
    rates = [errors / total for errors, total in errors_of_totals if total]
    return 100 * _ratio(sum(rates), len(rates))


def _wrong_exclusions(tally: Tally) -> float:
    normal = tally["group", "normal"]
    return _mean_rate(
        (normal - tally["kept", "normal"], normal),
        (tally["kept", "ventricular"], tally["group", "ventricular"]),
    )


def _wrong_af(tally: Tally) -> float:
    missed, false = tally["af", "false_negative"], tally["af", "false_positive"]
    return _mean_rate(
        (missed, missed + tally["af", "true_positive"]),
        (false, false + tally["af", "true_negative"]),
    )


def _marker(measure: str, name: str) -> Objective:
    description = f"Mean absolute {name} error, at most {ERROR_CAP_MS:g} ms a beat"
    return Objective(description, "ms", partial(_capped_error, measure, "all", ERROR_CAP_MS))


# The first that the reference allows is the default.
OBJECTIVES = {
    "qt": _marker("qt", "QT"),
    "t_end": _marker("t_end", "T end"),
    "q_onset": _marker("q_onset", "QRS onset"),
    "s_end": _marker("s_end", "QRS end"),
    "within": Objective("Beats not within 25 ms", "%", _outside_tolerance),
    "valid": Objective(
        f"Mean absolute QT error, an excluded beat costing {TOLERANCE_MS:g} ms",
        "ms",
        partial(_capped_error, "qt", "valid", TOLERANCE_MS),
    ),
    "detection": Objective("Missed and false beats", "%", _detection_errors),
    "labels": Objective("Beats with a wrong label", "%", _wrong_labels),
    "exclusion": Objective("Mean of normal lost and ventricular kept", "%", _wrong_exclusions),
    "af": Objective("Mean of AF missed and AF invented", "%", _wrong_af),
}


def check_name(name: str | None) -> None:
    if name is not None and name not in OBJECTIVES:
        raise SettingsError(f"There is no objective '{name}'. Choose from {', '.join(OBJECTIVES)}.")


def choose_objective(name: str | None, pooled: Tally) -> Objective:
    """The named objective, or the first that these references can score."""
    possible = [key for key, objective in OBJECTIVES.items() if objective.loss(pooled) >= 0]
    if not possible:
        raise InputError("These references have nothing to tune against. Give annotated records.")
    if name is not None and name not in possible:
        raise InputError(
            f"These references cannot score the objective '{name}'. "
            f"Choose from {', '.join(possible)}."
        )
    return OBJECTIVES[name or possible[0]]
