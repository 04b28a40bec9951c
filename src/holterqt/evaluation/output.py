"""Where a validation and a tuning are saved."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from holterqt.errors import OutputError
from holterqt.evaluation.validation import Scores
from holterqt.io.results import atomic
from holterqt.io.results.safe_csv import write_csv

KIND = "validation"
PAGE = "validation.html"
FILES = ("validation.json", PAGE, "pairs.csv", "settings.toml")
# The start of a pipeline file that a later tuning or training may replace.
SIGNATURE = "# Written by holterqt "


def check_pipeline_file(path: Path) -> None:
    """Raise unless the file is new, in a place that can be written to, or an earlier tuning's."""
    atomic.check_folder(path.parent, (), kind=KIND)
    if path.is_dir():
        raise OutputError(f"{path} is a folder. Name the file to write, such as tuned.toml.")
    if path.exists():
        with path.open("rb") as file:
            if file.read(len(SIGNATURE)) != SIGNATURE.encode():
                raise OutputError(
                    f"{path} was not written by holterqt tune or train. Choose another name."
                )


def check_output(folder: Path) -> None:
    """Raise before the work is done the error that saving would raise after it."""
    atomic.check_folder(folder, FILES, kind=KIND)


def as_json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=1, allow_nan=False, default=str)


def save(scores: Scores, folder: Path, title: str, *, page: bool, worst: int) -> None:
    texts = {
        "validation.json": as_json(scores.summary()),
        "settings.toml": scores.settings.to_toml(),
    }
    if page:
        from holterqt.evaluation.page import render_page

        texts[PAGE] = render_page(scores, title, worst=worst)
    save_texts(texts, folder, scores.pairs.round(5))


def save_texts(texts: dict[str, str], folder: Path, pairs: pd.DataFrame | None = None) -> None:
    with atomic.write_folder(folder, kind=KIND) as draft:
        for name, text in texts.items():
            (draft / name).write_text(text, encoding="utf-8", errors="replace")
        if pairs is not None:
            write_csv(pairs, draft / "pairs.csv")
