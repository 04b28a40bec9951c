import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from holterqt.beats.judging.sequence import finish_table
from holterqt.io.results.columns import LABELS, REASONS, RHYTHMS
from holterqt.settings import Settings


def steady(count=60, **changes):
    """Beats 800 ms apart with a QT of 400 ms, but for `column={row: value}`."""
    table = pd.DataFrame(
        {"rr_ms": 800.0, "qt_ms": 400.0, "qrs_ms": 90.0, "label": "N", "signal_fault": ""},
        index=range(count),
    )
    for column, cells in changes.items():
        for row, value in cells.items():
            table.loc[row, column] = value
    return table.assign(r_s=table.rr_ms.fillna(30_000).cumsum() / 1000)


def finished(table, labels_given=False, **validity):
    settings = Settings.model_validate({"validity": validity})
    return finish_table(table, settings, labels_given=labels_given).frame()


def reasons(table, **options):
    beats = finished(table, **options)
    return beats.reason[~beats.valid].to_dict()


AROUND_ECTOPIC = {19: "before_ectopic", 20: "ectopic", 21: "after_ectopic"}


@pytest.mark.parametrize("label", "NV")
def test_a_premature_beat_takes_its_neighbours_but_stays_in_the_rr_history(label):
    table = steady(rr_ms={20: 550, 21: 1050}, label={20: label})
    assert reasons(table) == AROUND_ECTOPIC
    assert finished(table).rr_usable.all()
    assert finished(table).label[20] == {"N": "S", "V": "V"}[label]


def test_a_short_atrial_run_is_ectopic_throughout():
    beats = finished(steady(rr_ms={20: 520, 21: 480, 22: 500, 23: 1000}))
    assert np.flatnonzero(beats.label == "S").tolist() == [20, 21, 22]


def test_a_slightly_early_beat_of_odd_shape_is_ectopic():
    assert (
        reasons(steady(rr_ms={20: 730, 40: 730}, signal_fault={20: "odd_shape"})) == AROUND_ECTOPIC
    )


def test_given_labels_stay():
    assert reasons(steady(rr_ms={20: 550, 21: 1050}), labels_given=True) == {}


def test_the_number_of_excluded_neighbours_is_a_setting():
    found = reasons(steady(label={20: "V"}), beats_before_ectopic=0, beats_after_ectopic=2)
    assert found == {20: "ectopic", 21: "after_ectopic", 22: "after_ectopic"}


def test_a_gap_has_no_rr_and_parts_neighbours():
    table = steady(rr_ms={20: np.nan}, label={20: "V"})
    assert reasons(table) == {20: "ectopic", 21: "after_ectopic"}
    assert reasons(steady(rr_ms={20: np.nan})) == {20: "no_rr"}
    assert np.flatnonzero(~finished(table).rr_usable).tolist() == [20]


def test_a_missed_beat_leaves_the_rr_history_but_a_pause_stays_in_it():
    table = steady(rr_ms={20: 1610, 40: 1950})
    assert reasons(table) == {20: "implausible_rr", 40: "pause"}
    assert np.flatnonzero(~finished(table).rr_usable).tolist() == [20]


def test_a_false_beat_becomes_unknown_and_spoils_both_its_intervals():
    beats = finished(steady(rr_ms={20: 330, 21: 470}))
    assert beats.label[20] == "Q"
    assert np.flatnonzero(~beats.rr_usable).tolist() == [20, 21]
    assert np.flatnonzero(~beats.valid).tolist() == [19, 20, 21]


def test_an_interpolated_ventricular_beat_is_real():
    assert finished(steady(rr_ms={20: 380, 21: 420}, label={20: "V"})).rr_usable.all()


def test_rr_through_artefact_is_trusted_only_if_it_keeps_time():
    table = steady(rr_ms={40: 430, 41: 610}, signal_fault={20: "noise", 40: "noise"})
    assert np.flatnonzero(~finished(table).rr_usable).tolist() == [40, 41]
    assert reasons(table)[20] == "noise"


def test_kind_of_beat_comes_before_its_signal_and_that_before_its_neighbours():
    table = steady(label={20: "V"}, signal_fault={20: "flat_t", 21: "flat_t"}, qt_ms={19: np.nan})
    assert reasons(table) == AROUND_ECTOPIC | {21: "flat_t"}


def test_impossible_and_missing_qts_are_named():
    table = steady(qt_ms={10: np.nan, 20: 40, 30: 950, 40: 520, 50: 280})
    assert reasons(table) == {
        10: "no_qt",
        20: "implausible_qt",
        30: "implausible_qt",
        40: "qt_outlier",
        50: "qt_outlier",
    }


@pytest.mark.parametrize("rows", [range(60), range(30, 60), range(30, 36)])
def test_a_long_qt_is_kept_however_abruptly_it_comes(rows):
    assert reasons(steady(qt_ms=dict.fromkeys(rows, 680))) == {}


@pytest.mark.parametrize("sd_ms", [2, 10, 30])
def test_qt_variability_is_not_trimmed(sd_ms):
    qt_ms = np.random.default_rng(0).normal(400, sd_ms, 5000)
    beats = finished(steady(5000).assign(qt_ms=qt_ms))
    assert beats.qt_ms[beats.valid].std(ddof=0) == pytest.approx(qt_ms.std(), rel=0.002)


def test_qt_alternans_is_kept():
    assert reasons(steady().assign(qt_ms=np.resize([400.0, 480.0], 60))) == {}


def test_paced_beats_are_kept_only_on_request_and_only_where_they_dominate():
    paced = steady(label=dict.fromkeys(set(range(60)) - {20}, "P"))
    assert set(reasons(paced).values()) == {"paced", "after_ectopic"}
    assert reasons(paced, keep_paced=True) == AROUND_ECTOPIC
    assert reasons(steady(label={20: "P"}), keep_paced=True) == AROUND_ECTOPIC | {20: "paced"}


ROW = st.tuples(
    st.one_of(st.floats(1, 5000), st.just(800.0), st.just(np.nan)),
    st.one_of(st.floats(1, 1500), st.just(400.0), st.just(np.nan)),
    st.sampled_from("NNNNVPQ"),
    st.sampled_from(["", "", "", "noise", "flat_t"]),
    st.one_of(st.floats(-1, 1), st.just(np.nan)),
)


@given(st.lists(ROW, max_size=40))
@hypothesis_settings(deadline=None, derandomize=True, max_examples=150, database=None)
def test_any_table_keeps_its_rows_and_gets_documented_words(rows):
    table = pd.DataFrame(rows, columns=["rr_ms", "qt_ms", "label", "signal_fault", "p_wave"])
    beats = finished(table.assign(r_s=table.rr_ms.astype(float).fillna(9000).cumsum() / 1000))
    assert len(beats) == len(rows)
    assert set(beats.label) <= set(LABELS)
    assert set(beats.rhythm) <= set(RHYTHMS)
    assert set(beats.reason[~beats.valid]) <= set(REASONS)
    valid = beats[beats.valid]
    assert (valid.reason == "").all()
    assert (valid.label == "N").all()
    assert (valid.rr_usable & valid.rr_ms.notna() & valid.qt_ms.notna()).all()
