"""Everything that the pipeline found in one recording."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from holterqt.common.stored_medians import StoredMedians
from holterqt.machine.deferred import pd
from holterqt.settings import Settings


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The content of a result folder. `qtc` has one row per row of `beats`."""

    beats: "pd.DataFrame"
    qtc: "pd.DataFrame"
    summary: dict[str, Any]
    settings: Settings
    curves: dict[str, NDArray[Any]] = field(default_factory=dict)
    medians: StoredMedians | None = None
