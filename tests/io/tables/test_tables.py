from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from holterqt.errors import InputError
from holterqt.io.reading import identify, read
from holterqt.io.results.safe_csv import write_csv
from holterqt.io.tables.intervals import read_intervals
from holterqt.io.tables.periods import read_periods
from holterqt.io.tables.reading import read_table

RR_MS = np.random.default_rng(0).integers(850, 1150, 40).astype(float)
QT_MS = np.random.default_rng(1).integers(3800, 4200, 40) / 10
CLEAN = pd.DataFrame({"r_s": np.cumsum(RR_MS) / 1000, "qt_ms": QT_MS, "rr_ms": RR_MS})
START = datetime(2024, 3, 31, 23, 59, 40)


def rows(pattern):
    return "".join(
        pattern.format(
            t=t, ms=round(t * 1000), rr=int(rr), qt=qt, rr_s=rr / 1000, qt_s=round(qt / 1000, 4),
            at=START + timedelta(seconds=t),
        ) + "\n"
        for t, qt, rr in CLEAN.itertuples(index=False)
    )  # fmt: skip


def assert_clean(source):
    frame, warnings, _ = read_intervals(source)
    pd.testing.assert_frame_equal(frame, CLEAN)
    return warnings


@pytest.mark.parametrize(
    "content",
    [
        "r_s,rr_ms,qt_ms\n" + rows("{t},{rr},{qt}"),
        "Time,RR,QT\n" + rows("{ms},{rr_s},{qt_s}"),
        "TIME [s]\tR-R interval (s)\tQT (ms)\n" + rows("{t}\t{rr_s}\t{qt}"),
        "Study 7;;\nSubject;12;\n\nt;RR;QT\ns;ms;s\n" + rows("{t};{rr};{qt_s}").replace(".", ","),
        "time,rr,qt\n" + rows('"{t}","{rr}","{qt}"').replace(".", ","),
        "time,rr,qt\n" + rows('{t},"{rr:,}",{qt}'),
        "time;rr;qt\n" + rows("{t};{rr:_};{qt}").replace(".", ",").replace("_", "."),
        "# exported\n# r_s rr_ms qt_ms\n" + rows("{t:8.3f}  {rr:5}  {qt}"),
        "Beat time   RR interval   QT interval\n" + rows("{t}  {rr}  {qt}"),
        "time | RR | QT\n-----|----|----\n" + rows("{t} | {rr} ms | {qt} ms\n"),
        "#,Subject,r_s,RRms,QT/ms,\n" + rows("1,Secret,{t},{rr},{qt},") + ",,,,,\n",
    ],
    ids=lambda content: content[:25],
)
def test_each_spelling_of_an_interval_table_gives_the_clean_one(saved, content):
    assert assert_clean(saved(content)) == []
    assert identify(saved(content)) == "intervals"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings_and_crlf_change_nothing(saved, encoding):
    content = "r_s,rr_ms,qt_ms\n" + rows("{t},{rr},{qt}")
    assert assert_clean(saved(content.replace("\n", "\r\n").encode(encoding))) == []


def test_a_guessed_code_page_is_a_warning(saved):
    table = read_table(saved("path,group\nété.ecg,a\n".encode("cp1252")))
    assert table.words("path") == ["été.ecg"]
    assert "Windows-1252" in table.warnings[0]


def test_parquet_workbooks_and_dataframes_give_the_clean_table(tmp_path):
    CLEAN.to_parquet(tmp_path / "parquet")
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("beats")
    for row in (["Subject 7"], [], ["Time (s)", "QT", "RR"], *CLEAN.to_numpy().tolist()):
        sheet.append(row)
    book.save(tmp_path / "book")
    for path in (tmp_path / "parquet", tmp_path / "book"):
        assert (identify(path), assert_clean(path)) == ("intervals", [])
        with pytest.raises(InputError, match="table of intervals"):
            read(path)
    assert_clean(CLEAN.set_index("r_s").astype("Float64"))
    assert_clean(CLEAN.assign(qt_ms=pd.to_timedelta(QT_MS, "ms")))


@pytest.mark.parametrize(
    ("stamp", "dated"),
    [("%Y-%m-%d %H:%M:%S.%f", True), ("%d %b %Y %I:%M:%S.%f %p", True), ("%H:%M:%S.%f", False)],
)
def test_clock_stamps_run_through_midnight_and_give_the_start(saved, stamp, dated):
    frame, _, start = read_intervals(saved("time,QT\n" + rows(f"{{at:{stamp}}},{{qt}}")))
    first = START + timedelta(milliseconds=RR_MS[0])
    np.testing.assert_allclose(frame["r_s"], CLEAN["r_s"] - CLEAN["r_s"][0], atol=1e-6)
    assert start == (first if dated else first.time())


