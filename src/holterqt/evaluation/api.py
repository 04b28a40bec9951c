"""`validate`, `tune` and `train`, and what they return."""

import os
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from holterqt.api import FilePath, as_settings
from holterqt.common.stage import Progress
from holterqt.errors import NotMeasurableError, SettingsError
from holterqt.evaluation import output, tables, validation
from holterqt.evaluation.cases import Case, find_cases
from holterqt.evaluation.scoring import MEASURES, marker_figures
from holterqt.evaluation.trained_on import was_trained_on
from holterqt.evaluation.tuning import tables as tuning_tables
from holterqt.evaluation.tuning import training
from holterqt.evaluation.tuning.search import Outcome
from holterqt.evaluation.tuning.search import tune as search_space
from holterqt.evaluation.tuning.space import parse_space
from holterqt.io.results.atomic import write_text
from holterqt.pages.blocks import as_text
from holterqt.plugins.registry import in_use
from holterqt.settings import Settings
from holterqt.settings.loading import current_name, spelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Recordings: TypeAlias = FilePath | Iterable[FilePath]


class Validation:
    """The scores of `validate`. Print it for the tables that the command prints.

    `summary` is the content of validation.json, and `warnings` says what limits the figures. The
    rest are DataFrames. `records` has a row for each record, and `beats` one for each reference
    beat. `errors` has each marker's pooled errors, and `intervals` the mean and SD of PR, QRS and
    QT over records. `comparison` has the paired differences, or is None without `against`.
    """

    def __init__(self, scores: validation.Scores, title: str) -> None:
        self._scores, self._title = scores, title
        self.summary: dict[str, Any] = scores.summary()
        self.warnings = list(scores.warnings)
        pooled, by_record = self.summary["pooled"], self.summary["records"]
        self.records = pd.json_normalize(list(by_record.values())).set_axis(list(by_record))
        self.beats = scores.pairs.reset_index(drop=True)
        self.errors = _frame({name: of["all"] for name, of in pooled.get("markers", {}).items()})
        self.intervals = _frame(pooled.get("intervals", {}))
        against = self.summary.get("against")
        self.comparison = _frame(against["differences"]) if against else None

    def plot(self, measure: str = "qt", ax: "Axes | None" = None) -> "Axes":
        """Plot each beat's error against the mean of its two values, as Bland and Altman do.

        Args:
            measure: `qt`, `qrs`, `pr`, `t_end`, `s_end`, `q_onset` or `p_onset`.
            ax: The matplotlib axes to draw on. By default a new figure is made.

        Example:
            >>> axes = holterqt.validate("marked").plot("t_end")
        """
        from holterqt.evaluation.page import draw_agreement
        from holterqt.pages.plots import given_or_new

        if measure not in self.errors.index:
            known = ", ".join(self.errors.index) or f"none of {', '.join(MEASURES)}"
            raise NotMeasurableError(f"There is no '{measure}' to plot. The reference has {known}.")
        axes = given_or_new(ax, (6, 3.6))
        draw_agreement(axes, self.beats, measure, self._scores.name)
        return axes

    def save(self, folder: FilePath, *, report: bool = True, worst: int = 12) -> Path:
        """Write the page, the figures and the paired beats, and return the folder.

        Args:
            folder: Where to write. An earlier validation there is replaced.
            report: Whether to write validation.html.
            worst: How many of the worst valid beats that page draws.

        Example:
            >>> folder = holterqt.validate("marked").save("scores", worst=2)
        """
        output.check_output(Path(folder))
        output.save(self._scores, Path(folder), self._title, page=report, worst=worst)
        return Path(folder)

    def __repr__(self) -> str:
        pooled, learned = self.summary["pooled"], len(self._scores.trained_on)
        counts = f"Records: {pooled['records']}. Reference beats: {pooled['reference_beats']:,}."
        counts += f" Records that a network was trained on: {learned}." * bool(learned)
        return "\n\n".join([*map(as_text, tables.score_tables(self._scores)), counts])


