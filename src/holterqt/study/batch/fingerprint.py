"""What a result was made from, so that a rerun can tell whether it still stands."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from holterqt.io.results import atomic
from holterqt.io.results.checksum import checksum
from holterqt.plugins.registry import in_use
from holterqt.settings import Settings


@dataclass(frozen=True)
class Files:
    """Some files as they were at one moment. Any of them may be absent."""

    paths: list[str]
    # Size and times of each, which spare a rerun from reading what nobody has touched.
    states: list[list[int]]
    checksum: str

    @classmethod
    def before_reading(cls, paths: Iterable[Path]) -> "Files":
        """The files' states, with the checksum still to come."""
        names = [str(path) for path in paths]
        return cls(names, [state_of(name) for name in names], "")

    @classmethod
    def now(cls, paths: Iterable[Path], earlier: "Files | None" = None) -> "Files":
        files = cls.before_reading(paths)
        if earlier and (earlier.paths, earlier.states) == (files.paths, files.states):
            return earlier
        present = [
            Path(path) for path, state in zip(files.paths, files.states, strict=True) if state
        ]
        return cls(files.paths, files.states, checksum(present))

    def untouched(self) -> bool:
        return self.states == [state_of(path) for path in self.paths]


def state_of(path: str) -> list[int]:
    try:
        status = os.stat(path)
    except OSError:
        return []
    # ctime also tells of a copy that kept the size and the time of modification.
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def settings_digest(settings: Settings) -> str:
    """Of every setting that can change a result, and of the plug-ins that they name."""
    parts = [settings.model_dump_json(exclude={"run"}), *(p.digest for p in in_use(settings))]
    return hashlib.sha256("".join(parts).encode()).hexdigest()


@dataclass(frozen=True, kw_only=True)
class Fingerprint:
    """Written after a result is complete, and covering the result's own files too."""

    version: str
    settings: str
    path: str
    samples: Files
    annotations: Files
    periods: Files
    edits: Files
    outputs: Files

    def untouched(self) -> bool:
        return all(part.untouched() for part in vars(self).values() if isinstance(part, Files))

    def save(self, path: Path) -> None:
        atomic.write_text(path, json.dumps(asdict(self)), overwrite=True)

    @classmethod
    def load(cls, path: Path) -> "Fingerprint | None":
        """None if it is missing or damaged, which only costs the work being done again."""
        try:
            fields = json.loads(path.read_bytes())
            fields |= {name: Files(**part) for name, part in fields.items() if type(part) is dict}
            return cls(**fields)
        except (OSError, ValueError, TypeError, AttributeError):
            return None
