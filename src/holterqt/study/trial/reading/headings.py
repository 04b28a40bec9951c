"""The headings under which a study's tables give each column."""

import re

from holterqt.errors import InputError
from holterqt.io.tables.headings import INTERVALS
from holterqt.io.tables.text_files import key_of


def _coded(*stems: str) -> tuple[str, ...]:
    """CDISC's test codes of an interval: aggregate, mean and single beat."""
    return tuple(stem + ending for stem in stems for ending in ("ag", "mean", "sb", "sm"))


# Each column's other names, the CDISC ones among them. Of several, the earliest is taken.
NAMES = {
    "subject": ("usubjid", "subjid", "randid", "subjectid", "participant", "patient", "id"),
    "treatment": (
        *("extrt", "trta", "trt", "trtp", "treat", "drug"),
        *("trt01a", "actarm", "trt01p", "arm"),
    ),
    "dose": ("exdose", "dosea", "dosep"),
    "dose_unit": ("exdosu", "doseu"),
    "period": ("aperiod", "aperiodc"),
    "day": ("dosingday", "doseday", "studyday", "nominalday"),
    "visit": ("avisit", "visitname"),
    # All before the first dose may be in the epoch of screening, so it tells only the period.
    "epoch": (),
    "visit_day": ("visitdy",),
    "calendar_day": ("egdy", "pcdy", "ady", "exstdy"),
    "time_h": (
        *("egeltm", "pceltm", "nominaltime", "ntld", "nrrlt", "hours", "hour"),
        *("tpt", "timepoint", "atpt", "egtpt", "pctpt", "time", "egtptnum", "pctptnum", "atptn"),
    ),
    "baseline_flag": ("egblfl", "ablfl"),
    "concentration": ("conc", "pcstresn"),
    "concentration_text": ("pcstresc",),
    "concentration_unit": ("concunit", "concu", "pcstresu"),
    "specimen": ("pcspec",),
    "sex": ("gender",),
    # A table in long form has a row for each test.
    "test": ("egtestcd", "pctestcd", "paramcd", "testcd", "analyte", "parameter"),
    "test_name": ("pctest", "param"),
    "value": ("egstresn", "aval", "stresn", "result"),
    "value_text": ("avalc",),
    "value_unit": ("egstresu", "avalu", "stresu", "unit"),
    "derivation": ("dtype",),
    "ecg": ("egrefid", "eggrpid", "egrepnum", "replicate", "egdtc", "adtm", "atm", "eglead"),
    "rr_ms": (*INTERVALS["rr_ms"], *_coded("rr")),
    "heart_rate_bpm": ("heartrate", "hr", "eghrmn", "hrmean"),
    "qt_ms": (*INTERVALS["qt_ms"], *_coded("qt")),
    "pr_ms": ("pr", "printerval", "pq", *_coded("pr")),
    "qrs_ms": (*INTERVALS["qrs_ms"], *_coded("qrs")),
    "jtpeak_ms": ("jtpeak", "jtp", *_coded("jtp")),
    "tpte_ms": ("tpte", "tpeaktend", "tpe", *_coded("tpte")),
    "record": ("recording", "file", "filename", "path"),
    "at_s": ("at",),
    "clock": ("clocktime", "datetime"),
}
# Headings in plain words, without case and punctuation. One counts if no other fits as well.
WORDED = {
    "subject": re.compile(r"(subject|subj|participant|patient|volunteer)(id|no|nr|number|code)?"),
    "treatment": re.compile(r"(actual|study|planned)?(treatment|drug)(name|group|arm)?"),
    "dose": re.compile(r"(drug|study|planned|actual)?dose(level|group)?([mµun]?c?g(kg)?)?"),
    "time_h": re.compile(
        r"(nominal|planned|scheduled|protocol)?(time(point)?|hours?)"
        r"((after|post|from|since)(last)?dose)?(in)?(h|hrs?|hours?|mins?|minutes?)?"
    ),
    "concentration": re.compile(r".*conc(?!omit|lus|urr).*(?<!unit)(?<!units)|.*[npuµm]gm?l"),
}


def known_column(name: str) -> str:
    """The column that a user means by this name."""
    for known, others in NAMES.items():
        if key_of(name) in (key_of(known), *others):
            return known
    raise InputError(f"A study's table has no column {name!r}. Choose from {', '.join(NAMES)}.")
