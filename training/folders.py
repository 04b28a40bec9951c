"""The annotated records that a script trains on, and the options that name them."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

from holterqt.evaluation.cases import Case, find_cases

# The source of every record that is not from one of the public databases.
OWN = "own"
# The public databases whose reference is a table.
_TABLES = {"rdb": "markers.csv", "chapman": "records.csv"}


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "folders", type=Path, nargs="+", help="annotated recordings, or the folder of the databases"
    )
    parser.add_argument("--reference", help="of your own recordings, as for holterqt validate")
    parser.add_argument("--out", type=Path, help="the folder to write the networks to")
    return parser


def annotated(
    folders: Sequence[Path], databases: Sequence[str], reference: str | None = None
) -> Iterator[tuple[str, Case]]:
    """Each case with its source. A folder that holds some of the `databases` gives only those."""
    for folder in folders:
        held = [name for name in databases if (folder / name).is_dir()]
        for name in held:
            table = str(folder / name / _TABLES[name]) if name in _TABLES else None
            yield from ((name, case) for case in find_cases([folder / name], table)[0])
        if not held:
            yield from ((OWN, case) for case in find_cases([folder], reference)[0])
