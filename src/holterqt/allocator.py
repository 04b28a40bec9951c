"""Keeping freed memory for the next chunk, and handing it back between the stages of a run."""

import ctypes
import sys

# With fewer beats there is little to gain, and taking the memory again costs time.
_MANY_BEATS = 300_000
# Options of glibc's mallopt, and the largest block that it will take from its heap.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _LARGEST_BLOCK = -1, -3, 32 << 20


def keep_freed_memory() -> None:
    """Each chunk would else give its arrays back, and the next one wait for fresh pages.

    This holds for the whole process, so only the command line asks for it.
    """
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_MMAP_THRESHOLD, _LARGEST_BLOCK)
        set_option(_TRIM_THRESHOLD, 8 * _LARGEST_BLOCK)


def release_freed_memory(beats: int) -> None:
    """Each thread's heap and Arrow's pool keep what was freed, where no other can use it."""
    if beats < _MANY_BEATS:
        return
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
