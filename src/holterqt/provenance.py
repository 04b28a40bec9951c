"""What measured a result's beats, so that results which differ by that alone are not mixed."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from holterqt.common.version import __version__
from holterqt.plugins.registry import in_use
from holterqt.settings import Settings

# All that lies between a file and its beat table, with the weights.
_MEASURING = (
    *("io", "signal", "beats", "plugins", "settings", "machine"),
    *("common/sorting.py", "common/stored_medians.py"),
)
_KINDS = (".py", ".npz", ".toml")


class MeasuredBy(NamedTuple):
    """The summary's `measured_by`."""

    version: str
    digest: str

    def __str__(self) -> str:
        return f"holterqt {self.version} ({self.digest})"


def measuring_with(settings: Settings) -> MeasuredBy:
    """This version, with the user's plug-ins and networks that the settings bring in."""
    ours = this_version()
    theirs = [each.digest.encode() for each in in_use(settings, ("detector", "t_end"))]
    if settings.networks.folder:
        from holterqt.beats.network import own_networks

        theirs += [path.read_bytes() for path in own_networks(settings.networks).values()]
    digest = hashlib.sha256(b"".join([ours.digest.encode(), *theirs])).hexdigest()
    return ours._replace(digest=digest[: len(ours.digest)]) if theirs else ours


@cache
def this_version() -> MeasuredBy:
    return MeasuredBy(__version__, digest_of(Path(__file__).parent))


def digest_of(package: Path) -> str:
    """The same for a checkout and for a wheel, whatever their line endings."""
    found = (path for name in _MEASURING for path in (package / name, *(package / name).rglob("*")))
    files = {path.relative_to(package).as_posix(): path for path in found if path.suffix in _KINDS}
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        digest.update(name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def measured_by(summary: Mapping[str, Any]) -> MeasuredBy:
    """Version 0.1.0 did not say. A key tells its two releases apart, and commits name them."""
    if stated := summary.get("measured_by"):
        return MeasuredBy(stated["version"], stated["digest"])
    return MeasuredBy(
        summary["software_version"], "e672206" if "findings" in summary["recording"] else "ce42bcf"
    )


def mix_in_words(each: Iterable[MeasuredBy]) -> str:
    """The warning for results that were not all measured by the same; else nothing."""
    counts = Counter(each).most_common()
    if len(counts) < 2:
        return ""
    named = ", ".join(f"{count} by {who}" for who, count in counts)
    return (
        f"The versions that measured these recordings differ: {named}. That alone can move a QT "
        "by tens of ms. Run the batch again on all of them."
    )
