"""Settings of the input, the subject and the run."""

from typing import Literal

from pydantic import Field

from holterqt.settings.base import Section


class InputSettings(Section):
    """These settings say how a file is read."""

    leads: tuple[str, ...] = ()
    """The channels to read, by name. If the list is empty, every ECG channel is read."""
    fs_hz: float | None = Field(default=None, gt=0)
    """The sampling rate of a file that does not state one."""
    units: Literal["mV", "uV", "V"] | None = None
    """The unit of the samples in a file that does not state one."""


class SubjectSettings(Section):
    """These settings say who was recorded. What is unset is taken from the file."""

    sex: Literal["female", "male"] | None = None
    """The sex chooses the limits of a normal QTc."""
    age_years: float | None = Field(default=None, ge=0, le=130)
    """The age at the time of the recording. A child's QTc gets a finding."""


class RunSettings(Section):
    """These settings trade speed against memory, and never change a result."""

    jobs: int = Field(default=0, ge=0)
    """The number of cores that work on one recording. 0 means all of them, up to four."""
    chunk_s: float = Field(default=3600.0, ge=10)
    """The length of signal that a core works on at once. With over four leads it is less, in
    proportion, and in a recording of over four days half as much."""
