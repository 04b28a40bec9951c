"""The one way in which hot loops are compiled.

Kernels spell out loops in place of `np.ones`, `.max()` and the like, each of which numba would
compile anew on a first run.
"""

import logging
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

try:
    from numba.core.caching import FunctionCache
except ImportError:  # it is not public; without it, `_compile` takes numba's plain cache
    FunctionCache = object  # type: ignore[assignment, misc]

Function = TypeVar("Function", bound=Callable[..., Any])
_ANY_ORDER = {"reassoc", "contract", "nsz"}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and let other threads run meanwhile."""
    return _compile(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """A kernel that may add up its sums in any order, so that they vectorise."""
    return _compile(function, fastmath=_ANY_ORDER)


def part(function: Function) -> Function:
    """A part of kernels. Python must never call it, and it can neither make nor return an array.

    So it is compiled without an entry for Python, and without counting references to its arrays.
    """
    options = _options(False, no_cfunc_wrapper=True, no_cpython_wrapper=True, _nrt=False)
    return cast(Function, numba.njit(**options)(function))


def _options(fastmath: Any, **savings: bool) -> dict[str, Any]:
    """The options that save something are not public, so they are given only if numba has them."""
    known = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    spared = {name: value for name, value in savings.items() if hasattr(known, name)}
    return {"nogil": True, "error_model": "numpy", "fastmath": fastmath, **spared}


def _compile(function: Function, fastmath: Any) -> Function:
    options = _options(fastmath, no_cfunc_wrapper=True)
    compiled: Any = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        with suppress(OSError, RuntimeError):  # with nowhere to write, every run compiles
            if not _give_our_cache(compiled, function):
                compiled = numba.njit(cache=True, **options)(function)
    return cast(Function, compiled)


def _give_our_cache(compiled: Any, function: Callable[..., Any]) -> bool:
    """What cache=True does, with our class. False if numba's private names are not as we know."""
    methods = ("load_overload", "save_overload", "flush")
    if not (hasattr(compiled, "_cache") and all(hasattr(FunctionCache, name) for name in methods)):
        return False
    try:
        compiled._cache = _cache_of(function)
    except TypeError:
        return False
    return True


class _ForgivingCache(FunctionCache):
    """numba's own cache ends the run when one of its files is damaged or the disk is full."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Unpickling a damaged file can raise anything.
        with suppress(Exception):
            load = self._load_overload if self._starts_lightly(context) else super().load_overload
            found = load(signature, context)
            # Two processes that save a kernel at once, for other types, can mix up their files.
            return found if found.signature.args == tuple(signature) else None
        return None

    def _starts_lightly(self, context: Any) -> bool:
        """Before loading, numba would import all that it can compile, and much of SciPy.

        Our kernels need only its memory management. False if that cannot be started alone.
        """
        with suppress(ImportError, AttributeError, TypeError):
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return hasattr(self, "_load_overload")
        return False

    def save_overload(self, *what: Any, **how: Any) -> None:
        try:
            super().save_overload(*what, **how)
        except OSError:
            pass
        except Exception:  # saving reads the index first, so begin a new one
            with suppress(OSError):
                self.flush()
                super().save_overload(*what, **how)


def _cache_of(function: Callable[..., Any]) -> FunctionCache:
    """Cache beside the source, else in the user's cache folder, else in the temporary folder."""
    try:
        return _ForgivingCache(function)
    except RuntimeError:  # numba can write to neither of the first two
        numba.config.CACHE_DIR = _private_temporary_folder()  # type: ignore[attr-defined]
        return _ForgivingCache(function)


def _private_temporary_folder() -> str:
    """The cache holds code that will be run, so no other user may be able to write to it."""
    if not hasattr(os, "getuid"):
        return str(Path(tempfile.gettempdir(), "holterqt-cache"))
    folder = Path(tempfile.gettempdir(), f"holterqt-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return str(folder)


class _FirstCompilation(event.Listener):
    """Explains the pause of a first run; the event does not fire for cached code."""

    told = False

    def on_start(self, event: event.Event) -> None:
        if not self.told and event.data["dispatcher"].py_func.__module__.startswith("holterqt."):
            self.told = True
            logging.getLogger(__name__).info(
                "First run: compiling for this machine, 10 to 20 s. Later runs skip this."
            )

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
