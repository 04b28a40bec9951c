"""The command line. Each command is the function `command` of the module of its name."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from holterqt.cli.common import console
from holterqt.common.version import __version__
from holterqt.errors import HolterQTError
from holterqt.machine.allocator import owns_process

COMMANDS = (
    "analyze",
    "beats",
    "review",
    "explain",
    "batch",
    "cohort",
    "trial",
    "extract",
    "info",
    "demo",
    "simulate",
    "validate",
    "tune",
    "train",
)

UNUSABLE = 2
NOTHING_MEASURABLE = 3
INTERNAL_ERROR = 70

_signals: list[int] = []


def _show_version(asked: bool) -> None:
    if asked:
        print(f"holterqt {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """From a raw multi-lead Holter ECG to a QTc report that its reader can check.

    Start with: holterqt analyze RECORDING -o FOLDER
    """


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in names:
        app.command(name)(import_module(f"{__name__}.{name}").command)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status."""
    chosen = [name for name in arguments[:1] if name in COMMANDS]
    try:
        build_app(chosen or COMMANDS)(list(arguments), prog_name="holterqt")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except HolterQTError as error:
        console.error(str(error))
        return UNUSABLE
    except Exception as error:
        if _signals:  # an import or the compiler turned the interruption into another error
            return 128 + _signals[0]
        if os.environ.get("HOLTERQT_DEBUG"):
            raise
        return _explain(error)
    return 0


def _explain(error: Exception) -> int:
    if isinstance(error, MemoryError):
        console.error("Out of memory. Try --jobs 1 and a smaller --set run.chunk_s.")
        return UNUSABLE
    if isinstance(error, OSError) and error.strerror:
        where = f"{error.filename}: " if error.filename else ""
        console.error(f"{where}{error.strerror}. Check the path, its permissions and the disk.")
        return UNUSABLE
    console.error(
        f"holterqt failed on a fault of its own ({type(error).__name__}: {error}). "
        "Run it again with HOLTERQT_DEBUG=1 and report what that prints."
    )
    return INTERNAL_ERROR


def _stop(number: int, _frame: object) -> NoReturn:
    """Unwind, on a polite kill as on Ctrl-C, which removes what was half written."""
    _signals.append(number)
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def _stop_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops an interruption that lands in a destructor or a callback from C."""
    if _signals and issubclass(unraisable.exc_type, KeyboardInterrupt | SystemExit):
        threading.Timer(0.05, signal.raise_signal, _signals[-1:]).start()
    else:
        sys.__unraisablehook__(unraisable)


def _leave_quickly(statuses: list[int]) -> None:
    """Python would go on to take every module apart, which a command that is alone can spare."""
    from holterqt.machine import forks

    if statuses and forks.allowed.is_set():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(statuses[0])


def main() -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _stop)
    sys.unraisablehook = _stop_again
    # The imports make many lasting objects, which the collector would scan again and again.
    gc.set_threshold(100_000)
    # holterqt's own threads fill the cores; a BLAS pool on top of them only spins.
    for pool in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(pool, "1")
    # Arrow's own pool could not use the memory that numpy has freed, nor numpy Arrow's.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    owns_process.set()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    statuses: list[int] = []
    # The first to be registered runs last.
    atexit.register(_leave_quickly, statuses)
    statuses.append(status := run(sys.argv[1:]))
    if status == 128 + signal.SIGINT:
        console.error("Interrupted. Nothing was left half written.")
    gc.freeze()
    sys.exit(status)
