"""pandas and Arrow, imported at their first use.

Finding beats needs neither, so a command imports them later, when a core is free for it. A module
that is imported before the beats are found takes them from here, and quotes them in annotations.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["pa", "pd", "pq"]


class _Deferred:
    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)


if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.parquet as pq
else:
    pd, pa, pq = map(_Deferred, ("pandas", "pyarrow", "pyarrow.parquet"))
