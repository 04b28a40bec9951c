"""Opening a user's file, so that whatever goes wrong is told with the file's name."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from holterqt.errors import InputError

PathLike = str | os.PathLike[str]

PARQUET_MAGIC = b"PAR1"
ZIP_MAGIC = b"PK\x03\x04"
_HEAD_BYTES = 1 << 16


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    if "://" in str(path):
        raise InputError(f"{path} is an address. Download the file and give its path.")
    return Path(os.path.expanduser(path))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any InputError, and turn an OSError into one."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(
            f"{path}: Cannot read it ({error.strerror or error}). Check its path and permissions."
        ) from None


def read_head(path: Path) -> bytes:
    """The first bytes of a file that exists and is not empty."""
    if path.is_dir():
        raise InputError("It is a folder. Give one file, or use `holterqt batch` for a folder.")
    if not path.exists():
        raise InputError("No such file: it does not exist. Check the path.")
    if not path.is_file():
        raise InputError("It is a pipe or a device. Save the data to a file and give that.")
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError("The file is empty. Copy or export it again.")
    return head
