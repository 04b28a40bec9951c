"""What is kept of a recording's beats, and of their groups, once their signal is let go."""

from dataclasses import dataclass
from typing import NamedTuple

from holterqt.beats.judging.quality import Quality
from holterqt.beats.markers.each_beat import BeatMarkers
from holterqt.beats.markers.like_epochs import Sketches
from holterqt.beats.markers.qrs_bounds import Bound, Onsets
from holterqt.beats.markers.t_end import Candidates
from holterqt.beats.rows import Rows
from holterqt.beats.shapes.families import Shapes
from holterqt.common.stage import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Beats(Rows):
    group: Ints
    detected_s: Floats
    distance: Floats  # of its QRS from its group's
    background: Floats  # the energy between the beats, relative to theirs
    p_wave: Floats  # its likeness to the others' in its group
    markers: BeatMarkers
    quality: Quality


@dataclass(frozen=True, eq=False)
class Groups(Rows):
    """The beats of one shape in one epoch, as their median beat shows them."""

    epoch: Ints
    median_beat: Ints  # its index among those that are stored, or -1
    shapes: Shapes
    sketches: Sketches
    lead_mv: Floats  # (groups, leads): the QRS from its lowest to its highest
    p_mv: Floats
    spiked: Bools
    is_pulse: Bools  # a calibration pulse
    after_pause: Bools
    sharpness: Floats
    flutter: Floats  # the chances of the atrial rhythms
    sinus: Floats
    onsets: Onsets
    qrs_end: Bound
    t_ends: Candidates
    t_end_ms: Floats  # at which the beats were measured

    @property
    def qrs_ms(self) -> Floats:
        return self.qrs_end.at_ms - self.onsets.at_ms[:, 0]


class Chunk(NamedTuple):
    """A stretch of the recording, or all of it. `found` is None if it has no beats."""

    found: tuple[Beats, Groups] | None
    lost_s: Floats
    stored_mv: Floats  # the median beats to keep
