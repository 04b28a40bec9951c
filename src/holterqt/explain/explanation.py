"""The explanation that a caller gets."""

import html
import textwrap
from os import PathLike
from pathlib import Path
from typing import Any

from holterqt.errors import OutputError
from holterqt.explain import words
from holterqt.explain.facts import Case, summary_of
from holterqt.explain.picture import figure_of, picture_of
from holterqt.io.results.atomic import write_file
from holterqt.pages import style
from holterqt.pages.blocks import as_text, in_ascii

# In the picture's own header, by which a later explanation knows that it may replace the file.
_MAKER = "holterqt explain"


class Explanation:
    """Why one beat's markers are where they are. Print it for the table; a notebook draws it.

    `summary` is what `holterqt explain --json` prints, and indexing reads from it.
    """

    def __init__(self, case: Case) -> None:
        self._case = case
        self.summary: dict[str, Any] = summary_of(case)

    @property
    def candidates(self) -> list[dict[str, Any]]:
        """Each possible T end: its `qt_ms`, `chance` and `terms`, and whether it is `chosen`."""
        return list(self.summary["candidates"])

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the picture as a PNG file. Only an earlier explanation is ever replaced."""
        path = Path(path)
        if path.suffix.lower() != ".png":
            raise OutputError(f"The picture is a PNG file, so end the name {path} in .png.")
        with write_file(path, overwrite=_is_ours(path)) as draft, style.house_style():
            figure = figure_of(self._case)
            figure.savefig(draft, dpi=1.5 * style.PIXELS_PER_INCH, metadata={"Software": _MAKER})
        return path

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def __repr__(self) -> str:
        told = (textwrap.fill(text, 100) for text in words.sentences(self.summary))
        return "\n".join([as_text(words.table(self.summary)), *map(in_ascii, told)])

    def _repr_html_(self) -> str:
        picture = picture_of(self._case)
        return f'<img src="{picture.src}" alt="{html.escape(picture.alt)}">'


def _is_ours(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return _MAKER.encode() in file.read(256)
    except OSError:
        return False
