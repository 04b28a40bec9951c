"""The cohort's own population formula for QT in AF, made as Riad 2017 made theirs."""

from dataclasses import dataclass

import numpy as np
import tomli_w

from holterqt.common.stage import Floats
from holterqt.common.version import FORMAT_VERSION
from holterqt.errors import NotMeasurableError, SettingsError
from holterqt.settings import Settings
from holterqt.settings.loading import UNSET, as_tree
from holterqt.study.cohort.cohort import OWN_SECTIONS, Cohort

# The paper's analysis of averaged complexes, then the one that an interval table allows.
_RANKINGS = {"af": "averaged complexes", "af_per_beat.model_comparison": "single-beat QT"}
_TAU_S = 120.0
_FEWEST_SUBJECTS = 2
# The means of fewer are still given, with a warning.
_ENOUGH_SUBJECTS = 10


@dataclass(frozen=True)
class Population:
    """The subjects' immediate responses and slopes under Mexp120, and their means as a pipeline."""

    ir: Floats
    slope: Floats
    basis: str
    toml: str


def warning_on(subjects: int) -> str:
    return "too few subjects to stand for a population" if subjects < _ENOUGH_SUBJECTS else ""


def ranking(cohort: Cohort) -> tuple[str, str]:
    """The section of the summaries that compares the models, and what it compares them on."""

    def enough(section: str) -> int:
        fits = cohort.whole.values(cohort[f"{section}.models.Mexp120.fit"])
        return min(len(fits), _FEWEST_SUBJECTS)

    section = max(_RANKINGS, key=enough)
    return section, _RANKINGS[section]


def own_population(cohort: Cohort) -> Population:
    section, basis = ranking(cohort)
    measures = (cohort[f"{section}.models.Mexp120.{key}"] for key in ("ir", "slope"))
    ir, slope = cohort.whole.sample(*measures).T
    if len(ir) < _FEWEST_SUBJECTS:
        raise NotMeasurableError(f"{_FEWEST_SUBJECTS} subjects with enough AF to fit a slope")
    return Population(ir, slope, basis, _pipeline(cohort, ir, slope, basis))


def _pipeline(cohort: Cohort, ir: Floats, slope: Floats, basis: str) -> str:
    """The batch's settings, without those of one file or subject, and with the new formula."""
    values = {
        "af.population_ir": round(float(np.mean(ir)), 3),
        "af.population_slope": round(float(np.mean(slope)), 3),
        "af.population_tau_s": _TAU_S,
    }
    shared = {
        name: value
        for name, value in cohort.settings.changes_from(Settings()).items()
        if name.split(".")[0] not in OWN_SECTIONS
    }
    try:
        Settings.load("default", shared | values)
    except SettingsError:
        raise NotMeasurableError(
            f"a mean slope from 0 to 1, and this cohort's is {np.mean(slope):.3f}"
        ) from None
    # The formula is written out even where it equals the default.
    tables = as_tree({name: UNSET if v is None else v for name, v in (shared | values).items()})
    return (
        f"# QT in AF: the mean immediate response and slope of {len(ir)} subjects (Mexp120, "
        f"{basis}).\n"
        + (f"# These are {warning}.\n" if (warning := warning_on(len(ir))) else "")
        + "# Use with --pipeline.\n\n"
        + tomli_w.dumps({"format_version": FORMAT_VERSION, **tables})
    )
