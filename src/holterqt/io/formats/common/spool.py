"""Parsed numbers, kept in a nameless temporary file so that text is parsed only once."""

import os
import tempfile
import threading
import weakref
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from holterqt.errors import OutputError

_IN_MEMORY_BYTES = 1 << 24
_MOST_READ_BYTES = 1 << 30


class Spool:
    """Rows that are appended once and then read by slice, from any thread."""

    def __init__(self, width: int, dtype: DTypeLike) -> None:
        self.n_rows = 0
        self._width, self._dtype = width, np.dtype(dtype)
        self._lock = threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: NDArray[Any]) -> None:
        try:
            with np.errstate(over="ignore"):
                self._file.write(rows.astype(self._dtype).tobytes())
            self._file.flush()
        except OSError as error:
            raise OutputError(
                f"Cannot keep the parsed samples in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, or set TMPDIR to another folder."
            ) from None
        self.n_rows += len(rows)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        row_bytes = self._width * self._dtype.itemsize
        offset, count = start * row_bytes, (stop - start) * row_bytes
        if self.n_rows * row_bytes > _IN_MEMORY_BYTES and hasattr(os, "pread"):
            # A fork shares the file's position, so that is left alone.
            blocks = range(offset, offset + count, _MOST_READ_BYTES)
            sizes = (min(offset + count - at, _MOST_READ_BYTES) for at in blocks)
            raw = b"".join(map(partial(os.pread, self._file.fileno()), sizes, blocks))
        else:
            with self._lock:
                self._file.seek(offset)
                raw = self._file.read(count)
        return np.frombuffer(raw, self._dtype).reshape(-1, self._width)
