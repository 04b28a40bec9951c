"""One module or package per format.

A format's module defines `NAME`, `matches(head: bytes) -> bool`, which judges a file's first
64 KiB, and `load(path, fs_hz) -> Contents`. It may also define:

- `MAY_HAVE_HEADER`, if such a file could be the samples of a WFDB header beside it;
- `LAST_RESORT`, if it has no signature, so that tables and foreign files are ruled out first;
- `is_ecg(head) -> bool`, by which a search of a folder passes over other files of that format.
"""

from importlib import import_module
from types import ModuleType

# Text has no signature, so it is asked last.
_MODULES = (
    *("aecg", "dicom", "edf", "ishne", "muse", "philips", "scp.record", "wfdb.record"),
    *("arrays.numpy_files", "arrays.hdf5", "arrays.matlab", "biopac"),
    *("text.listed", "text.delimited"),
)


def format_of(head: bytes) -> ModuleType | None:
    modules = (import_module(f"{__name__}.{name}") for name in _MODULES)
    return next((module for module in modules if module.matches(head)), None)
