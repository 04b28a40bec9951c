"""The weights that `training/t_end.py` fitted to readers' marks, by section and name."""

import tomllib
from pathlib import Path

FILE = Path(__file__).with_suffix(".toml")
FITTED: dict[str, dict[str, float]] = tomllib.loads(FILE.read_text(encoding="utf-8"))
