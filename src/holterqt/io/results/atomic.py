"""Files and folders that are written whole or not at all, and never over someone else's files.

A folder is built in a hidden staging folder. A new one then appears by a single rename. Into one
that exists, the staging folder is renamed as a journal and its files are moved to their places;
if the process is killed in that instant, the next reader or writer finishes the moves.
If a file cannot be replaced, as when Excel holds it on Windows, the moves so far are undone.
The folder is locked meanwhile, so of two writers the later replaces all files of the earlier.
"""

import errno
import json
import os
import platform
import secrets
import shutil
import signal
import threading
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from holterqt.errors import OutputError
from holterqt.io.results.locking import Seen, between_writes, locked

# Lists, for each kind of output in a folder, the files that holterqt wrote there.
MANIFEST = ".holterqt-files"
_JOURNAL = ".holterqt-commit"
_OBSOLETE = ".holterqt-obsolete"
_STAGING = f".holterqt-partial-{zlib.crc32(platform.node().encode()):08x}-"

_REMEDIES = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some space, or write to another disk.",
    errno.EFBIG: "Raise the limit on file size, or write to another disk.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
}


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        remedy = _REMEDIES.get(error.errno or 0, "Choose a place that you can write to.")
        raise OutputError(f"Cannot write {path}: {cause.lower()}. {remedy}") from None


@contextmanager
def _replacing(path: Path) -> Iterator[None]:
    """Windows neither replaces nor deletes a file that another program has open."""
    try:
        yield
    except OSError as error:
        if not (isinstance(error, PermissionError) or error.errno == errno.EBUSY):
            raise
        raise OutputError(
            f"Cannot replace {path}, which may be open in another program, such as Excel. Close "
            "it, or check that you may change it, and try again."
        ) from None