class Tuning:
    """The outcome of `tune` or `train`. Print it for the tables that the commands print.

    `settings` are the recommended ones, which are those it started from unless the change holds on
    held-out records. `warnings` says what limits it. The rest are DataFrames. `changes` has each
    setting before and as fitted. `gain` has the figures held out and before, with the 95% interval
    of their difference. `records` has each record's mean QT error, before and held out.
    """

    def __init__(self, outcome: Outcome, base: Settings, warnings: Sequence[str]) -> None:
        self._outcome, self._base = outcome, base
        self.settings = base.replace(outcome.recommended)
        self.warnings = [*warnings, *tuning_tables.cautions(outcome)]
        self.changes = pd.DataFrame({"before": outcome.present, "fitted": outcome.chosen})
        found = {"objective": outcome.loss, **outcome.qt_differences}
        self.gain = _frame(validation.as_figures(found)).rename(
            columns={"first": "held_out", "second": "before"}
        )
        errors_ms = {
            name: [marker_figures(tally, "qt")["all"]["mean_ms"] for tally in tallies]
            for name, tallies in (("before_ms", outcome.before), ("held_out_ms", outcome.held_out))
        }
        self.records = pd.DataFrame(errors_ms, index=outcome.names, dtype=float)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each record's mean QT error when it was held out, against that before.

        Args:
            ax: The matplotlib axes to draw on. By default a new figure is made.

        Example:
            >>> axes = holterqt.train("marked", folds=2).plot()
        """
        from holterqt.pages.plots import given_or_new
        from holterqt.pages.style import BLUE, GREY

        if self.records.dropna().empty:
            raise NotMeasurableError("These references have no QT, so there is no error to plot.")
        axes = given_or_new(ax, (4.5, 4.2))
        axes.axhline(0, color=GREY, linewidth=1)
        axes.axvline(0, color=GREY, linewidth=1)
        axes.axline((0, 0), slope=1, color=GREY, linestyle="dotted", linewidth=1)
        axes.scatter(self.records["before_ms"], self.records["held_out_ms"], color=BLUE, s=14)
        axes.set(xlabel="QT error before (ms)", ylabel="QT error held out (ms)")
        axes.set_aspect("equal", adjustable="datalim")
        return axes

    def save(self, path: FilePath) -> Path:
        """Write `settings` as a pipeline file, with the gain in its comments, and return its path.

        Args:
            path: The TOML file. Only one that `tune` or `train` wrote is ever replaced.

        Example:
            >>> path = holterqt.train("marked", folds=2).save("lab.toml")
        """
        output.check_pipeline_file(Path(path))
        text = tuning_tables.pipeline_text(self._outcome, self._base)
        write_text(Path(path), text, overwrite=True)
        return Path(path)

    def __repr__(self) -> str:
        shown = map(as_text, tuning_tables.outcome_tables(self._outcome))
        return "\n\n".join([*shown, tuning_tables.recommendation(self._outcome)])


def validate(
    recordings: Recordings,
    settings: Settings | FilePath | None = None,
    *,
    reference: FilePath | None = None,
    markers: FilePath | None = None,
    against: Settings | FilePath | None = None,
    records: str | Sequence[str] = (),
    rr_only: bool = False,
    progress: Progress | None = None,
) -> Validation:
    """Score the beats and markers of annotated recordings, as `holterqt validate` does.

    Args:
        recordings: A folder or a recording, or several.
        settings: A `Settings`, a preset's name or a TOML file.
        reference: The extension of the annotation files, or a table of marks or of one QT for each
            record. By default, the best annotations beside each recording.
        markers: A table of another program's markers, to be scored in place of holterqt's.
        against: Other settings to compare with, beat by beat. They read the files as `settings` do,
            unless they say otherwise.
        records: Names or patterns, such as "sel1*". Only the records that match are used.
        rr_only: Ignore the signal, and score AF from the annotated beat times.
        progress: It is called as `progress(step, share)` while the work proceeds.

    Example:
        >>> scores = holterqt.validate("marked", against="tangent-ii")
        >>> bool(scores.errors.loc["qt", "sd_ms"] < 5)
        True
        >>> bool(scores.comparison.loc["bias_ms", "difference"] > 0)
        True
    """
    base = as_settings(settings)
    paths, cases, warnings = _cases(recordings, base, reference, records)
    sides = [validation.Side(_name(settings), base)]
    if markers is not None:
        sides = [validation.Side.of_table(Path(markers), base)]
    if against is not None:
        other = as_settings(against)
        own = other.changes_from(Settings())
        shared = {name: getattr(base, name) for name in ("input", "run")}
        sides.append(validation.Side(_name(against, "other"), other.replace(shared).replace(own)))
        in_use(other)
    scores = validation.compare(cases, sides, rr_only=rr_only, warnings=warnings, progress=progress)
    return Validation(scores, ", ".join(path.resolve().name for path in paths[:4]))


def tune(
    recordings: Recordings,
    search: str | Sequence[str] | Mapping[str, Iterable[Any]],
    settings: Settings | FilePath | None = None,
    *,
    reference: FilePath | None = None,
    records: str | Sequence[str] = (),
    objective: str | None = None,
    folds: int = 5,
    rr_only: bool = False,
    progress: Progress | None = None,
) -> Tuning:
    """Search settings against annotations, cross-validated by record, as `holterqt tune` does.

    Args:
        recordings: A folder or a recording, or several.
        search: The settings to try, as `{"section.key": values}` or as typed after `--search`.
        settings: Those to start from: a `Settings`, a preset's name or a TOML file.
        reference: As for `validate`.
        records: As for `validate`.
        objective: The [figure to improve](tuning.md). By default, the first that can be scored.
        folds: How many groups of records are held out in turn.
        rr_only: As for `validate`.
        progress: It is called as `progress(step, share)` while the work proceeds.

    Example:
        >>> tuning = holterqt.tune("marked", {"delineation.t_placement": ["tangent"]})
        >>> tuning.settings.delineation.t_placement
        'tangent'
    """
    base = as_settings(settings)
    if isinstance(search, Mapping):
        search = [f"{name}={_listed(values)}" for name, values in search.items()]
    texts = [search] if isinstance(search, str) else search
    space = parse_space([current_name(Settings, text) for text in texts], base)
    _, cases, warnings = _cases(recordings, base, reference, records, folds)
    outcome = search_space(
        cases, base, space, objective=objective, folds=folds, rr_only=rr_only, progress=progress
    )
    return Tuning(outcome, base, [*warnings, *_learned(cases, base)])


def train(
    recordings: Recordings,
    settings: Settings | FilePath | None = None,
    *,
    reference: FilePath | None = None,
    records: str | Sequence[str] = (),
    folds: int = 5,
    progress: Progress | None = None,
) -> Tuning:
    """Refit the T end's weights to a laboratory's marks, as `holterqt train` does.

    Args:
        recordings: A folder or a recording, or several. About 30 marked recordings are enough.
        settings: Those to start from: a `Settings`, a preset's name or a TOML file.
        reference: As for `validate`.
        records: As for `validate`.
        folds: How many groups of records are held out in turn.
        progress: It is called as `progress(step, share)` while the work proceeds.

    Example:
        >>> training = holterqt.train("marked", folds=2)
        >>> bool(training.gain.loc["objective", "difference"] < 0)
        True
        >>> analysis = holterqt.analyze("rec.ecg", training.settings)
    """
    base = as_settings(settings)
    _, cases, warnings = _cases(recordings, base, reference, records, folds)
    outcome = training.train(cases, base, folds=folds, progress=progress)
    return Tuning(outcome, base, [*warnings, *_learned(cases, base)])


def _cases(
    recordings: Recordings,
    settings: Settings,
    reference: FilePath | None,
    records: str | Sequence[str],
    folds: int = 2,
) -> tuple[list[Path], list[Case], list[str]]:
    in_use(settings)  # a name that is not loaded would else fail on every record
    if folds < 2:
        raise SettingsError(f"There cannot be {folds} folds. Give two or more.")
    paths = list(map(Path, [recordings] if isinstance(recordings, str | PathLike) else recordings))
    patterns = [records] if isinstance(records, str) else list(records)
    return paths, *find_cases(paths, None if reference is None else os.fspath(reference), patterns)


def _learned(cases: Sequence[Case], settings: Settings) -> list[str]:
    return validation.trained_on_warning(len(was_trained_on(cases, settings)), len(cases))


def _name(settings: Settings | FilePath | None, otherwise: str = "holterqt") -> str:
    return Path(settings).stem if isinstance(settings, str | PathLike) else otherwise


def _listed(values: Iterable[Any]) -> str:
    values = list(values)
    return (";" if any(isinstance(v, list | tuple) for v in values) else ",").join(
        map(spelled, values)
    )


def _frame(rows: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(dict(rows), orient="index")
