"""The plug-ins that are loaded. Settings hold only their names, and never cause code to be run."""

import difflib
import hashlib
import importlib.util
import inspect
import pickle
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from threading import RLock
from typing import Any, Literal, TypeVar

from holterqt.errors import PluginError
from holterqt.settings import Settings
from holterqt.settings.base import PLUGIN_NAME
from holterqt.settings.beats import OWN_T_ENDS
from holterqt.settings.loading import choices_of, fields_of

Kind = Literal["detector", "t_end", "correction"]
Function = TypeVar("Function", bound=Callable[..., Any])

ENTRY_POINTS = "holterqt.plugins"
SETTING_OF: dict[Kind, str] = {
    "detector": "detection.method",
    "t_end": "delineation.method",
    "correction": "qtc.formula",
}
# These choices are steps of the pipeline itself. Every other one is a plug-in, ours or a user's.
_NO_PLUGIN = {
    "detector": ("holterqt",),
    "t_end": OWN_T_ENDS,
    "correction": ("individual",),
}
_OUR_HOMES = dict.fromkeys(SETTING_OF, "holterqt.plugins.neurokit")
_OUR_HOMES["correction"] = "holterqt.qtc.formulas"
# The names of the modules that `load` makes begin with this.
_FROM_FILE = "holterqt_plugin_"


@dataclass(frozen=True)
class Plugin:
    kind: Kind
    name: str
    function: Callable[..., Any]
    digest: str  # of its code; empty for ours, which the package's digest covers
    file: Path | None = None  # the one that `load` ran to get it

    def __str__(self) -> str:
        return f"The plug-in '{self.name}' ({SETTING_OF[self.kind]})"

    def __call__(self, *arguments: Any) -> Any:
        with _LOCK, _blamed(str(self)):
            return self.function(*arguments)


_LOADED: dict[tuple[Kind, str], Plugin] = {}
# Chunks are measured on several threads, and a plain function need not be ready for that.
_LOCK = RLock()
_files_being_loaded: list[Path] = []


def register(kind: Kind, name: str, function: Function) -> Function:
    """A name that is given again replaces the earlier one, as when a notebook's cell is rerun."""
    if not isinstance(name, str) or not re.fullmatch(PLUGIN_NAME, name):
        raise PluginError(
            f'A plug-in needs a name of letters, digits, - and _, as in @plugins.{kind}("mine").'
        )
    is_ours = getattr(function, "__module__", None) == _OUR_HOMES[kind]
    if name.lower() in _built_in(kind) and not is_ours:
        raise PluginError(f"'{name}' is built into {SETTING_OF[kind]}. Name yours otherwise.")
    file = _files_being_loaded[-1] if _files_being_loaded else None
    digest = "" if is_ours and name in _built_in(kind) else _digest(function, file)
    _LOADED[kind, name] = Plugin(kind, name, function, digest, file)
    return function


