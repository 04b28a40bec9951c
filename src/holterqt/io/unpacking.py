"""gzip and zip around a file, unpacked into a private temporary folder within the limits."""

import gzip
import os
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from holterqt.errors import InputError, OutputError
from holterqt.io import limits
from holterqt.io.channels import StoredReader
from holterqt.io.opening import PARQUET_MAGIC, ZIP_MAGIC
from holterqt.io.results.atomic import scratch_prefix
from holterqt.io.unsupported import role_by_name

GZIP_MAGIC = b"\x1f\x8b\x08"
_PIECE_BYTES = 1 << 20
_MAX_MEMBERS = 5000
# Workbooks and other documents are zip files too.
_DOCUMENT_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, ValueError, OSError)


def is_archive(path: Path, head: bytes) -> bool:
    if not head.startswith(ZIP_MAGIC):
        return head.startswith(GZIP_MAGIC)
    with suppress(*_DAMAGE, NotImplementedError), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        is_npz = all(name.endswith(".npy") for name in names)
        return not (is_npz or _DOCUMENT_PARTS.intersection(names))
    return b".npy" not in head[:200]


class Unpacked:
    """An archive's files. They are deleted by `remove`, or when nothing refers to this any more.

    With `heads_only`, each file is cut short where its beginning tells what it is.
    """

    def __init__(self, archive: Path, *, heads_only: bool = False) -> None:
        self.files: list[Path] = []
        self._heads_only, self._n_bytes = heads_only, 0
        temporary = Path(tempfile.gettempdir())
        self.folder = Path(tempfile.mkdtemp(prefix=scratch_prefix(temporary), dir=temporary))
        self.remove = weakref.finalize(self, _remove, self.folder, os.getpid())
        try:
            for name, stream in _members(archive):
                with stream:
                    self._write(self.folder / name, stream)
        except BaseException as error:
            self.remove()
            if isinstance(error, _DAMAGE) and not isinstance(error, InputError):
                raise InputError("The archive is damaged or cut off. Copy it again.") from None
            raise

    def __enter__(self) -> "Unpacked":
        return self

    def __exit__(self, *_error: object) -> None:
        self.remove()

    def kept_for(self, read: StoredReader) -> StoredReader:
        """The same reader, which keeps the files for as long as it lives."""
        return partial(self._read, read)

    def _read(self, read: StoredReader, start: int, stop: int, columns: Sequence[int]) -> Any:
        return read(start, stop, columns)

    def main_files(self) -> list[Path]:
        """Its files other than documentation and side tables, unless there are only those."""
        return [file for file in self.files if not role_by_name(file)] or self.files

    def _write(self, path: Path, stream: IO[bytes]) -> None:
        self.files.append(path)
        piece = stream.read(_PIECE_BYTES)
        # A workbook and a Parquet file are described at their ends.
        head_tells = self._heads_only and not piece.startswith((ZIP_MAGIC, PARQUET_MAGIC))
        _append(path, piece)
        self._count(piece)
        while not head_tells and (piece := stream.read(_PIECE_BYTES)):
            self._count(piece)
            _append(path, piece)

    def _count(self, piece: bytes) -> None:
        self._n_bytes += len(piece)
        _check_size(self._n_bytes)


def _members(archive: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with open(archive, "rb") as file:
        if file.peek(3).startswith(GZIP_MAGIC):
            yield archive.stem if archive.suffix else archive.name, gzip.GzipFile(fileobj=file)  # type: ignore[misc]
            return
        try:
            with zipfile.ZipFile(file) as zipped:
                members = {_safe_name(m.filename): m for m in zipped.infolist() if not m.is_dir()}
                members.pop("", None)
                if len(members) > _MAX_MEMBERS:
                    raise InputError("It holds thousands of files. Unpack it, and give the folder.")
                _check_size(sum(member.file_size for member in members.values()))
                for name, member in members.items():
                    yield name, zipped.open(member)
        except RuntimeError:
            raise InputError(
                "It is encrypted, or packed by an unusual method. Unpack it, and give the file."
            ) from None


def _safe_name(name: str) -> str:
    """A path that stays inside the folder; "" for the hidden files that systems add."""
    parts = PurePosixPath(name.replace("\\", "/").replace(":", "_").lstrip("/")).parts
    kept = [part for part in parts if part != ".."]
    return "" if any(part[0] == "." or part == "__MACOSX" for part in kept) else "/".join(kept)


def _check_size(n_bytes: int) -> None:
    if n_bytes > limits.MAX_WHOLE_FILE_BYTES:
        raise InputError(
            "It unpacks to more than the limit of 1 GiB for archives. Unpack it yourself, and "
            "give the file inside."
        )


def _append(path: Path, piece: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "ab") as file:
            file.write(piece)
    except (FileExistsError, NotADirectoryError, IsADirectoryError):
        # The archive gives one name to a file and to a folder.
        raise
    except OSError as error:
        raise OutputError(
            f"Cannot unpack {path.name[:80]} in {tempfile.gettempdir()}: {error.strerror}. "
            "Free some space there, or set TMPDIR to another folder."
        ) from None


def _remove(folder: Path, owner_pid: int) -> None:
    """A forked process must leave its parent's files alone."""
    if os.getpid() == owner_pid:
        shutil.rmtree(folder, ignore_errors=True)
