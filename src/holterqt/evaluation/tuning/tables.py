"""What a tuning found, in tables, warnings and a pipeline file."""

from typing import Any

from holterqt.evaluation.comparison import difference_table
from holterqt.evaluation.output import SIGNATURE
from holterqt.evaluation.scoring import figures, pool
from holterqt.evaluation.tables import figure_at
from holterqt.evaluation.tuning.search import Outcome
from holterqt.pages.blocks import Table
from holterqt.pages.html import number
from holterqt.settings import Settings

# Each figure's name, its place, and the factor to the unit in its name. The QT has its own table.
_FIGURES = (
    ("QT error of valid beats, SD (ms)", "markers.qt.valid.sd_ms", 1),
    ("Detection sensitivity (%)", "detection.sensitivity", 100),
    ("Detection predictivity (%)", "detection.positive_predictivity", 100),
    ("Normal beats kept (%)", "kept_valid.normal.share", 100),
    ("Ventricular beats left valid (%)", "kept_valid.ventricular.share", 100),
    ("AF sensitivity (%)", "af.sensitivity", 100),
    ("AF specificity (%)", "af.specificity", 100),
)


def outcome_tables(tuning: Outcome) -> list[Table]:
    found = [_choice_table(tuning), _outcome_table(tuning)]
    if tuning.qt_differences:
        names = ("Held out", "Before")
        found.append(difference_table(tuning.qt_differences, names, "Bias and scatter apart"))
    return found


def _choice_table(tuning: Outcome) -> Table:
    rows = [
        [
            name,
            _shown(values[0]),
            _shown(tuning.chosen[name]),
            " ".join(_shown(fold[name]) for fold in tuning.chosen_by_fold),
        ]
        for name, values in tuning.space.items()
    ]
    return Table(
        "Settings", ["Setting", "Before", "Best fit", "In each fold"], rows, text_columns=[3]
    )


def _outcome_table(tuning: Outcome) -> Table:
    objective = tuning.objective
    tallies = [pool(tuning.before), pool(tuning.held_out), *filter(None, [tuning.fitted])]
    losses = [number(objective.loss(tally), 2) for tally in tallies]
    rows = [[f"{objective.description} ({objective.unit})", *losses]]
    outcomes = [figures(tally) for tally in tallies]
    for name, place, factor in _FIGURES:
        values = [figure_at(outcome, place) for outcome in outcomes]
        if any(value is not None for value in values):
            rows.append([name, *(number(value and factor * value, 2) for value in values)])
    caption = (
        "Held out: each record under settings chosen without it, which is what to expect on new "
        "records."
    )
    caption += " Fitted: the best fit, on the records that chose it." * bool(tuning.fitted)
    header = ["", "Before", "Held out", "Fitted"][: 1 + len(tallies)]
    return Table("Outcome", header, rows, f"{caption} {_gain(tuning)}")


def recommendation(tuning: Outcome) -> str:
    """The one thing to do, which is also what the pipeline file holds."""
    if changed := _changes(tuning):
        if tuning.fitted is None:
            return "Use the trained weights."
        return f"Set {', '.join(f'{name} = {_shown(value)}' for name, value in changed.items())}."
    if tuning.chosen == tuning.present:
        return "Keep the present settings: no value that was tried did better."
    return "Keep the present settings: the gain is not confirmed on held-out records."


def cautions(tuning: Outcome) -> list[str]:
    """What limits a recommended change."""
    changed, found = _changes(tuning), []
    if changed and tuning.loss.interval is None:
        found.append("There are too few records to tell whether the gain holds on others.")
    elif changed and not tuning.loss.sure_sign:
        found.append("The gain is not sure: its interval over the records includes zero.")
    for name, value in changed.items():
        values = tuning.space[name]
        numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
        if numeric and len(values) > 2 and value in (min(values), max(values)):
            found.append(
                f"{name} = {value:g} is at an end of the values tried, so may not be best."
            )
    return found


def pipeline_text(tuning: Outcome, base: Settings) -> str:
    """`base` with the recommended values, less the settings of this machine."""
    objective = tuning.objective
    before, after = tuning.loss.second, tuning.loss.first
    settings = base.replace({**tuning.recommended, "run": Settings().run})
    comments = [
        f"{objective.description}: {before:.2f} {objective.unit} before, {after:.2f} held out.",
        recommendation(tuning),
        *cautions(tuning),
    ]
    command = "train" if tuning.fitted is None else "tune"
    lines = [f"{SIGNATURE}{command}.", *(f"# {comment}" for comment in comments)]
    return "\n".join([*lines, settings.to_toml(only_changed=True)])


def _changes(tuning: Outcome) -> dict[str, Any]:
    present = tuning.present
    return {name: value for name, value in tuning.recommended.items() if value != present[name]}


def _gain(tuning: Outcome) -> str:
    gain = f"Held-out gain: {-tuning.loss.value:z.2f}"
    if tuning.loss.interval is None:
        return f"{gain}."
    low, high = tuning.loss.interval
    return f"{gain} (95% interval {-high:z.2f} to {-low:z.2f})."


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{','.join(map(_shown, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value)
