"""What each term of the T end, each part of its placement and each sign of its error is worth.

    python benchmarks/terms.py DATA FOLD FOLD FOLD

Each FOLD comes from `training/markers.py --fold`. Each row refits the weights without one of them.
They are fitted on two folds and scored on the third, and also fitted without a database and scored
on it. The figures are those of median beats, and each record counts once.
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "training"))
import t_end
from readings import SIGNS
from readings import FoldReadings as Readings

from holterqt.evaluation.tuning.weights import PART_NAMES, TERM_NAMES, Weights

DATABASES = (*t_end.READERS, "chapman")


def held_out(rows: Readings, by: str, score: Callable[[Readings, Readings], np.ndarray]):
    """For each median beat, its scores under weights that were fitted without it."""
    scores = None
    for each in np.unique(rows.fold) if by == "fold" else DATABASES:
        unseen = getattr(rows, by) == each
        found = score(rows[~unseen], rows[unseen])
        scores = np.full((len(rows), *found.shape[1:]), np.nan) if scores is None else scores
        scores[unseen] = found
    return scores.T


def mean(rows: Readings, values: np.ndarray, sources: Sequence[str]) -> float:
    """Each database counts as it does in the fit."""
    weight = rows.counts_for * t_end.by_source(rows, t_end.CHOOSING)
    among = np.isin(rows.source, sources)
    return np.average(values[among], weights=weight[among])


def without_each(names: Sequence[str]) -> dict[str, list[str]]:
    return {"all": []} | {f"without {name}": [name] for name in names}


def errors_ms(rows: Readings, weights: Weights) -> np.ndarray:
    return np.abs(t_end.chosen_errors_ms(t_end.agreed(rows, {"": 0}), weights))


def terms_table(rows: Readings, weights: Weights) -> pd.DataFrame:
    table = {}
    for title, without in without_each(TERM_NAMES).items():

        def scores(seen, unseen, without=without):
            found = t_end.refit(seen, weights, TERM_NAMES, without)
            surprise = t_end.agreed(unseen, {"": 0}).surprise(found)
            return np.column_stack([surprise, 100 * (errors_ms(unseen, found) > 40)])

        (surprise, wrong), (elsewhere, _) = (
            held_out(rows, by, scores) for by in ("fold", "source")
        )
        table[title] = {
            "surprise, other records": mean(rows, surprise, DATABASES),
            "other databases": mean(rows, elsewhere, DATABASES),
            "notched beats": mean(rows, surprise, ["notched"]),
            "over 40 ms off, %": mean(rows, wrong, DATABASES),
            "notched beats, %": mean(rows, wrong, ["notched"]),
        }
    return pd.DataFrame(table).T


def parts_table(rows: Readings, weights: Weights) -> pd.DataFrame:
    table, rows = {}, rows[rows.source != "notched"]
    for title, without in without_each(PART_NAMES).items():

        def size_ms(seen, unseen, without=without):
            return errors_ms(unseen, t_end.fit_parts(seen, weights, without)).clip(max=50)

        by_record = held_out(rows, "fold", size_ms)
        table[title] = {
            "mean error, other records": mean(rows, by_record, DATABASES),
            "other databases": mean(rows, held_out(rows, "source", size_ms), DATABASES),
            "simulated": mean(rows, by_record, ["simulated"]),
            "within 25 ms, %": mean(rows, 100 * (by_record <= 25), DATABASES),
        }
    return pd.DataFrame(table).T


def signs_table(rows: Readings, weights: Weights) -> pd.DataFrame:
    table, size_ms = {}, np.abs(t_end.chosen_errors_ms(rows, weights))
    for title, without in (without_each(SIGNS[1:]) | {"none": SIGNS[1:]}).items():

        def bound_ms(seen, unseen, without=without):
            names = [name for name in SIGNS if name not in without]
            found = t_end.fit_reading_error(seen, t_end.chosen_errors_ms(seen, weights), names)
            return np.exp(unseen.signs @ found)

        table[title] = {}
        for by, column in (("fold", "loss, other records"), ("source", "other databases")):
            over_ms = size_ms.clip(max=80) - held_out(rows, by, bound_ms)
            loss_ms = np.maximum(t_end.HELD_SHARE * over_ms, (t_end.HELD_SHARE - 1) * over_ms)
            table[title][column] = mean(rows, loss_ms, t_end.READERS)
    return pd.DataFrame(table).T


def main() -> None:
    rows, _ = t_end.readings_from(__doc__)
    weights = t_end.fit(rows)
    print(weights)
    for table in (terms_table, parts_table, signs_table):
        print(table(rows, weights).round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
