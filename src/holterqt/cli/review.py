"""`holterqt review`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from holterqt.cli.common import console, options


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    recording: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where the recording is, if it has moved.")
    ] = None,
    reviewer: Annotated[
        str, typer.Option(metavar="NAME", help="Who makes the edits; it is saved with each.")
    ] = "",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="Default: 5006, or else any free port."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
    plugins: options.Plugins = None,
) -> None:
    """Check and correct the beats of a result in the browser.

    The page is served to this machine only and needs no internet. Each edit is saved at once to
    DIR/edits.csv, which holterqt analyze applies.
    """
    import asyncio

    from holterqt.review.server import serve
    from holterqt.review.session import Session
    from holterqt.review.tracing import Tracing

    options.load_plugins(plugins)
    session = Session(folder, recording, reviewer)
    console.warn([*filter(None, [session.why_no_ecg]), *session.file_warnings, *session.warnings])
    with console.progress():
        # Loads the compiled code now, and not at the first click.
        Tracing(session).show(0)

    def announce(address: str) -> None:
        console.say(f"Review {session.about['name']} at {address}")
        console.note("Press Ctrl-C to stop. Edits are saved as they are made.")
        if not no_browser:
            _open_in_browser(address)

    asyncio.run(serve(session, port, announce))
    session.follow_disk()
    if not session.result_is_current:
        quoted = shlex.quote(str(folder))
        console.note(f"To bring the report up to date: holterqt analyze {quoted} -o {quoted}")


def _open_in_browser(address: str) -> None:
    import os
    import sys
    import threading
    import webbrowser

    # Without a screen, webbrowser would start a text browser in this very terminal.
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
