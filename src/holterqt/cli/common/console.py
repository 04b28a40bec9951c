"""What the commands show: results on standard output, all else on standard error."""

import logging
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from rich.progress import Progress as Display
    from rich.progress import TaskID

    from holterqt.common.stage import Progress

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _plain(text: str) -> str:
    """Text from a file's header must not steer the terminal."""
    return _CONTROL.sub("?", text)


def say(text: str = "") -> None:
    """Print a line of the result."""
    print(_plain(text), flush=True)


def note(text: str) -> None:
    """Tell the user what is going on."""
    print(_plain(text), file=sys.stderr, flush=True)


def _labelled(label: str, colour: str, text: str) -> None:
    typer.echo(f"{typer.style(label, fg=colour, bold=True)} {_plain(text)}", err=True)


def warn(warnings: str | Iterable[str]) -> None:
    """Show one warning or several. `--quiet` does not silence these."""
    for text in [warnings] if isinstance(warnings, str) else warnings:
        _labelled("Warning:", "yellow", text)


def error(text: str) -> None:
    _labelled("Error:", "red", text)


def table(rows: Iterable[tuple[str, str]]) -> None:
    """Print names and values in two columns."""
    rows = list(rows)
    width = max((len(name) for name, _ in rows), default=0)
    for name, value in rows:
        say(f"{name:<{width}}  {value}")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def _showing_notes() -> Iterator[None]:
    logger, handler = logging.getLogger("holterqt"), _Notes()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)


@contextmanager
def progress(quiet: bool = False) -> Iterator["Progress"]:
    """A callback that draws one bar per step on a terminal, and nothing in a pipe or a log."""
    with ExitStack() as stack:
        if not quiet:
            stack.enter_context(_showing_notes())
        if quiet or not sys.stderr.isatty():
            yield lambda step, share: None
        else:
            yield stack.enter_context(_steps())


def bars(after: str) -> "Display":
    """Bars that vanish when done. `after` is the format of the text on their right."""
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.SpinnerColumn(finished_text="✓"),
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TimeElapsedColumn(),
        rich.TextColumn(after),
    )
    return rich.Progress(*columns, console=Console(file=sys.stderr), transient=True)


@contextmanager
def _steps() -> Iterator["Progress"]:
    with bars("{task.percentage:>3.0f}%") as display:
        tasks: dict[str, TaskID] = {}

        def update(step: str, share: float) -> None:
            if step not in tasks:
                for earlier in tasks.values():
                    display.update(earlier, completed=1)
                tasks[step] = display.add_task(_plain(step[:1].upper() + step[1:]), total=1)
            display.update(tasks[step], completed=share)

        yield update
