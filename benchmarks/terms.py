"""What each term of the T end, each part of its placement and each sign of its error is worth.

    python benchmarks/terms.py DATA FOLD FOLD FOLD

Each FOLD comes from `training/markers.py --fold`. Each row refits the weights without one of them.
They are fitted on two folds and scored on the third, and also fitted without a database and scored
on it. The figures are those of median beats, and each record counts once.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "training"))
import t_end
from readings import PART_NAMES, SIGNS, TERM_NAMES, Readings

DATABASES = (*t_end.READERS, "chapman")


def held_out(rows: Readings, by: str, score: Callable[[Readings, Readings], np.ndarray]):
    """For each median beat, its score under weights that were fitted without it."""
    scores = np.full(len(rows), np.nan)
    for each in np.unique(rows.fold) if by == "fold" else DATABASES:
        unseen = getattr(rows, by) == each
        scores[unseen] = score(rows[~unseen], rows[unseen])
    return scores


def mean(rows: Readings, values: np.ndarray, sources: Sequence[str]) -> float:
    """Each database counts as it does in the fit."""
    weight = rows.share * t_end.by_source(rows, t_end.CHOOSING)
    among = np.isin(rows.source, sources)
    return np.average(values[among], weights=weight[among])


def without_each(names: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    yield "all", list(names)
    for name in names:
        yield f"without {name}", [other for other in names if other != name]


def terms_table(rows: Readings, parts: np.ndarray) -> pd.DataFrame:
    table = {}
    for title, names in [*without_each(TERM_NAMES), ("network alone", ["network"])]:

        def surprise(seen, unseen, names=names):
            return t_end.surprise(unseen, t_end.fit_terms(seen, parts, names), parts)

        def is_wrong(seen, unseen, names=names):
            terms = t_end.fit_terms(seen, parts, names)
            return 100.0 * (np.abs(t_end.chosen_errors_ms(unseen, terms, parts)) > 40)

        by_record, wrong = held_out(rows, "fold", surprise), held_out(rows, "fold", is_wrong)
        table[title] = {
            "surprise, other records": mean(rows, by_record, DATABASES),
            "other databases": mean(rows, held_out(rows, "source", surprise), DATABASES),
            "altered beats": mean(rows, by_record, ["altered"]),
            "over 40 ms off, %": mean(rows, wrong, DATABASES),
            "altered beats, %": mean(rows, wrong, ["altered"]),
        }
    return pd.DataFrame(table).T


def parts_table(rows: Readings, terms: np.ndarray) -> pd.DataFrame:
    table = {}
    for title, names in without_each(PART_NAMES):

        def size_ms(seen, unseen, names=names):
            parts = t_end.fit_parts(seen, terms, names)
            return np.abs(t_end.chosen_errors_ms(unseen, terms, parts)).clip(max=50)

        by_record = held_out(rows, "fold", size_ms)
        table[title] = {
            "mean error, other records": mean(rows, by_record, DATABASES),
            "other databases": mean(rows, held_out(rows, "source", size_ms), DATABASES),
            "simulated": mean(rows, by_record, ["simulated"]),
            "within 25 ms, %": mean(rows, 100 * (by_record <= 25), DATABASES),
        }
    return pd.DataFrame(table).T


def signs_table(rows: Readings, terms: np.ndarray, parts: np.ndarray) -> pd.DataFrame:
    def errors_ms(some):
        return t_end.chosen_errors_ms(some, terms, parts) + t_end.by_source(some, t_end.HABITS_MS)

    table, size_ms = {}, np.abs(errors_ms(rows))
    for title, names in [*without_each(SIGNS[1:]), ("none", [])]:

        def bound_ms(seen, unseen, names=names):
            weights = t_end.fit_reading_error(seen, errors_ms(seen), [SIGNS[0], *names])
            return np.exp(unseen.signs @ weights)

        table[title] = {}
        for by, column in (("fold", "loss, other records"), ("source", "other databases")):
            over_ms = size_ms.clip(max=80) - held_out(rows, by, bound_ms)
            loss_ms = np.maximum(t_end.HELD_SHARE * over_ms, (t_end.HELD_SHARE - 1) * over_ms)
            table[title][column] = mean(rows, loss_ms, t_end.READERS)
    return pd.DataFrame(table).T


def main() -> None:
    rows, _ = t_end.readings_from(__doc__)
    weights = t_end.fit(rows)
    terms, parts = (np.array(list(weights[name].values())) for name in ("t_terms", "t_parts"))
    print(weights)
    for table in (
        terms_table(rows, parts),
        parts_table(rows, terms),
        signs_table(rows, terms, parts),
    ):
        print(table.round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
