"""Trying other settings on the recording, and keeping them as a pipeline file.

A beat's markers depend on like epochs far from it. So the whole recording is analysed, by the same
steps as `holterqt analyze` would take with the saved pipeline.
"""

import itertools
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from holterqt import pipeline, sources
from holterqt.errors import InputError, SettingsError
from holterqt.io.results.atomic import write_text
from holterqt.io.results.result import Result
from holterqt.io.tables.edits import Edit
from holterqt.plugins.registry import in_use
from holterqt.review.session import Session
from holterqt.settings import Settings
from holterqt.settings.loading import choices_of, fields_of, spelled

SECTIONS = ("delineation", "t_terms", "t_parts", "signal", "quality", "detection", "shape")
# What these say of one recording has no place in a pipeline meant for others.
_ABOUT_THE_RECORDING = ("input.", "subject.", "run.", "detection.annotations")


class Question(NamedTuple):
    """What would these settings make of this result, under these edits?"""

    result: Result
    edits: tuple[Edit, ...]
    settings: Settings


class Answer(NamedTuple):
    """What an analysis gives today with the result's own settings, and with the tried ones."""

    usual: Result
    tried: Result


class Tryout:
    """Settings that are tried change no beat of the result."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.typed: dict[str, str] = {}
        self.question: Question | None = None
        self.answer: Answer | None = None
        # Why there is no answer, and the field at fault if one is.
        self.problem = self.invalid = ""
        self.share_done = 0.0
        self._measured = lru_cache(2)(self._measure)
        self._analysed = lru_cache(2)(self._analyse)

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
                if f"{section}.{key}" not in _ABOUT_THE_RECORDING
            ]
            for section in SECTIONS
        }

    def settings(self) -> Settings:
        """The result's settings with all that is typed, or an error if any of it is impossible."""
        settings = self.session.settings.replace([f"{k}={v}" for k, v in self.typed.items()])
        in_use(settings)
        return settings

    def update(self) -> None:
        """Put the question anew, and forget the answer if it is now another."""
        session, question = self.session, None
        try:
            if self.typed and (settings := self.settings()) != session.settings:
                question = Question(session.result, tuple(session.edits), settings)
        except SettingsError as error:
            self.question, self.answer, self.problem = None, None, str(error)
            self.invalid = next((name for name in self.typed if name in self.problem), "")
            return
        if question is None or question != self.question:
            self.question, self.answer, self.share_done = question, None, 0.0
            self.problem = self.invalid = ""

    def give_up(self) -> None:
        self.typed = {}
        self.update()

    def work_out(self, question: Question) -> Answer:
        """Slow, and safe on another thread. It gives up once the question is another."""
        usual = self._analysed(question._replace(settings=question.result.settings))
        return Answer(usual, self._analysed(question))

    def _analyse(self, question: Question) -> Result:
        edits = pipeline.pinned(question.edits, self.session.folder)
        return pipeline.run(self._measured(question.result, question.settings), edits)

    def _measure(self, result: Result, settings: Settings) -> sources.Source:
        def progress(step: str, share: float) -> None:
            wanted = self.question
            if wanted is None or settings not in (wanted.settings, wanted.result.settings):
                raise InputError("These settings are no longer being tried.")
            self.share_done = share

        recording = self.session.recording
        if recording is None:
            raise InputError(self.session.why_no_ecg)
        return sources.open_source(self.session.folder, settings, progress, recording.path)

    def save(self) -> Path:
        """Write the first free one of tuned.toml, tuned-2.toml, ... in the result folder."""
        try:
            changes = self.settings().changes_from(Settings())
        except SettingsError as error:
            raise SettingsError(f"Nothing was saved. {error}") from None
        general = {k: v for k, v in changes.items() if not k.startswith(_ABOUT_THE_RECORDING)}
        names = itertools.chain(["tuned.toml"], (f"tuned-{n}.toml" for n in itertools.count(2)))
        path = next(p for name in names if not (p := self.session.folder / name).exists())
        write_text(path, Settings().replace(general).to_toml(only_changed=True))
        return path
