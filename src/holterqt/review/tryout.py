"""Trying other settings on the strip in view, and keeping them as a pipeline file."""

import itertools
from pathlib import Path
from typing import Any

import pandas as pd

from holterqt.errors import InputError
from holterqt.io.results.atomic import write_text
from holterqt.review.session import Session
from holterqt.review.tracing import REACH_S
from holterqt.settings import Settings
from holterqt.settings.loading import choices_of, fields_of, spelled

SECTIONS = ("delineation", "t_terms", "t_parts", "signal", "quality", "detection", "shape")
# What these say of one recording has no place in a pipeline meant for others.
_ABOUT_THE_RECORDING = ("input", "subject", "run")


class Tryout:
    """Settings that are tried change no beat of the result."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.settings = session.settings

    @property
    def changes(self) -> dict[str, Any]:
        return self.settings.changes_from(self.session.settings)

    def form(self) -> dict[str, list[dict[str, Any]]]:
        """What the page needs to build a field for each setting."""
        values, fields = self.session.settings.model_dump(), fields_of(Settings)
        return {
            section: [
                {
                    "key": key,
                    "value": spelled(values[section][key]),
                    "is_number": type(values[section][key]) in (int, float),
                    "choices": [spelled(choice) for choice in choices_of(field.annotation)],
                    "help": " ".join((field.description or "").split()),
                }
                for key, field in fields[section].items()
            ]
            for section in SECTIONS
        }

    def set(self, values: dict[str, str]) -> None:
        self.settings = self.session.settings.replace([f"{k}={v}" for k, v in values.items()])

    def measure(self, row: int, settings: Settings) -> pd.DataFrame:
        from holterqt.beats.measure import measure

        recording, r_s = self.session.recording, self.session.r_s[row]
        if recording is None:
            raise InputError(self.session.why_no_ecg)
        span_s = (max(r_s - REACH_S - 1, 0), min(r_s + REACH_S + 1, recording.duration_s))
        return measure(recording, settings, span_s=span_s).beats

    def save(self) -> Path:
        """Write the first free one of tuned.toml, tuned-2.toml, ... in the result folder."""
        names = itertools.chain(["tuned.toml"], (f"tuned-{n}.toml" for n in itertools.count(2)))
        path = next(p for name in names if not (p := self.session.folder / name).exists())
        general = self.settings.replace(Settings().model_dump(include=set(_ABOUT_THE_RECORDING)))
        write_text(path, general.to_toml(only_changed=True))
        return path
