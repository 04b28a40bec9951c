"""Refitting the T end's weights to a laboratory's marks, cross-validated by record."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from holterqt.common.stage import Progress
from holterqt.errors import InputError, SettingsError
from holterqt.evaluation.cases import Case
from holterqt.evaluation.scoring import Tally, pool
from holterqt.evaluation.tuning import weights
from holterqt.evaluation.tuning.objectives import choose_objective
from holterqt.evaluation.tuning.search import Outcome, folds_of
from holterqt.evaluation.tuning.weights import OFFSET, PART_NAMES, TERM_NAMES, Readings, Weights
from holterqt.evaluation.validation import Scored, score_cases
from holterqt.settings import Settings

# How far laboratories are taken to differ in each weight, as an SD. Like epochs only repeat what
# the other terms say, so their weight stays.
_TERMS_LEEWAY = dict(zip(TERM_NAMES[:-1], (0.5, 15.0, 1.0, 3.0, 5.0), strict=True))
_PARTS_LEEWAY = dict(zip(PART_NAMES, (0.15, 40.0, 40.0, 0.2, 50.0), strict=True))
# Where the marks lie far from today's ends, no small step leads towards them. So the search also
# sets out from each habit with late waves, and from a far earlier and a far later foot.
_HABITS: tuple[Weights, ...] = (
    {},
    {"t_terms.wave_to_come": -25.0},
    {"t_terms.wave_to_come": 12.0, "t_terms.second_summit": -8.0},
)
_STARTS = (*_HABITS, {OFFSET: -30.0}, {OFFSET: 30.0})


def train(
    cases: Sequence[Case], base: Settings, *, folds: int = 5, progress: Progress | None = None
) -> Outcome:
    """Each record is measured twice: as things are, and with weights fitted without it."""
    if base.delineation.plugin:
        raise SettingsError(
            f"The plug-in '{base.delineation.plugin}' places the T end, so there are no weights "
            "to train. Leave out delineation.method."
        )
    if len(cases) < 2:
        raise InputError("Training needs two or more marked records, so that one can be held out.")
    before: list[Tally] = []
    held_out: dict[int, Tally] = {}

    def advance() -> None:
        if progress:
            progress("training", (len(before) + len(held_out)) / (2 * len(cases)))

    readings = []
    for record in score_cases(cases, base, rr_only=False):
        record.require_measured()
        before.append(record.tally)
        readings.append(_readings(record, base))
        advance()
    if not any(readings):
        raise InputError(
            "These references have no QT or T end on a beat that could be measured. Give wave "
            "bounds, or a table with the columns record and qt_ms."
        )
    fold_of, by_fold = folds_of(len(cases), folds), []
    for fold in np.unique(fold_of):
        own = np.flatnonzero(fold_of == fold).tolist()
        by_fold.append(_fitted([r for i, r in enumerate(readings) if i not in own], base))
        scored = score_cases([cases[i] for i in own], base.replace(by_fold[-1]), rr_only=False)
        for index, record in zip(own, scored, strict=True):
            held_out[index] = record.tally
            advance()
    chosen, usual = _fitted(readings, base), weights.weights_in(base)
    return Outcome(
        names=[case.name for case in cases],
        space={name: [usual[name]] for name in chosen},
        objective=choose_objective(None, pool(before)),
        chosen=chosen,
        chosen_by_fold=by_fold,
        before=before,
        held_out=[held_out[index] for index in range(len(cases))],
        fitted=None,
    )


def _fitted(readings: Sequence[Readings | None], base: Settings) -> Weights:
    leeway = _TERMS_LEEWAY | (_PARTS_LEEWAY if base.delineation.t_placement == "readers" else {})
    found = weights.weights_in(base)
    if some := [each for each in readings if each]:
        found = weights.fit(weights.joined(some), found, leeway, _STARTS)
    return {name: found[name] for name in leeway}


def _readings(record: Scored, settings: Settings) -> Readings | None:
    """From the candidates that a result keeps, and the errors of each median beat's beats."""
    if record.medians is None or record.medians.reasons is None:
        return None
    pairs, reference = record.pairing.pairs, record.case.reference
    error_ms = pairs["qt_error_ms"].fillna(pairs["t_end_error_ms"]).set_axis(pairs["median_beat"])
    if reference.is_whole:
        valid = record.beats.query("valid").set_index("median_beat")
        error_ms = valid["qt_ms"] - reference.beats["qt_ms"].iloc[0]
    by_median = error_ms[error_ms.index >= 0].dropna().groupby(level=0)
    sizes: pd.Series = by_median.size()
    if sizes.empty:
        return None
    found, usual = (
        record.medians.reasons.t_ends[sizes.index.astype(int)],
        weights.weights_in(settings),
    )
    mark_ms = found["t_end_ms"] - by_median.median().to_numpy()[:, None]
    terms = np.dstack([found[name.replace("t_terms.", "term_")] for name in TERM_NAMES])
    terms[..., -1] = 0  # what like epochs said under the old weights
    parts = np.dstack([found[name.replace("t_parts.", "part_")] for name in PART_NAMES])
    placing = weights.placing(found["slows_ms"] - mark_ms, parts, usual)
    if settings.delineation.t_placement != "readers":
        # No weight moves these ends, so every part is given as zero.
        placing = weights.placing(found["at_ms"] - usual[OFFSET] - mark_ms, 0 * parts, usual)
    counts_for = (sizes / sizes.sum()).to_numpy()
    return Readings(counts_for, found["chance"] > 0, terms.astype(float), **placing)
