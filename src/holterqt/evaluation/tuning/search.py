"""Searching settings against annotations, cross-validated by record."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from holterqt.common.stage import Ints, Progress
from holterqt.errors import InputError, SettingsError
from holterqt.evaluation.cases import Case
from holterqt.evaluation.comparison import Difference, differences, qt_differences
from holterqt.evaluation.scoring import Tally, pool
from holterqt.evaluation.tuning.objectives import Objective, check_name, choose_objective
from holterqt.evaluation.tuning.space import Space
from holterqt.evaluation.validation import score_cases
from holterqt.plugins.registry import in_use
from holterqt.settings import Settings

# One value for each setting of the space.
Candidate = tuple[Any, ...]
# A candidate's tally on every record; None if its values do not fit together.
Evaluate = Callable[[Candidate], Sequence[Tally] | None]

# Up to this many combinations are all tried; of more, one setting is changed at a time.
LARGEST_GRID = 64
MOST_SWEEPS = 3


@dataclass(frozen=True)
class Outcome:
    """The settings chosen on all records, and how such a choice does on records left out."""

    names: list[str]  # of the records
    space: Space
    objective: Objective
    chosen: dict[str, Any]
    chosen_by_fold: list[dict[str, Any]]
    # Each record as it started, and under the choice of its fold.
    before: Sequence[Tally]
    held_out: Sequence[Tally]
    # All records under `chosen`. None after a training, which does not measure them a third time.
    fitted: Tally | None

    @cached_property
    def loss(self) -> Difference:
        """Held out, less before."""
        return differences(self.held_out, self.before, {"": self.objective.loss})[""]

    @cached_property
    def qt_differences(self) -> dict[str, Difference]:
        return qt_differences(self.held_out, self.before)

    @property
    def present(self) -> dict[str, Any]:
        return {name: values[0] for name, values in self.space.items()}

    @property
    def recommended(self) -> dict[str, Any]:
        """The chosen values if they gain on held-out records, and else the present ones.

        A search must gain surely. Trained weights are held towards the present ones anyway.
        """
        must_be_sure = self.fitted is not None and self.loss.interval is not None
        gains = self.loss.sure_sign < 0 if must_be_sure else self.loss.value < 0
        return self.chosen if gains else self.present


def tune(
    cases: Sequence[Case],
    base: Settings,
    space: Space,
    *,
    objective: str | None = None,
    folds: int = 5,
    rr_only: bool = False,
    progress: Progress | None = None,
) -> Outcome:
    """Search `space` for the settings that fit `cases` best."""
    check_name(objective)
    if len(cases) < 2:
        raise InputError("Tuning needs two or more annotated records, so that one can be held out.")
    planned = _planned_trials(space) * len(cases)
    done = itertools.count(1)

    def evaluate(candidate: Candidate) -> list[Tally] | None:
        try:
            settings = base.replace(dict(zip(space, candidate, strict=True)))
        except SettingsError:
            return None
        in_use(settings)
        tallies = []
        for record in score_cases(cases, settings, rr_only=rr_only):
            if settings == base:
                record.require_measured()
            tallies.append(record.tally)
            if progress:
                progress("trying settings", min(next(done) / planned, 0.99))
        return tallies

    outcome = cross_validate(evaluate, space, objective, folds)
    return replace(outcome, names=[case.name for case in cases])


def cross_validate(evaluate: Evaluate, space: Space, aim: str | None, folds: int) -> Outcome:
    """Run the whole search once without each fold's records, and once with all."""
    evaluate = cache(evaluate)
    before = evaluate(tuple(values[0] for values in space.values())) or []
    objective = choose_objective(aim, pool(before))

    def search_on(records: Sequence[int]) -> Candidate:
        def loss(candidate: Candidate) -> float:
            tallies = evaluate(candidate)
            value = objective.loss(pool(tallies[i] for i in records)) if tallies else math.nan
            return math.inf if math.isnan(value) else value

        return _search(space, loss)

    records = range(len(before))
    fold_of = folds_of(len(before), folds)
    by_fold = [search_on([i for i in records if fold_of[i] != fold]) for fold in np.unique(fold_of)]
    held_out = [(evaluate(by_fold[fold_of[i]]) or before)[i] for i in records]
    chosen = search_on(records)
    return Outcome(
        names=list(map(str, records)),
        space=space,
        objective=objective,
        chosen=dict(zip(space, chosen, strict=True)),
        chosen_by_fold=[dict(zip(space, candidate, strict=True)) for candidate in by_fold],
        before=before,
        held_out=held_out,
        fitted=pool(evaluate(chosen) or before),
    )


def folds_of(records: int, folds: int) -> Ints:
    return np.random.default_rng(0).permutation(records) % folds


def _planned_trials(space: Space) -> int:
    grid = math.prod(map(len, space.values()))
    return (
        grid if grid <= LARGEST_GRID else min(grid, 2 * MOST_SWEEPS * sum(map(len, space.values())))
    )


def _search(space: Space, loss: Callable[[Candidate], float]) -> Candidate:
    axes = list(space.values())
    if math.prod(map(len, axes)) <= LARGEST_GRID:
        return min(itertools.product(*axes), key=loss)
    best = tuple(values[0] for values in axes)
    for _ in range(MOST_SWEEPS):
        earlier = best
        for axis, values in enumerate(axes):
            best = min([best, *((*best[:axis], v, *best[axis + 1 :]) for v in values)], key=loss)
        if best == earlier:
            break
    return best