def test_a_change_to_summer_time_is_no_gap(saved):
    content = "time,QT\n2024-03-31T01:59:59.5+01:00,400\n2024-03-31T03:00:00.4+02:00,400\n"
    assert read_intervals(saved(content))[0]["r_s"].tolist() == [0, 0.9]


def test_stamps_in_whole_seconds_get_their_detail_from_rr(saved):
    frame, _, _ = read_intervals(saved("time,RR,QT\n" + rows("{at:%H:%M:%S},{rr},{qt}")))
    np.testing.assert_allclose(np.diff(frame["r_s"]), RR_MS[1:] / 1000, atol=1e-6)


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        ("r_s,rr_ms,qt_ms\n" + rows("{t},{rr},{qt_s}"), "read as seconds"),
        ("r_s,rr_ms,qt_ms\n" + rows("{t},{rr},{qt}") + "Mean,1000,400\n", "summary"),
    ],
    ids=["unit", "footer"],
)
def test_a_repair_to_a_table_is_a_warning(saved, content, phrase):
    (warning,) = assert_clean(saved(content))
    assert phrase in warning


def test_missing_cells_flags_and_words_are_understood(saved):
    content = "RR,QT,Valid,Beat type,Rhythm\n800,,WAHR,L,SR\n810,n/a,no,PVC,AFIB\n820,400,,,\n"
    frame, _, _ = read_intervals(saved(content))
    np.testing.assert_array_equal(
        frame[["qt_ms", "valid"]], [[np.nan, 1], [np.nan, 0], [400, np.nan]]
    )
    assert frame["label"].tolist() == ["N", "V", ""]
    assert frame["rhythm"].tolist() == ["sinus", "af", ""]


def test_our_own_beat_table_comes_back_from_csv(tmp_path):
    beats = CLEAN.assign(t_end_s=CLEAN["r_s"] + 0.3, valid=RR_MS > 900, rr_usable=True, label="N")
    beats["reason"] = np.where(beats["valid"], "", "noise")
    write_csv(beats.assign(format_version=1), tmp_path / "beats.csv")
    frame, warnings, _ = read_intervals(tmp_path / "beats.csv")
    pd.testing.assert_frame_equal(frame, beats, check_like=True)
    assert warnings == []


def test_another_programs_columns_are_not_taken_for_ours():
    assert_clean(CLEAN.assign(shape="wide", flutter="perhaps"))


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        ("RR,QTc\n800,400\n", "already corrected"),
        ("HR,QT\n60,400\n", "rr_ms or r_s"),
        ("RR,QT\n", "no rows"),
        ("RR,QT\n800,400\n\n810,4OO\n", "line 4, '4OO' in column QT"),
        ("RR,QT\n0,8,0,4\n", "Line 2 has 4 cells"),
        ("RR,QT,QT\n800,400,410\n", "Two columns"),
        ("RR,QT,valid\n800,400,perhaps\n", "neither true nor false"),
        ("RR (samples),QT\n200,100\n", "s or ms"),
        ('RR,QT,note\n800,400,"open\n810,400,x\n', "Line 2 opens a quotation"),
        ('RR,QT\n"1,020",400\n"1,030",400\n', "ambiguous"),
        ("time,QT\n" + rows("{at:%H:%M:%S},{qt}"), "too coarse"),
        ("%PDF-1.7\n", "PDF document, not a table"),
    ],
    ids=lambda value: value[:20],
)
def test_an_unusable_table_names_its_fault(saved, content, phrase):
    with pytest.raises(InputError, match=phrase):
        read_intervals(saved(content))


def test_a_table_of_words_is_found_under_its_title(saved):
    table = read_table(saved("Our cohort,,\nFile Name,Age,Site\nmy file.ecg,,#2\nb.ecg,,\n"))
    assert table.find("path", "filename") == "file_name"
    assert table.frame.to_numpy().tolist() == [["my file.ecg", "", "#2"], ["b.ecg", "", ""]]


