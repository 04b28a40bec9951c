import json

import numpy as np
import pytest

from holterqt import InputError, OutputError, analyze_trial
from holterqt.cli import run


def effects_ms(trial):
    return [at["ddqtcf_ms"] for at in trial.summary["treatments"]["Drug"]["by_time"]]


def test_other_spellings_give_the_same_result(ecgs, tmp_path):
    times = {0: "Pre-dose", 1: "60 min", 2: "2 h post-dose", 6: "6"}
    table = ecgs.assign(time_h=ecgs["time_h"].map(times), rr_ms=ecgs["rr_ms"] / 1000)
    table.loc[table.index[::2], "treatment"] = table["treatment"].replace("Placebo", "PLACEBO")
    table.columns = ["Proband", "Gender", "APERIOD", "TRT", "Time point", "RR", "QT (ms)"]
    (tmp_path / "t.csv").write_text(
        "Study 12\n\n" + table.to_csv(sep=";", decimal=",", index=False)
    )
    trial = analyze_trial(tmp_path / "t.csv", columns={"subject": "proband"})
    assert effects_ms(trial) == pytest.approx(effects_ms(analyze_trial(ecgs)))


def test_minutes_heart_rates_and_unquantified_concentrations_are_understood(study):
    ecgs = study.table(1).query("subject < 'S03'")
    table = ecgs[["subject", "treatment", "qt_ms"]].assign(HR=60_000 / ecgs["rr_ms"])
    table["time (min)"] = 60 * ecgs["time_h"]
    table["Conc (ng/mL)"] = ecgs["concentration"].astype(str).replace("0.0", "<0.5")
    found, expected = (analyze_trial(each).time_points for each in (table, ecgs))
    for name in ("time_h", "concentration", "qtcf_ms"):
        assert found[name].tolist() == pytest.approx(expected[name].tolist())


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda t: t.replace("Placebo", "B"), "no placebo.*(Drug, B|B, Drug)"),
        (lambda t: t.query("time_h > 0"), "has no baseline"),
        (lambda t: t.query("treatment == 'Placebo'"), "only treatment"),
        (lambda t: t.drop(columns="rr_ms"), "--column rr_ms=HEADING"),
        (lambda t: t.assign(qt_ms=t["rr_ms"] - 100, rr_ms=t["qt_ms"]), "swapped"),
        (lambda t: t.assign(qt_ms=t["qt_ms"] * 10), "few or no values"),
        (lambda t: t.assign(time_h=t["time_h"] * (1 + t.index / 1e3)), "nominal"),
        (lambda t: t.assign(time_h=t["time_h"].mask(t.index == 4)), "row 5.*no time"),
        (lambda t: t.assign(period=1), "S01 has both"),
        (lambda t: t.assign(record="a").drop(columns="qt_ms"), "--design"),
    ],
)
def test_a_slip_that_leaves_no_study_is_refused(ecgs, slip, words):
    with pytest.raises(InputError, match=words):
        analyze_trial(slip(ecgs))


@pytest.mark.parametrize(
    ("slip", "code", "words"),
    [
        (lambda t: t.query("subject != 'S02' or time_h > 0"), "no_baseline", "S02 on Drug"),
        (lambda t: t.query("subject != 'S02' or treatment == 'Drug'"), "no_placebo", "S02"),
        (lambda t: t.iloc[[0, *range(len(t))]], "repeated_rows", "row 2"),
        (lambda t: t.assign(period=t["treatment"]), "fixed_sequence", "same period"),
        (lambda t: t.assign(qt_ms=t["qt_ms"] + 90 * (t.index < 2)), "wave_differs", "S01"),
        (lambda t: t.assign(qt_ms=t["qt_ms"] + 99 * (t.index < 1)), "replicates_disagree", "S01"),
    ],
)
def test_a_lesser_slip_is_named(ecgs, told, slip, code, words):
    assert words in told(analyze_trial(slip(ecgs)))[code]


def test_a_sound_table_has_nothing_to_tell_but_its_lack_of_concentrations(ecgs, told):
    assert list(told(analyze_trial(ecgs))) == ["no_concentration"]


