"""The options that several commands share."""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from holterqt.errors import InputError

if TYPE_CHECKING:
    from holterqt.settings import Settings

Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Folder to write to.")]
Pipeline = Annotated[
    str | None,
    Option("--pipeline", metavar="NAME|FILE", help="A preset's name, or a TOML file of settings."),
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="SECTION.KEY=VALUE", help="Change one setting. May be repeated."),
]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="Load the plug-ins of this file. May be repeated."),
]
Leads = Annotated[
    str | None,
    Option("--leads", metavar="A,B,C", help="Channels to use. Default: every ECG channel."),
]
Fs = Annotated[
    float | None,
    Option("--fs", metavar="HZ", help="Sampling rate, for a file that states none."),
]
Units = Annotated[
    str | None,
    Option("--units", metavar="mV|uV|V", help="Unit of the samples, for a file that states none."),
]
Sex = Annotated[
    str | None,
    Option("--sex", metavar="female|male", help="The subject's sex, which chooses the limits."),
]
Age = Annotated[float | None, Option("--age", metavar="YEARS", help="The subject's age.")]
Jobs = Annotated[
    int | None,
    Option("--jobs", "-j", metavar="N", help="Cores to use. Default: all, up to 4 on a recording."),
]
Csv = Annotated[bool, Option("--csv", help="Write the per-beat tables as CSV too.")]
NoReport = Annotated[bool, Option("--no-report", help="Do not write the HTML report.")]
Pdf = Annotated[bool, Option("--pdf", help="Write report.pdf too: two pages for a patient's file.")]
Wfdb = Annotated[bool, Option("--wfdb", help="Write the markers as WFDB annotations too.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show only warnings and errors.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME=HEADING", help="A column's own heading. May be repeated."),
]
Window = Annotated[
    float, Option("--window", metavar="SECONDS", help="How much Holter precedes each time point.")
]
Annotations = Annotated[
    str | None,
    Option(
        "--annotations",
        metavar="EXT|auto",
        help="Take the beats, and any real labels, from the recording's annotation file.",
    ),
]
Folders = Annotated[
    list[Path],
    Argument(metavar="FOLDER...", help="Folders of annotated recordings, or recordings."),
]
Reference = Annotated[
    str | None,
    Option(
        "--reference",
        metavar="EXT|FILE.csv",
        help="Extension of the annotation files, such as q2c, or a table of your own markers or "
        "of one QT a record. Default: the best that is beside each recording.",
    ),
]
Records = Annotated[
    str | None,
    Option("--records", metavar="A,B*", help="Use only the records whose names match."),
]
Folds = Annotated[
    int, Option("--folds", metavar="N", min=2, help="Groups of records to hold out in turn.")
]
PipelineFile = Annotated[
    Path, Option("--output", "-o", metavar="FILE.toml", help="The pipeline file to write.")
]
RrOnly = Annotated[
    bool, Option("--rr-only", help="Ignore the signal, and score AF from the annotated beat times.")
]
Periods = Annotated[
    Path | None,
    Option(metavar="FILE", help="Table of named periods, each given its own QTc."),
]

# `settings_from`, with the values of the options filled in.
Chosen = Callable[..., "Settings"]

SEXES = {"f": "female", "w": "female", "m": "male"}


def patterns(records: str | None) -> list[str]:
    return [pattern.strip() for pattern in (records or "").split(",") if pattern.strip()]


def load_plugins(files: list[Path] | None) -> None:
    for file in files or ():
        from holterqt.plugins import load

        load(file)


def settings_from(
    pipeline: Pipeline = None,
    assignments: Set = None,
    *,
    plugins: Plugins = None,
    leads: Leads = None,
    fs: Fs = None,
    units: Units = None,
    sex: Sex = None,
    age: Age = None,
    annotations: Annotations = None,
    jobs: Jobs = None,
    earlier: "Settings | None" = None,
) -> "Settings":
    """The settings that the options ask for: `--pipeline`, then `--set`, then the named options.

    The settings of an `earlier` result stand in for a missing `--pipeline`. What they say about
    the file and the subject also holds under another pipeline, unless that says otherwise.
    """
    from holterqt.settings import Settings

    load_plugins(plugins)
    named: dict[str, Any] = {
        "input.leads": leads,
        "input.fs_hz": fs,
        "input.units": units and units.replace("µ", "u").replace("μ", "u"),
        "subject.sex": sex and SEXES.get(sex.lower(), sex),
        "subject.age_years": age,
        "run.jobs": jobs,
        "detection.annotations": annotations,
    }
    changes = [*(assignments or ()), *(f"{k}={v}" for k, v in named.items() if v is not None)]
    if earlier is None:
        return Settings.load(pipeline or "default", changes)
    if pipeline is None:
        return earlier.replace(changes)
    chosen = Settings.load(pipeline)
    facts = {
        name: value
        for name, value in earlier.changes_from(Settings()).items()
        if name in named and name not in chosen.changes_from(Settings())
    }
    return chosen.replace(facts).replace(changes)


def with_settings(*, without: tuple[str, ...] = ()) -> Callable[[Callable[..., None]], Any]:
    """Give a command the options of `settings_from`, in the place of its argument `chosen`."""
    offered = inspect.signature(settings_from).parameters
    shared = {name: option for name, option in offered.items() if name not in (*without, "earlier")}

    def decorate(command: Callable[..., None]) -> Any:
        @wraps(command)
        def expanded(**given: Any) -> None:
            chosen = partial(settings_from, **{name: given.pop(name) for name in shared})
            command(chosen=chosen, **given)

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for parameter in (shared.values() if name == "chosen" else [own])
        ]
        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {each.name: each.annotation for each in parameters}
        return expanded

    return decorate


def headings(columns: list[str] | None) -> dict[str, str]:
    """What `--column` gave, by the columns' names."""
    found = {}
    for assignment in columns or ():
        name, _, found[name] = (part.strip() for part in assignment.partition("="))
        if not found[name]:
            raise InputError(f"--column {assignment} names no heading. Write it like dose=EXDOSE.")
    return found
