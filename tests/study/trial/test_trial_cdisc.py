"""A study in SDTM's and ADaM's tables gives what it gives as one plain table."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from holterqt import InputError, analyze_trial
from holterqt.cli import run
from holterqt.simulate import simulate_study

TRIALS = Path(os.environ.get("HOLTERQT_DATA", "absent"), "trials")
TIMES_H = (-0.5, 0.5, 2, 16, 24)
PARALLEL = simulate_study(design="parallel", subjects=5, days=(-1, 1, 7), times_h=TIMES_H).table(2)
CROSSOVER = simulate_study(subjects=6, times_h=TIMES_H).table(2).assign(day=1)


def sdtm(ecgs):
    """EG, PC and DM. The dose is at 09:00, so the last two times fall on the next day."""
    crossed, hours = ecgs["period"].max() > 1, ecgs["time_h"]
    elapsed = ecgs["day"] - (ecgs["day"] > 0) + 14 * (ecgs["period"] - 1) + (hours >= 15)
    shared = {
        "USUBJID": "X-" + ecgs["subject"],
        "VISIT": ("PERIOD " + ecgs["period"].astype(str) + " ") * int(crossed)
        + ("DAY " + ecgs["day"].astype(str)),
        "--DY": elapsed + (elapsed >= 0),
        "--TPT": hours.map("{:g} H POST-DOSE".format).mask(hours < 0, "PRE-DOSE"),
        "--TPTNUM": hours.rank(method="dense"),
        "--ELTM": hours.map(lambda h: f"{'-' * (h < 0)}PT{abs(60 * h):g}M"),
    }
    rows = pd.DataFrame(shared)
    eg = pd.concat(
        rows.assign(EGTESTCD=code, EGSTRESN=values, EGSTRESU=unit)
        for code, values, unit in (
            ("QTAG", ecgs["qt_ms"], "msec"),
            ("RRAG", ecgs["rr_ms"] / 1000, "sec"),
            ("QTCFAG", 400, "msec"),
            ("INTP", np.nan, ""),
        )
    )
    screening = eg[eg.index == 0].assign(
        VISIT="SCREENING", **dict.fromkeys(["--TPT", "--ELTM"], "")
    )
    concentration = ecgs["concentration"]
    pc = rows.assign(PCTESTCD="DRG", PCSPEC="PLASMA", PCSTRESU="ng/mL")
    pc = pc.assign(PCSTRESN=concentration.mask(concentration == 0))
    pc = pc.assign(PCSTRESC=concentration.astype(str).replace("0.0", "<BLQ"))
    pc = pc[(ecgs["treatment"] == "Drug") & (ecgs["day"] > 0)].drop_duplicates()
    urine = pc.assign(PCSPEC="URINE", PCSTRESN=1e6, **{"--TPT": "0-6h", "--ELTM": ""})
    arms = ecgs.groupby(rows["USUBJID"])["treatment"].agg(lambda own: "-".join(own.unique()))
    return (
        pd.concat([screening, eg]).rename(columns=lambda name: name.replace("--", "EG")),
        pd.concat([pc, urine]).rename(columns=lambda name: name.replace("--", "PC")),
        arms.rename("ACTARM").reset_index().assign(SUBJID=1),
    )


def result(*tables, **options):
    found = analyze_trial(*tables, **options).summary["treatments"]["Drug"]
    rows = [*found["doses"], *(at for at in found["by_time"] if at["time_h"] > 0)]
    return [value for row in rows for value in (row["day"], row["ddqtcf_ms"], *row["ci90_ms"])]


def without(*names):
    return lambda table: table.drop(columns=[c for c in table if c.endswith(names)])


@pytest.mark.parametrize(
    ("ecgs", "change"),
    [
        (PARALLEL, without()),
        (PARALLEL, without("ELTM")),
        (PARALLEL, without("TPT", "DY")),
        (PARALLEL, lambda t: t.assign(VISIT=t["VISIT"].str.replace("DAY ", "V"))),
        (PARALLEL, lambda t: t.sort_values(["VISIT", "USUBJID"], kind="stable")),
        (PARALLEL, lambda t: t.assign(EPOCH=t["VISIT"].replace("DAY -1", "SCREENING"))),
        (CROSSOVER, without()),
    ],
)
def test_sdtm_gives_the_plain_tables_result(ecgs, change):
    eg, pc, dm = sdtm(ecgs)
    assert result(change(eg), pk=change(pc), subjects=dm) == pytest.approx(result(ecgs))


def test_an_ecgs_own_number_pairs_its_qt_with_its_rr():
    eg, pc, dm = sdtm(PARALLEL)
    eg = eg.assign(EGREFID=eg.index).sample(frac=1, random_state=0)
    assert result(eg, pk=pc, subjects=dm) == pytest.approx(result(PARALLEL))


def test_adam_gives_it_too_without_its_derived_rows():
    eg, pc, _ = sdtm(CROSSOVER)
    names = {"EGTESTCD": "PARAMCD", "EGSTRESN": "AVAL", "EGSTRESU": "AVALU", "EGTPT": "ATPT"}
    adeg = eg.assign(APERIOD=CROSSOVER["period"], AVISIT="Day 1", DTYPE="")
    adeg = adeg.query("VISIT != 'SCREENING'").rename(columns=names).filter(regex="^[AUPD]")
    adeg = pd.concat([adeg, adeg.assign(DTYPE="AVERAGE", AVAL=adeg["AVAL"] * 1.1)])
    adsl = CROSSOVER.groupby(["X-" + CROSSOVER["subject"], "period"])["treatment"].first().unstack()
    adsl = adsl.set_axis(["TRT01A", "TRT02A"], axis=1).rename_axis("USUBJID")
    adpc = pc.rename(columns={"PCSTRESN": "AVAL", "PCSTRESC": "AVALC", "PCTESTCD": "PARAMCD"})
    expected = pytest.approx(result(CROSSOVER))
    assert result(adeg, pk=adpc, subjects=adsl) == expected
    assert result(adeg.assign(TRTA=CROSSOVER["treatment"]), pk=adpc) == expected


def test_plain_tables_of_their_own_need_no_period_and_the_peak_is_that_of_all_samples():
    ecgs = CROSSOVER.drop(columns=["concentration", "day"])
    pk = CROSSOVER.query("treatment == 'Drug'")[["subject", "time_h", "concentration"]]
    assert result(ecgs, pk=pk) == pytest.approx(result(CROSSOVER))
    between = pk.query("time_h == 2").assign(time_h=3, concentration=5000)
    found = analyze_trial(ecgs, pk=pd.concat([pk, between])).summary["treatments"]["Drug"]
    assert found["concentration"]["cmax"] == pytest.approx(5000)


def test_one_of_several_analytes_must_be_named():
    eg, pc, dm = sdtm(PARALLEL)
    pc = pd.concat([pc, pc.assign(PCTESTCD="M1", PCSTRESN=pc["PCSTRESN"] ** 0.5)])
    with pytest.raises(InputError, match=r"DRG, M1.*--analyte"):
        analyze_trial(eg, pk=pc, subjects=dm)
    assert result(eg, pk=pc, subjects=dm, analytes=["drg"]) == pytest.approx(result(PARALLEL))


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda eg, pc, dm: (eg, pc, None), "no column treatment.*--subjects"),
        (lambda eg, pc, dm: (eg, pc, dm[1:]), "does not list X-S01"),
        (lambda eg, pc, dm: (eg, pc, pd.concat([dm, dm.assign(ACTARM="B")])), "several treatments"),
        (lambda eg, pc, dm: (eg, without("VISIT", "DY")(pc), dm), "to which day or period"),
        (lambda eg, pc, dm: (eg, pc.assign(USUBJID="Y"), dm), "No sample has"),
        (lambda eg, pc, dm: (without("ELTM", "TPT")(eg), pc, dm), "EGTPTNUM may only number"),
        (lambda eg, pc, dm: (eg.query("EGTESTCD != 'QTAG'"), pc, dm), "no column qt_ms.*RRAG"),
    ],
)
def test_tables_that_do_not_fit_together_are_refused(slip, words):
    eg, pc, dm = slip(*sdtm(PARALLEL))
    with pytest.raises(InputError, match=words):
        analyze_trial(eg, pk=pc, subjects=dm)


def test_the_command_reads_transport_files_and_keeps_their_trail(tmp_path, capsys):
    paths = {role: tmp_path / f"{role}.xpt" for role in ("ecgs", "pk", "subjects")}
    for path, table in zip(paths.values(), sdtm(PARALLEL), strict=True):
        pyreadstat.write_xport(table.reset_index(drop=True), str(path), file_format_version=5)
    arguments = [paths["ecgs"], "--pk", paths["pk"], "--subjects", paths["subjects"]]
    assert run(["trial", *map(str, arguments), "--baseline", "predose", "-o", str(tmp_path)]) == 0
    given = json.loads((tmp_path / "trial.json").read_text())["input"]
    assert given["options"]["baseline"] == "predose"
    for role, path in paths.items():
        assert given["tables"][role]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert given["tables"]["ecgs"]["columns_used"]["QTAG"] == "qt_ms"
    assert "QTCFAG" in given["tables"]["ecgs"]["columns_not_used"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("dosing days 1, 7") < page.index("QTCFAG") < page.index("ΔΔQTcF is")
    assert "SCREENING" in capsys.readouterr().err


@pytest.mark.skipif(not TRIALS.exists(), reason="needs HOLTERQT_DATA")
def test_a_real_study_with_a_column_for_each_drug_uses_the_one_that_is_named(told):
    trial = analyze_trial(TRIALS / "SCR-003.csv", columns={"concentration": "DOF"})
    found = trial.summary["treatments"]
    assert found["Dofetilide"]["conclusion"]["basis"] == "concentration"
    assert found["Moxifloxacin + Diltiazem"]["conclusion"]["basis"] == "by_time"
    # Its samples begin with the second dose and end before 24 h: 5 times of 13, in 20 subjects.
    counts = [f["message"] for f in trial.summary["findings"] if f["treatment"] == "Dofetilide"]
    assert any("no concentration at 100 of 260" in message for message in counts)
    assert "MOXI" in trial.summary["input"]["tables"]["ecgs"]["columns_not_used"]
