"""Keeping freed memory for the next chunk, and handing it back between the stages of a run."""

import ctypes
import sys
from threading import Event

# With fewer beats there is little to gain, and taking the memory again costs time.
_MANY_BEATS = 300_000
# Options of glibc's mallopt.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_MIB = 1 << 20

# The allocator's options hold for the whole process, so only the command line sets this.
owns_process = Event()


def keep_freed_memory() -> None:
    """Each chunk would else give its arrays back, and the next one wait for fresh pages."""
    _set_options(largest_in_heap=32 * _MIB, most_kept=256 * _MIB)
    if owns_process.is_set():
        import numpy as np

        # numpy asks for huge pages under a large array, and the heap keeps that for small ones too.
        # These are never written to, so they take no memory.
        _ = [np.empty(31 * _MIB, np.uint8) for _ in range(5)]


def release_freed_memory(beats: int) -> None:
    """Each thread's heap and Arrow's pool keep what was freed, where no other can use it."""
    if beats < _MANY_BEATS:
        return
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    # From here on, columns that came and went would leave holes in the heap.
    _set_options(largest_in_heap=4 * _MIB, most_kept=16 * _MIB)
    _call_glibc("malloc_trim", 0)


def _set_options(*, largest_in_heap: int, most_kept: int) -> None:
    if owns_process.is_set():
        _call_glibc("mallopt", _MMAP_THRESHOLD, largest_in_heap)
        _call_glibc("mallopt", _TRIM_THRESHOLD, most_kept)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
