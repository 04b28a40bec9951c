"""The functions that `import holterqt` offers."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from holterqt import pipeline, sources
from holterqt.common.findings import Finding, findings_in
from holterqt.common.stage import Progress
from holterqt.errors import InputError, OutputError, SettingsError
from holterqt.io.recording import Recording
from holterqt.io.results import folder as folders
from holterqt.io.results.result import Result
from holterqt.io.tables.edits import EDITS_FILE, Edit, EditsFile, read_edits_file, write_edits
from holterqt.machine.deferred import pd
from holterqt.reopening import reopen
from holterqt.settings import Settings
from holterqt.sources import Input, Source
from holterqt.summary import with_findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from holterqt.explain.explanation import Explanation

FilePath = str | PathLike[str]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(Result):
    """Everything found in one recording.

    `beats` is the beat table and `qtc` the corrections, row for row. `summary` is the content of
    summary.json, `settings` what it was made with, `curves` the arrays behind the figures,
    `medians` the median beats and `recording` the ECG; the last two are None where there are none.
    """

    recording: Recording | None = None
    edits: tuple[Edit, ...] = ()

    @property
    def measurable(self) -> bool:
        """Whether there is a headline QTc. If not, `summary["headline"]["skipped"]` says why."""
        return "skipped" not in self.summary["headline"]

    def save(
        self,
        folder: FilePath,
        *,
        report: bool = True,
        csv: bool = False,
        wfdb: bool = False,
        pdf: bool = False,
    ) -> Path:
        """Write the result folder, whole or not at all, and return its path.

        Args:
            folder: An earlier result there is replaced; edits.csv and other people's files never
                are.
            report: Whether to write report.html.
            csv: Whether to add CSV copies of both tables.
            wfdb: Whether to add the markers as a WFDB annotation file.
            pdf: Whether to add report.pdf, two pages for a patient's file.

        Example:
            >>> folder = holterqt.analyze("rec.ecg").save("out", report=False, csv=True)
            >>> (folder / "beats.csv").exists()
            True
        """
        folder = Path(folder)
        folders.check_destination(folder, report=report, csv=csv, pdf=pdf)
        if wfdb and self.summary["recording"]["fs_hz"] is None:
            raise OutputError("An interval table has no markers to export. Leave out --wfdb.")
        folders.check_not_input(folder, self.summary["recording"]["path"])
        result = self._noting_unapplied_edits(folder)
        page = sheets = None
        if report:
            from holterqt.report.page import render_report

            page = render_report(result, self.recording)
        if pdf:
            from holterqt.report.pdf import render_pdf

            sheets = render_pdf(result, self.recording)
        folders.write_result(result, folder, report=page, csv=csv, wfdb=wfdb, pdf=sheets)
        if self.edits and not (folder / EDITS_FILE).exists():
            write_edits(list(self.edits), folder / EDITS_FILE)
        return folder

    def plot_trend(
        self, ax: "Axes | None" = None, *, quantity: Literal["qtc", "qt", "rate"] = "qtc"
    ) -> "Axes":
        """Plot the QTc, the QT or the heart rate over time. The x values are seconds, as `r_s`.

        Like the other plots, it returns its axes. With nothing to draw it raises
        `NotMeasurableError`.

        Args:
            ax: The matplotlib axes to draw on. By default a new figure is made.
            quantity: "qtc", "qt" or "rate".

        Example:
            >>> axes = holterqt.analyze("rec.ecg").plot_trend(quantity="rate")
        """
        from holterqt.report import plotting

        return plotting.plot_trend(self, ax, quantity)

    def plot_qt_rr(self, ax: "Axes | None" = None, *, memory: bool = True) -> "Axes":
        """Plot QT against RR, with the fitted curves.

        Args:
            ax: The matplotlib axes to draw on. By default a new figure is made.
            memory: Whether the RR is the effective one, or else the preceding one.

        Example:
            >>> axes = holterqt.analyze("rec.ecg").plot_qt_rr(memory=False)
        """
        from holterqt.report import plotting

        return plotting.plot_qt_rr(self, ax, memory)

    def plot_median_beats(
        self,
        ax: "Axes | None" = None,
        *,
        by: Literal["lead", "hour"] = "lead",
        shape: int | None = None,
        between_s: tuple[float, float] | None = None,
    ) -> "Axes":
        """Plot the typical median beat, with all leads superimposed and its markers.

        Args:
            ax: The matplotlib axes to draw on. By default a new figure is made.
            by: "lead", or "hour" to lay one for each hour over one another. A short recording gets
                shorter periods.
            shape: Keep to the QRS shape of this number.
            between_s: Keep to the stretch between these two times.

        Example:
            >>> axes = holterqt.analyze("rec.ecg").plot_median_beats(between_s=(30, 90))
        """
        from holterqt.report import plotting

        return plotting.plot_median_beats(self, ax, by, shape, between_s)

    def plot_beat(
        self, row: int | None = None, ax: "Axes | None" = None, *, time_s: float | None = None
    ) -> "Axes":
        """Plot one beat with its markers.

        If the recording is not at hand, the markers are drawn on the beat's median beat.

        Args:
            row: Its row in the beat table.
            ax: The matplotlib axes to draw on. By default a new figure is made.
            time_s: Or else a time, whose nearest beat is taken.

        Example:
            >>> axes = holterqt.analyze("rec.ecg").plot_beat(time_s=60)
        """
        from holterqt.report import plotting

        return plotting.plot_beat(self, self.recording, ax, row, time_s)

    def explain(self, time_s: float, settings: Settings | None = None) -> "Explanation":
        """Say why the markers of a beat are where they are.

        Print the explanation for its table, or `save` its picture as a PNG file. Its `candidates`
        are the possible T ends, each with its `qt_ms`, `chance` and `terms`, and one is `chosen`.

        Args:
            time_s: The beat nearest to this time is explained.
            settings: Other settings to measure it again with, which needs the recording.

        Example:
            >>> why = holterqt.analyze("rec.ecg").explain(60)
            >>> sum(each["chosen"] for each in why.candidates)
            1
        """
        from holterqt.explain.explanation import Explanation
        from holterqt.explain.facts import case_at

        found = (self.beats, self.medians, self.settings, self.recording)
        return Explanation(case_at(time_s, *found, tried=settings))

    def _repr_html_(self) -> str:
        from holterqt.report.notebook import render_for_notebook

        return render_for_notebook(self)

    def _noting_unapplied_edits(self, folder: Path) -> Result:
        with suppress(InputError):
            if pipeline.follows(
                self, _edits_in(folder) if (folder / EDITS_FILE).exists() else self.edits
            ):
                return self
        note = f"This result does not follow {folder / EDITS_FILE}. Analyse the folder to apply it."
        findings = [*findings_in(self.summary), Finding("edits_not_applied", note)]
        return replace(self, summary=with_findings(self.summary, findings))

    def __repr__(self) -> str:
        headline, beats = self.summary["headline"], self.summary["beats"]
        qtc = f"QTc {headline['qtc_ms']:.0f} ms" if self.measurable else "no QTc"
        return (
            f"<Analysis of {self.summary['recording']['name']}: {qtc}, {beats['valid']} of "
            f"{beats['total']} beats valid, {len(self.summary['warnings'])} warnings>"
        )


def analyze(
    recording_or_path_or_table: Input,
    settings: Settings | FilePath | None = None,
    *,
    periods: FilePath | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """Run the whole pipeline on a recording, an interval table or an earlier result folder.

    A folder's edits.csv is applied. Unusable input raises `InputError`. Input without a measurable
    QT does not: see `Analysis.measurable`.

    Args:
        recording_or_path_or_table: A `Recording`, a DataFrame of intervals, or the path of a
            recording, a table or a result folder.
        settings: A `Settings`, a preset's name or a TOML file. By default a folder's own, and else
            the built-in ones.
        periods: A table of named periods, each of which gets its own QTc, other intervals and time
            constant.
        progress: It is called as `progress(step, share)` while the work proceeds.

    Example:
        >>> analysis = holterqt.analyze("rec.ecg")
        >>> 390 < analysis.summary["headline"]["qtc_ms"] < 415
        True
    """
    source = _open(recording_or_path_or_table, settings, periods, progress)
    return _run(source, recording_or_path_or_table, progress)


def measure_beats(
    recording_or_path: Input,
    settings: Settings | FilePath | None = None,
    *,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """The beat table: one row per detected beat, the rejected ones included.

    Warnings about the input, such as a repaired header, are in the table's `attrs["warnings"]`.

    Args:
        recording_or_path: As for `analyze`.
        settings: A `Settings`, a preset's name or a TOML file.
        progress: It is called as `progress(step, share)` while the work proceeds.

    Example:
        >>> beats = holterqt.measure_beats("rec.ecg")
        >>> round(beats.query("valid")["rr_ms"].median())
        1000
    """
    source = _open(recording_or_path, settings, None, progress)
    result = _run(source, recording_or_path, None, beats_only=True)
    result.beats.attrs["warnings"] = result.summary["warnings"]
    return result.beats


def load(folder: FilePath) -> Analysis:
    """Read a result folder as it was written; its recording is reopened if still unchanged.

    Args:
        folder: What `Analysis.save` or a command has written.

    Example:
        >>> folder = holterqt.analyze("rec.ecg").save("out", report=False)
        >>> holterqt.load(folder).recording.duration_s
        120.0
    """
    result = folders.read_result(folder)
    recording = None
    with suppress(InputError):
        recording = reopen(result.summary["recording"], result.settings, near=Path(folder))
    edits: tuple[Edit, ...] = ()
    with suppress(InputError):
        edits = _edits_in(folder)
    return Analysis(**vars(result), recording=recording, edits=edits)


def analyze_to_folder(
    given: Input,
    folder: FilePath,
    settings: Settings | None = None,
    *,
    report: bool = True,
    csv: bool = False,
    wfdb: bool = False,
    pdf: bool = False,
    beats_only: bool = False,
    moved_to: Path | None = None,
    periods: FilePath | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """What the commands do: check the destination, analyse under its edits, and save."""
    folder, report = Path(folder), report and not beats_only
    folders.check_destination(folder, report=report, csv=csv, pdf=pdf)
    waiting, brought = _edits_in(folder), _edits_in(given)
    source = _open(given, settings, periods, progress, moved_to)
    if waiting:
        _check_same_input(folder, source.about)
    has_own = (folder / EDITS_FILE).exists()
    if has_own and brought and brought != waiting:
        note = f"The edits in {folder} were applied, and not the different ones in {given}."
        source = replace(source, notes=(*source.notes, Finding("edits_not_applied", note)))
    analysis = _run(
        source, folder if has_own else given, progress, beats_only=beats_only, packed=True
    )
    if progress:
        progress("Writing the report" if report else "Writing", 0)
    analysis.save(folder, report=report, csv=csv, wfdb=wfdb, pdf=pdf)
    return analysis


def as_settings(settings: Settings | FilePath | None) -> Settings:
    if isinstance(settings, Settings):
        return settings
    if settings is None or isinstance(settings, str | PathLike):
        return Settings() if settings is None else Settings.load(settings)
    raise SettingsError(
        f"A {type(settings).__name__} cannot stand for the settings. Give a preset's name, a "
        'file, or Settings.load("default", overrides={"section.key": value}).'
    )


def _open(
    given: Input,
    settings: Settings | FilePath | None,
    periods: FilePath | None,
    progress: Progress | None,
    moved_to: Path | None = None,
) -> Source:
    settings = as_settings(sources.earlier_settings(given) if settings is None else settings)
    if periods is not None and not os.path.isfile(periods):
        raise InputError(f"There is no file {periods}. Give a table of name, start and end.")
    source = sources.open_source(given, settings, progress, moved_to)
    if periods is None:
        return source

    from holterqt.io.tables.periods import read_periods

    table = read_periods(Path(periods), source.start)
    repairs = sources.repairs(table.attrs.get("warnings", ()))
    return replace(source, periods=table, notes=(*source.notes, *repairs))


def _run(
    source: Source,
    edited_in: Input,
    progress: Progress | None,
    *,
    beats_only: bool = False,
    packed: bool = False,
) -> Analysis:
    """Analyse under the edits of `edited_in`, if that is a folder which holds any."""
    edits, warnings = _edits_file(edited_in)
    source = replace(source, notes=(*source.notes, *sources.repairs(warnings)))
    held = pipeline.pinned(edits, Path(str(edited_in))) if edits else edits
    result = pipeline.run(source, held, progress, beats_only=beats_only, packed=packed)
    return Analysis(**vars(result), recording=source.recording, edits=tuple(edits))


def _edits_file(given: Input) -> EditsFile:
    if isinstance(given, str | PathLike) and os.path.isdir(given):
        return read_edits_file(Path(given, EDITS_FILE))
    return EditsFile([], [])


def _edits_in(given: Input) -> tuple[Edit, ...]:
    return tuple(_edits_file(given).edits)


def _check_same_input(folder: Path, about: dict[str, Any]) -> None:
    """Edits are keyed by time alone, so on another recording they would hit innocent beats."""
    if not folders.is_result(folder):
        return
    earlier = folders.read_summary(folder)["recording"]
    if earlier["checksum"] != about["checksum"]:
        raise OutputError(
            f"{folder / EDITS_FILE} holds edits made on other data ({earlier['name']}, checksum "
            f"{str(earlier['checksum'])[:8]}). Choose another output folder, or move that file."
        )