def test_written_text_cannot_act_as_a_formula_and_reads_back_unchanged(tmp_path):
    names = ["=1+1", "+x", "-x", "@x", "'=x", "plain"]
    write_csv(pd.DataFrame({"name": names, "value": -1.5}), tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines[1:] == [f"'{name},-1.5" for name in names[:-1]] + ["plain,-1.5"]
    assert read_table(tmp_path / "out.csv").words("name") == names


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("name,start,end\nrest,0,600.5", [(0, 600.5)]),
        ("Phase;From (min);To (min)\nrest;0,5;10", [(30, 600)]),
        ("name,start_s,duration_s\nrest,60,600", [(60, 660)]),
        ("name,start,end\nrest,23:00,6:00", [(14 * 3600, 21 * 3600)]),
        ("name,start,end\nrest,1:00 PM,1:30 PM", [(4 * 3600, 4.5 * 3600)]),
        ("name,start,end\nrest,08:00,10:00", [(0, 3600), (23 * 3600, 25 * 3600)]),
        ("name,start,end\nrest,01/03/2024 10:00,02/03/2024 10:00", [(3600, 25 * 3600)]),
        ("name,start,end\nrest,03/01/2024 10:00,03/02/2024 10:00", [(3600, 25 * 3600)]),
        ("name,start,end\nrest,45352.5,45352.75", [(3 * 3600, 9 * 3600)]),
    ],
)
def test_periods_are_seconds_from_the_recordings_start(saved, content, expected):
    periods = read_periods(saved(content), datetime(2024, 3, 1, 9))
    assert list(periods.itertuples(index=False)) == [("rest", *span) for span in expected]


@pytest.mark.parametrize(
    ("content", "start", "phrase"),
    [
        ("name,start,end\nrest,10:00,11:00", None, "no start time"),
        ("name,start,end\nrest,2024-03-01 10:00,2024-03-01 11:00", time(9), "no date"),
        ("name,start,end\nrest,600,60", None, "line 2.*after the period's start"),
        ("name,start,end\nrest,600,", None, "line 2.*no value"),
        ("name,start\nrest,600", None, "name, start and end"),
    ],
)
def test_unusable_periods_name_their_fault(saved, content, start, phrase):
    with pytest.raises(InputError, match=phrase):
        read_periods(saved(content), start)


@pytest.mark.parametrize("times_s", [(0, 0.9, 5e7), (5e7, 5e7 + 0.9, 5e7 + 1.8)])
def test_beats_beyond_31_days_are_refused(saved, times_s):
    content = "r_s,qt_ms,rr_ms\n" + "".join(f"{time_s},400,900\n" for time_s in times_s)
    with pytest.raises(InputError, match=r"578\.7 days.*limit of 31"):
        read_intervals(saved(content))


@pytest.mark.parametrize(
    ("content", "span_s", "warned"),
    [
        ("name,start (min),duration\nrest,30,30", (1800, 3600), "in min, like start (min)"),
        ("name,start,end (h)\nrest,1,2", (3600, 7200), "in h, like end (h)"),
        ("name,start,duration\nrest,09:30,30", (1800, 1830), "in seconds"),
    ],
)
def test_a_period_takes_the_unit_that_one_of_its_columns_states(saved, content, span_s, warned):
    periods = read_periods(saved(content), datetime(2024, 3, 1, 9))
    assert list(periods.itertuples(index=False)) == [("rest", *span_s)]
    assert warned in periods.attrs["warnings"][0]


def test_a_merged_cell_stands_in_each_of_its_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Study 12"], ["subject", "qt_ms"], ["a", 400], [None, 410], ["b", 420]):
        book.active.append(row)
    book.active.merge_cells("A1:B1")
    book.active.merge_cells("A3:A4")
    book.save(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx").words("subject") == ["a", "a", "b"]


@pytest.mark.parametrize("version", [5, 8])
def test_a_sas_transport_file_is_read_unless_it_is_cut_off(tmp_path, version):
    frame = pd.DataFrame({"USUBJID": ["001", "é"], "AVAL": [0.0, np.nan]})
    pyreadstat.write_xport(frame, str(path := tmp_path / "t.xpt"), file_format_version=version)
    table = read_table(path)
    assert table.words("usubjid") == ["001", "é"]
    np.testing.assert_array_equal(table.numbers("aval"), [0, np.nan])
    for size in (400, path.stat().st_size - 7):
        (tmp_path / "cut.xpt").write_bytes(path.read_bytes()[:size])
        with pytest.raises(InputError, match="damaged or cut off"):
            read_table(tmp_path / "cut.xpt")