def load(path: str | PathLike[str]) -> None:
    """Run a Python file for the plug-ins that it defines, as `--plugin` does.

    Args:
        path: The file. It may import other files of its folder.

    Example:
        >>> code = 'from holterqt import plugins; plugins.correction("none")(lambda qt, rr: qt)'
        >>> _ = Path("mine.py").write_text(code)
        >>> plugins.load("mine.py")
    """
    file = Path(path).expanduser().resolve()
    name = _FROM_FILE + hashlib.sha256(bytes(file)).hexdigest()[:8]
    spec = importlib.util.spec_from_file_location(name, file)
    if not file.is_file() or spec is None:
        raise PluginError(f"There is no Python file {path}. Give a plug-in's file, as in mine.py.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    with _LOCK, _blamed(f"The plug-in file {path}"):
        _files_being_loaded.append(file)
        try:
            # From its text, since cached bytecode can miss an edit within the same second.
            exec(compile(file.read_bytes(), file, "exec"), vars(module))
        finally:
            _files_being_loaded.pop()
    if not any(each.file == file for each in _LOADED.values()):
        raise PluginError(
            f'{path} defines no plug-in. Put @plugins.t_end("mine"), @plugins.detector("mine") or '
            '@plugins.correction("mine") above its function.'
        )


def chosen(kind: Kind, settings: Settings) -> Plugin | None:
    """The plug-in of this kind that the settings name, if they name one."""
    section, key = SETTING_OF[kind].split(".")
    name = getattr(getattr(settings, section), key)
    return None if name in _NO_PLUGIN[kind] else named(kind, name)


def named(kind: Kind, name: str) -> Plugin:
    if (kind, name) not in _LOADED:
        importlib.import_module(_OUR_HOMES[kind]) if name in _built_in(kind) else _load_installed()
    if (kind, name) not in _LOADED:
        known = sorted({*_built_in(kind), *(each for its, each in _LOADED if its == kind)})
        hint = "".join(f" Did you mean {n}?" for n in difflib.get_close_matches(name, known, n=1))
        raise PluginError(
            f"{SETTING_OF[kind]} is '{name}', but no such plug-in is loaded.{hint} Load its file "
            f"with --plugin FILE.py, or import it in Python. Loaded are {', '.join(known)}."
        )
    return _LOADED[kind, name]


def in_use(settings: Settings, kinds: Iterable[Kind] = SETTING_OF) -> list[Plugin]:
    """The users' plug-ins that the settings name. It raises if one is not loaded."""
    return [plugin for kind in kinds if (plugin := chosen(kind, settings)) and plugin.digest]


def packed(plugin: Plugin) -> Path | bytes:
    """What another process needs to `unpack` it: its file, or else the function itself."""
    import cloudpickle

    with _blamed(f"{plugin} is sent to the workers unless it is loaded with --plugin, and that"):
        return plugin.file or cloudpickle.dumps(plugin)


def unpack(parcel: Path | bytes) -> None:
    if isinstance(parcel, bytes):
        with _blamed("Loading a plug-in on the worker"):
            plugin = pickle.loads(parcel)
        _LOADED[plugin.kind, plugin.name] = plugin
    else:
        _load_once(parcel, parcel.stat().st_mtime_ns if parcel.exists() else 0)


@cache
def _load_once(file: Path, modified_ns: int) -> None:
    load(file)


def _built_in(kind: Kind) -> list[str]:
    section, key = SETTING_OF[kind].split(".")
    return choices_of(fields_of(Settings)[section][key].annotation)


def _load_installed() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        with _blamed(f"The installed plug-in '{entry.name}'"):
            entry.load()


def _digest(function: Callable[..., Any], file: Path | None) -> str:
    """Of its whole file, which holds its helpers too, and of the plain values that it has bound."""
    inner = inspect.unwrap(getattr(function, "func", function))
    code = getattr(inner, "__code__", None)
    bound = [
        *getattr(function, "args", ()),
        *getattr(function, "keywords", {}).values(),
        *(getattr(inner, "__defaults__", None) or ()),
        *(code.co_consts + code.co_names + (code.co_code,) if code else ()),
    ]
    with suppress(TypeError, ValueError):
        closed = inspect.getclosurevars(inner)
        bound += [*closed.nonlocals.values(), *closed.globals.values()]
    plain = [value for value in bound if isinstance(value, int | float | str | bytes)]
    digest = hashlib.sha256(repr(plain).encode())
    sources = (file, Path(code.co_filename).resolve() if code else None)
    for source in dict.fromkeys(filter(None, sources)):
        with suppress(OSError):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@contextmanager
def _blamed(who: str) -> Iterator[None]:
    """Whatever someone else's code raises becomes one line, which says whose code and where."""
    try:
        yield
    except (PluginError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        # A polite kill unwinds as an exit too, with the status of its signal.
        if isinstance(error, SystemExit) and isinstance(error.code, int) and error.code > 128:
            raise
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
        own = [f for f in frames if not f.filename.endswith("contextlib.py")]
        where = f" at line {own[0].lineno} of {Path(own[0].filename).name}" if own else ""
        what = " ".join(str(error).split())[:200].rstrip(".")
        raise PluginError(
            f"{who} failed{where} ({type(error).__name__}: {what}). Mend it, and run again."
        ) from error
