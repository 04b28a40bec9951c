"""CSV files that are safe to open in a spreadsheet."""

import re
from pathlib import Path

import pandas as pd

# Apostrophes that are already there count too, so that reading can undo this exactly.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write `frame` as UTF-8 without its index; call it on a path from `atomic`.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which
    `read_table` takes off again.
    """
    safe = frame.rename(columns=_defused)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_defused))
    safe.to_csv(path, index=False, lineterminator="\n", errors="replace")


def _defused(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # A bare carriage return is not quoted, and would start a new row.
    return ("'" * bool(_FORMULA.match(cell)) + cell).replace("\r", " ")


def undefused(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
