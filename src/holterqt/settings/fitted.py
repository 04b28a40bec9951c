"""The weights that `training/t_end.py` fitted to readers' marks, by section and name."""

import tomllib
from pathlib import Path

FILE = Path(__file__).with_suffix(".toml")
FITTED: dict[str, dict[str, float]] = tomllib.loads(FILE.read_text(encoding="utf-8"))

# Defaults that version 0.2.0 wrote into its results, and that suit only its own networks.
OUTDATED = {
    "t_terms.network": 1.45,
    "t_terms.downhill": 0.132,
    "t_terms.wave_to_come": 0.183,
    "t_terms.like_epochs": 0.941,
    "t_parts.foot": 152.0,
    "t_parts.next_wave": -117.0,
    "t_parts.offset": -6.56,
    "delineation.t_alt_chance": 0.05,
}
