"""Fit the weights of the T end's parts, terms and reading error to readers' marks.

    python training/t_end.py DATA FOLD FOLD FOLD

Each FOLD comes from `markers.py --fold`, so that no median beat is judged by a network that has
learned it. The weights from all folds go to src/holterqt/settings/fitted.toml. Those from the other
two folds go into each FOLD, for the benchmarks.
"""

import argparse
import pickle
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import tomli_w
from marked_beats import SETTINGS, read_records
from readings import FoldReadings, collect
from scipy.optimize import minimize

from holterqt.beats.markers.chances import choose
from holterqt.beats.markers.reading_error import SIGNS
from holterqt.common.stage import Floats
from holterqt.evaluation.tuning import weights as fitter
from holterqt.evaluation.tuning.weights import (
    GUIDE_SHARE,
    OFFSET,
    PART_NAMES,
    SHAPE_NAMES,
    TERM_NAMES,
    Weights,
)
from holterqt.settings import fitted
from holterqt.settings.loading import as_tree

READERS = ("ludb", "qtdb", "rdb")
# What is added to each source's QT, so that they agree on where a like wave ends. MUSE reads long,
# a notched beat's mark is that of the networks' training, and the simulator's is the bare tangent.
HABITS_MS = {"chapman": -14, "rdb": 2, "notched": -3, "simulated": 4}
# How much a record of each source counts, in the placement and in the choice. The small databases
# count for more than their size, and notched beats say nothing of where readers mark.
PLACING = {"ludb": 3, "qtdb": 2, "rdb": 1.1, "chapman": 0.4, "simulated": 2}
CHOOSING = {
    "ludb": 3,
    "qtdb": 3,
    "rdb": 1,
    "chapman": 1,
    "simulated": 1,
    "notched": 0.02,
}
HELD_SHARE = 0.9
# Where the fit sets out, and how loosely it is held there, as an SD. Two weights are held near 1,
# at which the chances stand as they are. A surer network would choose no better, and would offer
# the other end too seldom. Of like epochs, the few long marked recordings tell little.
PLAIN = dict.fromkeys((*TERM_NAMES, *PART_NAMES), 0.0)
PLAIN |= {"t_terms.network": 1.0, "t_terms.like_epochs": 1.0}
LEEWAY = dict(zip(PLAIN, (0.12, 2, 2, 2, 2, 0.2, 0.5, 200, 200, 1, 20), strict=True))
# The marked databases hold so few slow tails that shares from 0 to 0.25 fit them alike. The drug
# strips, which have such tails, are read the better the higher it is.
# Shares of the guide from 0.6 to 1 fit them about alike too. The lower ones put more beats within
# 25 ms, and are steadier in noise.
GIVEN = {"t_parts.tangent": 0.2, GUIDE_SHARE: 0.7}
# These are for other laboratories. The network has learned these readers' habits by itself.
GIVEN |= {"t_terms.wave_to_come": 0.0, "t_terms.downhill": 0.0}


def by_source(rows: FoldReadings, values: dict[str, float]) -> Floats:
    return np.select([rows.source == name for name in values], list(map(float, values.values())))


def agreed(rows: FoldReadings, counts: dict[str, float]) -> FoldReadings:
    """With each source's habit taken out of its marks, and its records counting for so much."""
    habit_ms = by_source(rows, HABITS_MS)[:, None]
    return replace(
        rows,
        counts_for=rows.counts_for * by_source(rows, counts),
        slows_ms=rows.slows_ms - habit_ms,
        expected_ms=rows.expected_ms - habit_ms,
    )


def chosen_errors_ms(rows: FoldReadings, weights: Weights) -> Floats:
    return choose(rows.errors_ms(weights), rows.chances(weights), SETTINGS.delineation).end_ms


def refit(
    rows: FoldReadings, weights: Weights, names: Sequence[str], without: Collection[str] = ()
) -> Weights:
    """Fit these weights afresh, and set those of `without` to zero."""
    counts = CHOOSING if names[0] in TERM_NAMES else PLACING
    usual = weights | {n: (PLAIN | GIVEN)[n] for n in names} | dict.fromkeys(without, 0.0)
    free = {name: LEEWAY[name] for name in names if name not in (*GIVEN, *without)}
    return fitter.fit(agreed(rows, counts), usual, free) if free else usual


def fit_parts(rows: FoldReadings, weights: Weights, without: Collection[str] = ()) -> Weights:
    """The shape's parts come first and alone, so that they place the end well without the guide."""
    shaped = refit(rows, weights | {GUIDE_SHARE: 0.0}, [*SHAPE_NAMES, OFFSET], without)
    return refit(rows, shaped, [GUIDE_SHARE, OFFSET], without)


def fit_reading_error(rows: FoldReadings, error_ms: Floats, names: Sequence[str] = SIGNS) -> Floats:
    """Quantile regression of the logarithm of the error."""
    marked = np.isin(rows.source, READERS)
    signs, size_ms = rows.signs[marked] * np.isin(SIGNS, names), np.abs(error_ms[marked])
    weight = (rows.counts_for * by_source(rows, PLACING))[marked]

    def loss(weights: Floats) -> float:
        over = np.log(size_ms + 1e-9) - signs @ weights
        return (
            weight @ ((HELD_SHARE - 1) * over + np.logaddexp(0, 8 * over) / 8)
            + weights[1:] @ weights[1:]
        )

    return minimize(loss, 3.0 * np.equal(SIGNS, "usual"), method="BFGS").x


def fit(rows: FoldReadings) -> Weights:
    weights = PLAIN
    for _ in range(2):
        weights = refit(rows, fit_parts(rows, weights), TERM_NAMES)
    return weights


def with_reading_error(rows: FoldReadings) -> dict[str, dict[str, float]]:
    """All of fitted.toml."""
    weights = fit(rows)
    signs = fit_reading_error(rows, chosen_errors_ms(rows, weights))
    rounded = {name: float(f"{value:.3g}") for name, value in zip(SIGNS, signs, strict=True)}
    return as_tree(weights) | {"reading_error": rounded}


def readings_from(description: str | None) -> tuple[FoldReadings, list[Path]]:
    """By the command line, which this script shares with benchmarks/terms.py."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path)
    parser.add_argument("folds", type=Path, nargs="+")
    parser.add_argument("--readings", type=Path, help="a file that keeps them for the next run")
    given = parser.parse_args()
    if given.readings and given.readings.exists():
        return pickle.loads(given.readings.read_bytes()), given.folds
    rows = collect(given.data, given.folds, read_records([given.data]), SETTINGS)
    if given.readings:
        given.readings.write_bytes(pickle.dumps(rows))
    return rows, given.folds


if __name__ == "__main__":
    readings, folders = readings_from(__doc__)
    for fold, folder in enumerate(folders):
        (folder / fitted.FILE.name).write_text(
            tomli_w.dumps(with_reading_error(readings[readings.fold != fold]))
        )
    fitted.FILE.write_text(
        "# Written by training/t_end.py.\n\n" + tomli_w.dumps(with_reading_error(readings))
    )