def test_the_command_writes_the_three_files(study, tmp_path, capsys):
    study.table().replace("Drug", "<b>X").to_csv(tmp_path / "t.csv", index=False)
    assert run(["trial", str(tmp_path / "t.csv"), "-o", str(tmp_path / "out")]) == 0
    assert "It prolongs QTc by 10 ms or more." in capsys.readouterr().out
    summary = json.loads((tmp_path / "out" / "trial.json").read_text())
    model = summary["treatments"]["<b>X"]["concentration"]
    assert model["ddqtcf_ms"] == pytest.approx(
        model["treatment_ms"] + model["slope"] * model["cmax"]
    )
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "not a validated regulatory system" in page
    assert "<b>X" not in page
    with pytest.raises(OutputError, match="replace its input"):
        analyze_trial(tmp_path / "out" / "time_points.csv").save(tmp_path / "out")


def test_a_study_with_nothing_to_compare_still_gets_its_report(ecgs, tmp_path):
    lost = (ecgs["treatment"] == "Drug") & (ecgs["time_h"] == 0)
    ecgs.assign(qt_ms=np.where(lost, np.nan, ecgs["qt_ms"])).to_csv(tmp_path / "t.csv")
    assert run(["trial", str(tmp_path / "t.csv"), "-o", str(tmp_path / "out")]) == 3
    assert "No conclusion can be drawn" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "times",
    [
        ("Pre-dose (-0.5 h)", "30min", "1h30", "4 h"),
        ("-00:30", "00:30", "01:30", "04:00"),
        ("−0.5 h", "+0,5 h", "1 h 30 min", "4 hours after dosing"),
        ("-PT30M", "PT30M", "PT1H30M", "PT4H"),
        ("30 MIN PRE-DOSE", "0.5H POSTDOSE", "90 Min Post-dose", "Day 1, 4 hr"),
        ("Predose: -30 min", "Post-dose 30'", "Hour 1.5", "T+4h"),
    ],
)
def test_times_are_read_in_their_usual_spellings(ecgs, times):
    table = ecgs.assign(time_h=ecgs["time_h"].map(dict(zip((0, 1, 2, 6), times, strict=True))))
    assert analyze_trial(table).time_points["time_h"].unique().tolist() == [-0.5, 0.5, 1.5, 4]


def merged(table):
    return table.assign(subject=table["subject"].mask(table["subject"].duplicated(), ""))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda t: t.assign(
                subject=t["subject"].where(t["period"] == 1, t["subject"].str.replace("0", ""))
            ),
            "'S1' was taken to be 'S01'",
        ),
        (lambda t: t.replace("Placebo", "PBO"), "PBO was taken to be the placebo"),
        (lambda t: t.replace("Placebo", "Matching placebo"), "taken to be the placebo"),
        (lambda t: t.astype({"concentration": str}).replace("0.0", "BLQ (<1.0)"), "count as 0"),
        (lambda t: t.astype({"concentration": str}).replace("0.0", "ND"), '"not done"'),
        (merged, "repeat the subject's row above"),
        (lambda t: t.rename(columns={"concentration": "Plasma conc. (ng/mL)"}), ""),
        (lambda t: t.rename(columns={"concentration": "XY-12 (ng/mL)"}), ""),
        (
            lambda t: t.rename(
                columns={"time_h": "Time after dose (hr)", "subject": "Subject No."}
            ),
            "",
        ),
        (
            lambda t: t.assign(
                Timepoint=t["time_h"].rank(method="dense") - 1, Time=t.pop("time_h")
            ),
            "",
        ),
        (lambda t: t.assign(Hours=t["time_h"] + t.index / 1e3, Timepoint=t.pop("time_h")), ""),
    ],
)
def test_a_table_as_people_write_it_is_read_and_a_guess_is_told(study, told, change, words):
    plain, trial = (analyze_trial(table) for table in (study.table(1), change(study.table(1))))
    assert trial.summary["treatments"]["Drug"]["conclusion"]["ci90_ms"] == pytest.approx(
        plain.summary["treatments"]["Drug"]["conclusion"]["ci90_ms"]
    )
    assert words in told(trial)["input_repaired"] if words else "input_repaired" not in told(trial)


def test_two_subjects_with_nearly_one_code_stay_two(ecgs):
    assert analyze_trial(ecgs.replace("S02", "S1")).summary["subjects"] == 8


def test_clock_times_are_not_taken_for_hours_after_the_dose(ecgs):
    clock = ecgs["time_h"].map({0: "18:00", 1: "19:00", 2: "20:00", 6: "00:00"})
    with pytest.raises(InputError, match="holds clock times"):
        analyze_trial(ecgs.assign(time_h=clock))


def test_a_column_that_means_something_else_can_be_passed_over(ecgs):
    trial = analyze_trial(ecgs.assign(day="Monday"), columns={"day": "none"})
    assert trial.summary["input"]["tables"]["ecgs"]["columns_not_used"] == ["day"]
