"""All settings together."""

from os import PathLike
from typing import Any

from pydantic import Field

from holterqt.common.version import FORMAT_VERSION
from holterqt.settings.accuqt import AccuQtSettings
from holterqt.settings.af import AfSettings
from holterqt.settings.base import Section
from holterqt.settings.beats import (
    DelineationSettings,
    DetectionSettings,
    NetworkSettings,
    PartSettings,
    QualitySettings,
    ShapeSettings,
    TemplateSettings,
    TermSettings,
)
from holterqt.settings.dynamics import FitSettings, HysteresisSettings, MemorySettings
from holterqt.settings.input import InputSettings, RunSettings, SubjectSettings
from holterqt.settings.loading import UNSET, Overrides, as_tree, build, read_pipeline
from holterqt.settings.qtc import QtcSettings
from holterqt.settings.report import ReportSettings
from holterqt.settings.sequence import RhythmSettings, ValiditySettings
from holterqt.settings.signal import SignalSettings
from holterqt.settings.variability import VariabilitySettings

# The sections that the beat table depends on; a change elsewhere leaves it as it is.
BEAT_SECTIONS = (
    "input",
    "signal",
    "detection",
    "shape",
    "delineation",
    "t_terms",
    "t_parts",
    "networks",
    "template",
    "quality",
    "rhythm",
    "validity",
)


class Settings(Section):
    """Every setting of the pipeline, one section per stage."""

    input: InputSettings = Field(default_factory=InputSettings)
    subject: SubjectSettings = Field(default_factory=SubjectSettings)
    run: RunSettings = Field(default_factory=RunSettings)
    signal: SignalSettings = Field(default_factory=SignalSettings)
    detection: DetectionSettings = Field(default_factory=DetectionSettings)
    shape: ShapeSettings = Field(default_factory=ShapeSettings)
    delineation: DelineationSettings = Field(default_factory=DelineationSettings)
    t_terms: TermSettings = Field(default_factory=TermSettings)
    t_parts: PartSettings = Field(default_factory=PartSettings)
    networks: NetworkSettings = Field(default_factory=NetworkSettings)
    template: TemplateSettings = Field(default_factory=TemplateSettings)
    quality: QualitySettings = Field(default_factory=QualitySettings)
    rhythm: RhythmSettings = Field(default_factory=RhythmSettings)
    validity: ValiditySettings = Field(default_factory=ValiditySettings)
    memory: MemorySettings = Field(default_factory=MemorySettings)
    fits: FitSettings = Field(default_factory=FitSettings)
    hysteresis: HysteresisSettings = Field(default_factory=HysteresisSettings)
    qtc: QtcSettings = Field(default_factory=QtcSettings)
    af: AfSettings = Field(default_factory=AfSettings)
    variability: VariabilitySettings = Field(default_factory=VariabilitySettings)
    accuqt: AccuQtSettings = Field(default_factory=AccuQtSettings)
    report: ReportSettings = Field(default_factory=ReportSettings)

    @classmethod
    def load(
        cls, name_or_path: str | PathLike[str] = "default", overrides: Overrides = None
    ) -> "Settings":
        """Read settings, and then change some. An unknown key or an impossible value raises
        `SettingsError`.

        Args:
            name_or_path: A preset's name, a TOML file or a result folder.
            overrides: `{"section.key": value}`, `{"section": {"key": value}}` or
                `["section.key=value"]`.

        Example:
            >>> holterqt.Settings.load("vinet2017", {"subject.sex": "female"}).subject.sex
            'female'
        """
        return build(cls, {}, read_pipeline(name_or_path), as_tree(overrides))

    def replace(self, overrides: Overrides) -> "Settings":
        """A copy with some values changed.

        Args:
            overrides: `{"section.key": value}`, `{"section": {"key": value}}` or
                `["section.key=value"]`.

        Example:
            >>> holterqt.Settings().replace(["qtc.formula=bazett"]).qtc.formula
            'bazett'
        """
        return build(type(self), self.model_dump(), as_tree(overrides))

    def changes_from(self, other: "Settings") -> dict[str, Any]:
        """The values that differ from those of `other`, as `{"section.key": value}`.

        Args:
            other: The settings to compare with.

        Example:
            >>> usual = holterqt.Settings()
            >>> usual.replace({"run.jobs": 1}).changes_from(usual)
            {'run.jobs': 1}
        """
        theirs = other.model_dump()
        return {
            f"{section}.{key}": value
            for section, keys in self.model_dump().items()
            for key, value in keys.items()
            if value != theirs[section][key]
        }

    def to_toml(self, only_changed: bool = False) -> str:
        """The text of a pipeline file.

        Args:
            only_changed: Whether to leave out the settings that have their default.

        Example:
            >>> holterqt.Settings().to_toml(only_changed=True)
            'format_version = 1\\n'
        """
        import tomli_w

        values = self.changes_from(Settings()) if only_changed else self.model_dump()
        tables = {
            section: {key: UNSET if value is None else value for key, value in keys.items()}
            for section, keys in as_tree(values).items()
        }
        return tomli_w.dumps({"format_version": FORMAT_VERSION, **tables})
