"""`holterqt info`: what a file holds, and how it would be read."""

import json
from dataclasses import asdict
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from holterqt.cli.common import console, options
from holterqt.cli.common.outcome import cart_in_words
from holterqt.common.findings import messages

_HEADINGS = {"fs_hz": "Sampling rate", "duration_s": "Duration", "age_years": "Age"}
_HEADINGS |= {"rows_with_a_qt": "Rows with a QT"}
_HEADINGS |= {"leads": "ECG leads", "ignored_channels": "Not used", "has_pacemaker": "Pacemaker"}


def command(
    file: Annotated[Path, Argument(metavar="INPUT", help="A recording or an interval table.")],
    leads: options.Leads = None,
    fs: options.Fs = None,
    units: options.Units = None,
    as_json: Annotated[bool, Option("--json", help="Print the facts as JSON.")] = False,
) -> None:
    """Show what a file holds, and which channels would be used."""
    from holterqt.io.reading import identify

    if identify(file) == "intervals":
        facts, warnings = _about_intervals(file)
    else:
        facts, warnings = _about_recording(file, leads, fs, units)
    if as_json:
        console.say(json.dumps(facts | {"warnings": warnings}, indent=2))
    else:
        console.table(
            (_HEADINGS.get(key, key.replace("_", " ").capitalize()), _shown(key, value))
            for key, value in facts.items()
            if value not in (None, []) or key == "start"
        )
    console.warn(warnings)


def _about_recording(
    file: Path, leads: str | None, fs: float | None, units: str | None
) -> tuple[dict[str, Any], list[str]]:
    from holterqt.io.reading import read
    from holterqt.signal.layout import layout_of

    recording = read(file, fs=fs, units=units, leads=leads)
    facts = {
        "file": str(recording.path),
        "format": recording.format,
        "start": _iso(recording.start),
        "duration_s": recording.duration_s,
        "fs_hz": recording.fs_hz,
        "samples": recording.n_samples,
        "leads": list(recording.leads),
        "ignored_channels": list(recording.ignored_channels),
        "calibrated": recording.calibrated,
        "sex": recording.sex,
        "age_years": recording.age_years,
        "has_pacemaker": recording.has_pacemaker or None,
        "cart": asdict(recording.cart) if recording.cart else None,
    }
    return facts, [*recording.warnings, *messages(layout_of(recording).findings)]


def _about_intervals(file: Path) -> tuple[dict[str, Any], list[str]]:
    from holterqt.io.tables.intervals import read_intervals

    table, warnings, start = read_intervals(file)
    if "r_s" in table and table["r_s"].notna().any():
        duration_s = table["r_s"].max() - table["r_s"].min()
    else:
        duration_s = table["rr_ms"].sum() / 1000 if "rr_ms" in table else 0.0
    facts = {
        "file": str(file.absolute()),
        "format": "interval table",
        "start": _iso(start),
        "duration_s": float(duration_s),
        "rows": len(table),
        "rows_with_a_qt": int((table["qt_ms"] > 0).sum()),
        "columns": list(table.columns),
    }
    return facts, warnings


def _iso(start: datetime | time | None) -> str | None:
    return start.isoformat() if start is not None else None


def _shown(key: str, value: Any) -> str:
    if key == "start":
        return value.replace("T", " ") if value else "not stated"
    if key == "duration_s":
        return f"{timedelta(seconds=round(min(value, 1e12)))} ({value:,.6g} s)"
    if key == "cart":
        return cart_in_words(value)
    if key == "fs_hz":
        return f"{value:g} Hz"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(value)
    return value if isinstance(value, str) else f"{value:,.0f}"
