"""Slips in a user's tables that would otherwise pass unseen."""

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.io.tables.periods import read_periods
from holterqt.io.tables.reading import read_table


@pytest.fixture
def table():
    return pd.DataFrame({"rr_ms": [729.0] * 400, "qt_ms": 360.0, "valid": True})


def test_a_valid_row_whose_rr_spans_a_gap_does_not_spoil_the_history(table):
    table.loc[50, "rr_ms"] = 20_000
    found = holterqt.analyze(table)
    assert found.summary["headline"]["qtc_ms"] == pytest.approx(400, abs=0.5)
    assert found.beats["valid"].all()
    assert "RR is outside 200 to 3000" in found.summary["warnings"][0]


def test_a_valid_row_with_an_impossible_qt_is_kept_and_named(table):
    table.loc[50, "qt_ms"] = 9999
    beats = holterqt.measure_beats(table)
    assert beats["valid"].all()
    assert "QT is outside" in beats.attrs["warnings"][0]


def test_milliseconds_under_the_name_r_s_are_recognised(table):
    beats = holterqt.measure_beats(table.assign(r_s=table["rr_ms"].cumsum()))
    assert np.diff(beats["r_s"]) == pytest.approx(0.729)
    assert "read as milliseconds" in beats.attrs["warnings"][0]


def test_letters_that_cannot_be_decoded_are_never_passed_in_silence(tmp_path):
    path = tmp_path / "periods.csv"
    path.write_bytes("name,start,end\nrécupération,0,60\n".encode() + b"d\xe9but,60,90\n")
    assert "first in line 3" in read_table(path).warnings[0]
    with pytest.raises(holterqt.InputError, match=r"line 3 .* UTF-8"):
        read_periods(path, None)


def test_a_dict_in_place_of_settings_is_refused_with_the_remedy(table):
    with pytest.raises(holterqt.SettingsError, match="overrides="):
        holterqt.analyze(table, {"memory.tau95_beats": 100})


def test_several_subjects_in_one_table_are_a_warning_that_names_none(table):
    beats = holterqt.measure_beats(table.assign(**{"Patient ID": ["P17", "P18"] * 200}))
    (warning,) = beats.attrs["warnings"]
    assert "2 different values" in warning
    assert "P17" not in warning
    assert holterqt.measure_beats(table.assign(subject="P17")).attrs["warnings"] == []


@pytest.mark.parametrize("write", ["to_excel", "to_parquet"])
def test_a_workbook_or_parquet_file_without_intervals_says_what_it_lacks(tmp_path, write):
    path = tmp_path / ("table.xlsx" if write == "to_excel" else "table.parquet")
    getattr(pd.DataFrame({"cycle": [800, 810], "repolarisation": [390, 391]}), write)(path)
    with pytest.raises(holterqt.InputError, match="no column named QT or RR"):
        holterqt.analyze(path)


def test_a_table_that_ends_in_mid_row_loses_that_row_with_a_warning(table, tmp_path):
    path = tmp_path / "cut.csv"
    path.write_text(table.to_csv(index=False).removesuffix("0.0,True\n"))
    beats = holterqt.measure_beats(path)
    assert list(beats["qt_ms"]) == [360] * 399
    assert "cut off" in beats.attrs["warnings"][0]