@contextmanager
def write_file(path: str | PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path of the same name, which becomes `path` if the block succeeds.

    Pass `overwrite=True` only for a file that is known to be holterqt's own.
    """
    path = Path(path)
    with _explained(path):
        if path.is_dir() or (os.path.lexists(path) and not overwrite):
            raise OutputError(f"{path} already exists. Remove it, or choose another name.")
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        with _staging(target.parent) as staging:
            yield staging / target.name
            _flush(staging / target.name)
            with _replacing(path):
                os.replace(staging / target.name, target)


@contextmanager
def write_files(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield an empty folder whose files replace `names` in `folder`: in that order, all or none.

    Those that the block does not write are removed. The caller must know that they are ours.
    """
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _staging(folder) as staging:
            yield staging
            written = [name for name in names if (staging / name).is_file()]
            for name in written:
                _flush(staging / name)
            with _old_files(folder, names, folder) as old, _uninterrupted():
                try:
                    _move_in(staging, folder, written, [n for n in names if n not in written])
                except (OSError, OutputError):
                    _move_back(staging, folder, written, old)
                    raise


def write_text(path: str | PathLike[str], text: str, *, overwrite: bool = False) -> None:
    """Write a UTF-8 file whole or not at all."""
    with write_file(path, overwrite=overwrite) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace", newline="")


def check_folder(
    path: str | PathLike[str], names: Collection[str], *, kind: str, own: Collection[str] = ()
) -> None:
    """Raise now the error that `write_folder` would raise after the work is done."""
    folder = Path(path)
    with _explained(folder):
        nearest = next(p for p in (folder, *folder.absolute().parents) if p.exists())
        if not nearest.is_dir():
            raise OutputError(f"{nearest} is a file, not a folder. Choose another output folder.")
        with _staging(nearest):
            read_whole(folder, lambda: _check_names(folder, names, kind, own))


def _check_names(folder: Path, names: Collection[str], kind: str, own: Collection[str]) -> None:
    # Listed before the manifest is read, in case another writer's folder appears between the two.
    present = [name for name in sorted(names) if os.path.lexists(folder / name)]
    ours = {*_manifest(folder).get(kind, ()), *own}
    foreign = [name for name in present if name not in ours or (folder / name).is_dir()]
    if foreign:
        raise OutputError(
            f"{folder} holds {', '.join(foreign[:3])}, which holterqt did not write as part of "
            f"this {kind} and will not replace. Choose another output folder, or move it away."
        )
    for name in _files_of(folder, sorted(ours)):
        # This changes nothing, but fails where the file could not be replaced.
        with _replacing(folder / name), suppress(FileNotFoundError):
            os.rename(folder / name, folder / name)


@contextmanager
def write_folder(
    path: str | PathLike[str], *, kind: str, own: Collection[str] = ()
) -> Iterator[Path]:
    """Yield an empty folder whose files all appear in `path` if the block succeeds.

    They take the place of all files of an earlier output of the same `kind`, and of those named
    in `own`. Other files stay as they are; one that is in the way raises `OutputError`.
    """
    check_folder(path, (), kind=kind)
    folder = Path(os.path.realpath(path))
    with _explained(Path(path)):
        folder.parent.mkdir(parents=True, exist_ok=True)
        with _staging(_staging_place(folder)) as staging:
            yield staging
            names = _files_in(staging)
            for name in names:
                _flush(staging / name)
            if not folder.exists() and _appears(staging, folder, {kind: names}):
                return
            check_folder(path, names, kind=kind, own=own)
            with locked(folder):
                _finish(folder)
                manifest = _manifest(folder)
                _write_manifest(staging, manifest | {kind: names})
                obsolete = sorted({*manifest.get(kind, ()), *own} - set(names))
                (staging / _OBSOLETE).write_text(json.dumps(obsolete))
                _commit(staging, folder, [*names, MANIFEST], obsolete)


def _commit(staging: Path, folder: Path, names: list[str], obsolete: list[str]) -> None:
    journal = folder / _JOURNAL
    with _old_files(folder, [*names, *obsolete], staging.parent) as old, _uninterrupted():
        os.rename(staging, journal)
        try:
            _finish(folder)
        except OutputError:
            # If this fails too, the journal stays, and the next reader or writer finishes it.
            with suppress(OSError):
                _move_back(journal, folder, names, old)
                os.rename(journal, staging)
            raise


@contextmanager
def _old_files(folder: Path, names: Sequence[str], parent: Path) -> Iterator[Path]:
    """A scratch folder with links to these files, or copies where there are no links."""
    with _staging(parent) as old:
        for name in _files_of(folder, names):
            (old / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                os.link(folder / name, old / name)
            except OSError:
                with _replacing(folder / name):
                    shutil.copy2(folder / name, old / name)
        yield old


def _move_in(new: Path, folder: Path, names: Sequence[str], obsolete: Sequence[str]) -> None:
    for name in _files_of(folder, obsolete):
        with _replacing(folder / name):
            (folder / name).unlink(missing_ok=True)
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        # Without locks, two may finish the same write.
        with _replacing(folder / name), suppress(FileNotFoundError):
            os.replace(new / name, folder / name)


def _move_back(new: Path, folder: Path, names: Sequence[str], old: Path) -> None:
    """The new files return first, so that a journal is whole again if a kill comes now."""
    for name in names:
        if not os.path.lexists(new / name):
            os.replace(folder / name, new / name)
    for name in _files_in(old):
        if not os.path.lexists(folder / name):
            os.replace(old / name, folder / name)


def _write_manifest(staging: Path, manifest: dict[str, list[str]]) -> None:
    (staging / MANIFEST).write_text(json.dumps(manifest, indent=1))
    _flush(staging / MANIFEST)


def _appears(staging: Path, folder: Path, manifest: dict[str, list[str]]) -> bool:
    """Make the new folder; False if another writer has just made it."""
    _write_manifest(staging, manifest)
    try:
        os.rename(staging, folder)
    except OSError:
        if not folder.is_dir():
            raise
        return False
    return True


def read_whole(folder: Path, look: Callable[[], Seen]) -> Seen:
    """What `look` sees of `folder` when it holds the files of one write, and all of them."""
    finish_pending(folder)
    return between_writes(folder, look)


def finish_pending(folder: Path) -> None:
    """Complete a write to `folder` that was killed while its files were being moved in."""
    if os.path.lexists(folder / _JOURNAL):
        with locked(folder):
            _finish(folder)


def _finish(folder: Path) -> None:
    journal = folder / _JOURNAL
    if not journal.is_dir() or journal.is_symlink():
        return
    with _explained(folder):
        names = [name for name in _files_in(journal) if name != _OBSOLETE]
        _move_in(journal, folder, names, _inside(_read_json(journal / _OBSOLETE)))
        shutil.rmtree(journal, ignore_errors=True)


def _files_of(folder: Path, names: Sequence[str]) -> list[str]:
    """Those of the names that are files, and that no link leads out of the folder."""
    root = folder.resolve()
    present = [name for name in names if (folder / name).is_file()]
    return [name for name in present if (folder / name).resolve().is_relative_to(root)]


def _files_in(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _read_json(path: Path) -> object:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None


def _inside(names: object) -> list[str]:
    """A folder may come from anyone, so its lists cannot name files outside it."""
    listed = [name for name in names if isinstance(name, str)] if isinstance(names, list) else []
    return [name for name in listed if not Path(name).anchor and ".." not in Path(name).parts]


def _manifest(folder: Path) -> dict[str, list[str]]:
    content = _read_json(folder / MANIFEST)
    kinds = content if isinstance(content, dict) else {}
    return {kind: _inside(names) for kind, names in kinds.items()}


def _staging_place(folder: Path) -> Path:
    """Beside the folder, where a kill leaves nothing in it; inside, if a rename cannot cross."""
    if not folder.exists():
        return folder.parent
    probe = f"{_STAGING}{os.getpid()}-{secrets.token_hex(4)}"
    try:
        with _staging(folder.parent) as outside:
            os.rename(outside, folder / probe)
    except OSError:
        return folder
    (folder / probe).rmdir()
    return folder.parent


@contextmanager
def _staging(parent: Path) -> Iterator[Path]:
    staging = parent / f"{scratch_prefix(parent)}{secrets.token_hex(4)}"
    try:
        staging.mkdir()
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def scratch_prefix(parent: Path) -> str:
    """How to begin the name of a scratch folder. Those that killed processes left are deleted."""
    for leftover in parent.glob(f"{_STAGING}*"):
        import psutil

        pid = leftover.name.removeprefix(_STAGING).partition("-")[0]
        if pid.isdecimal() and not psutil.pid_exists(int(pid)):
            shutil.rmtree(leftover, ignore_errors=True)
    return f"{_STAGING}{os.getpid()}-"


def _flush(path: Path) -> None:
    """Make a full disk or a power cut strike before the rename, not after it."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _frame: received.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in received[:1]:
            signal.raise_signal(caught)
