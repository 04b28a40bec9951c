"""Fit the weights of the T end's parts, terms and reading error to readers' marks.

    python training/t_end.py DATA FOLD FOLD FOLD

Each FOLD comes from `markers.py --fold`, so that no median beat is judged by a network that has
learned it. The weights from all folds go to src/holterqt/settings/fitted.toml. Those from the other
two folds go into each FOLD, for the benchmarks.
"""

import argparse
import pickle
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tomli_w
from marked_beats import SETTINGS, read_records
from readings import PART_NAMES, TERM_NAMES, Readings, collect
from scipy.optimize import minimize

from holterqt.beats.markers.chances import choose
from holterqt.beats.markers.reading_error import SIGNS
from holterqt.beats.network import chances_from
from holterqt.settings import fitted
from holterqt.stage import Floats

Weights = dict[str, dict[str, float]]
READERS = ("ludb", "qtdb", "rdb")
# What is added to each source's QT, so that they agree on where a like wave ends. MUSE reads long,
# an altered beat's mark is that of the networks' training, and the simulator's is the bare tangent.
HABITS_MS = {"chapman": -14, "rdb": 2, "altered": -3, "simulated": 4}
# How much a record of each source counts, in the placement and in the choice. The small databases
# count for more than their size, and altered beats say nothing of where readers mark.
PLACING = {"ludb": 3, "qtdb": 2, "rdb": 1.1, "chapman": 0.4, "simulated": 2}
CHOOSING = {"ludb": 3, "qtdb": 3, "rdb": 1, "chapman": 1, "simulated": 1, "altered": 0.15}
# A reader's mark lies about this near to the end of the descent that it belongs to.
READERS_SD_MS, STRAY_SHARE = 16, 0.01
HELD_SHARE = 0.9
# The marked databases hold so few slow tails that shares from 0 to 0.25 fit them alike. The drug
# strips, which have such tails, are read the better the higher it is.
TANGENT_SHARE = 0.2


def by_source(rows: Readings, values: dict[str, float]) -> Floats:
    return np.select([rows.source == name for name in values], list(map(float, values.values())))


def errors_ms(rows: Readings, parts: Floats) -> Floats:
    """(beats, candidates)."""
    return rows.slows_ms + rows.parts @ parts - (rows.qt_ms + by_source(rows, HABITS_MS))[:, None]


def chances(rows: Readings, terms: Floats) -> Floats:
    return chances_from(np.where(rows.offered, rows.terms @ terms, -np.inf)) * rows.offered


def chosen_errors_ms(rows: Readings, terms: Floats, parts: Floats) -> Floats:
    return choose(errors_ms(rows, parts), chances(rows, terms), SETTINGS.delineation).end_ms


def nearness(rows: Readings, parts: Floats) -> Floats:
    """(beats, candidates): how well each end explains the reader's mark."""
    return np.exp(-0.5 * (errors_ms(rows, parts) / READERS_SD_MS) ** 2) + STRAY_SHARE


def surprise(rows: Readings, terms: Floats, parts: Floats) -> Floats:
    """Per beat, the negative logarithm of the chance given to ends near the reader's."""
    return -np.log((chances(rows, terms) * nearness(rows, parts)).sum(axis=1))


def fit_terms(rows: Readings, parts: Floats, names: Sequence[str] = TERM_NAMES) -> Floats:
    """A conditional logit. The terms that are not named get no weight."""
    weight, used = rows.share * by_source(rows, CHOOSING), np.isin(TERM_NAMES, names)
    near, start = nearness(rows, parts), 1.0 * np.isin(TERM_NAMES, ("network", "like_epochs"))
    # Few marked recordings are long enough to tell much of like epochs, so that weight is held
    # towards 1, at which they simply pool their chances.
    hold = np.where(np.equal(TERM_NAMES, "like_epochs"), 10, 0.1)

    def loss(terms: Floats) -> tuple[float, Floats]:
        chance = chances(rows, terms * used)
        likely = (chance * near).sum(axis=1)
        pull = (chance - chance * near / likely[:, None]) * weight[:, None]
        slope = np.tensordot(pull, rows.terms) * used + 2 * hold * (terms - start)
        return hold @ (terms - start) ** 2 - weight @ np.log(likely), slope

    return minimize(loss, start, method="L-BFGS-B", jac=True).x * used


def fit_parts(rows: Readings, terms: Floats, names: Sequence[str] = PART_NAMES) -> Floats:
    """Robust least squares on the likeliest descents, without the marks that lie on others."""
    best, used = chances(rows, terms).argmax(axis=1), np.isin(PART_NAMES, names)
    is_given = np.equal(PART_NAMES, "tangent")
    given = TANGENT_SHARE * is_given * used
    values = rows.parts[np.arange(len(rows)), best] * used * ~is_given
    wanted_ms = -errors_ms(rows, given)[np.arange(len(rows)), best]
    weight, parts = rows.share * by_source(rows, PLACING) * (np.abs(wanted_ms) < 55), 0.0 * used
    for _ in range(20):
        root = np.sqrt(weight / np.hypot(1, (wanted_ms - values @ parts) / 10))
        parts = np.linalg.lstsq(values * root[:, None], wanted_ms * root)[0]
    return given + parts


def fit_reading_error(rows: Readings, error_ms: Floats, names: Sequence[str] = SIGNS) -> Floats:
    """Quantile regression of the logarithm of the error."""
    marked = np.isin(rows.source, READERS)
    signs, size_ms = rows.signs[marked] * np.isin(SIGNS, names), np.abs(error_ms[marked])
    weight = (rows.share * by_source(rows, PLACING))[marked]

    def loss(weights: Floats) -> float:
        over = np.log(size_ms + 1e-9) - signs @ weights
        return (
            weight @ ((HELD_SHARE - 1) * over + np.logaddexp(0, 8 * over) / 8)
            + weights[1:] @ weights[1:]
        )

    return minimize(loss, 3.0 * np.equal(SIGNS, "usual"), method="BFGS").x


def fit(rows: Readings) -> Weights:
    terms = 1.0 * np.isin(TERM_NAMES, ("network", "like_epochs"))
    for _ in range(2):
        parts = fit_parts(rows, terms)
        terms = fit_terms(rows, parts)
    error_ms = chosen_errors_ms(rows, terms, parts) + by_source(rows, HABITS_MS)
    found = {
        "t_terms": (TERM_NAMES, terms),
        "t_parts": (PART_NAMES, parts),
        "reading_error": (SIGNS, fit_reading_error(rows, error_ms)),
    }
    return {
        section: {name: float(f"{value:.3g}") for name, value in zip(*named, strict=True)}
        for section, named in found.items()
    }


def readings_from(description: str | None) -> tuple[Readings, list[Path]]:
    """By the command line, which this script shares with benchmarks/terms.py."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path)
    parser.add_argument("folds", type=Path, nargs="+")
    parser.add_argument("--readings", type=Path, help="a file that keeps them for the next run")
    given = parser.parse_args()
    if given.readings and given.readings.exists():
        return pickle.loads(given.readings.read_bytes()), given.folds
    rows = collect(given.data, given.folds, read_records(given.data), SETTINGS)
    if given.readings:
        given.readings.write_bytes(pickle.dumps(rows))
    return rows, given.folds


if __name__ == "__main__":
    readings, folders = readings_from(__doc__)
    for fold, folder in enumerate(folders):
        (folder / fitted.FILE.name).write_text(tomli_w.dumps(fit(readings[readings.fold != fold])))
    fitted.FILE.write_text("# Written by training/t_end.py.\n\n" + tomli_w.dumps(fit(readings)))
