import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.simulate import simulate
from holterqt.study.cohort.run import write_cohort


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """At 60 a minute, so that the QT is the QTc. One recording has ten minutes at 530 ms."""
    folder = tmp_path_factory.mktemp("listed")
    episode_ms = np.where((np.arange(1800) >= 600) & (np.arange(1800) < 1200), 530.0, 410.0)
    planted = {
        "r2": np.full(900, 440.0),
        "r10": episode_ms,
        "r1": np.full(20, 390.0),
        "none": np.r_[400, np.full(59, np.nan)],
    }
    for name, qt_ms in planted.items():
        table = pd.DataFrame({"rr_ms": 1000.0, "qt_ms": qt_ms + np.resize([-1, 0, 1], len(qt_ms))})
        holterqt.analyze(table).save(folder / name, report=name == "r1")
    return write_cohort(folder)


def test_an_episode_that_the_median_hides_is_named_first(written):
    assert "500 ms" in written.cautions[0]
    assert written.cautions[0].endswith("1 recording: r10.")


def test_the_short_table_has_about_thirty_columns_and_a_row_for_everyone(written):
    table = pd.read_csv(written.files["One row per recording"]).set_index("record")
    assert 25 <= table.shape[1] <= 35
    episode = table.loc["r10"]
    assert episode["qtc_ms"] == pytest.approx(410, abs=1)
    assert (episode["time_above_500_s"], episode["longest_sustained_qtc_ms"]) == (600, 530)
    assert "long_episode" in episode["findings"].split()
    assert table["time_above_500_s"]["r2"] == 0
    # What was not measured is empty, never zero.
    assert table.loc[["r1", "none"], "time_above_500_s"].isna().all()
    assert table.loc["none"].filter(like="qtc").isna().all()


def test_the_list_is_ranked_by_verdict_and_one_too_long_to_measure_is_warned_of(tmp_path, browser):
    man = holterqt.Settings.load("default", {"subject.sex": "male"})
    for name, qt_ms in {"normal": 400.0, "short": 328.0, "long": 485.0, "near": 440.0}.items():
        table = pd.DataFrame({"rr_ms": 1000.0, "qt_ms": qt_ms + np.resize([-1, 0, 1], 30)})
        holterqt.analyze(table, man).save(tmp_path / name, report=False)
    fast = simulate(duration_s=120, heart_rate_bpm=105, qt_ms=540)
    holterqt.analyze(fast.recording).save(tmp_path / "too_long", report=False)
    written = write_cohort(tmp_path)
    assert written.cautions[0].endswith("in 1 recording: too_long.")

    tab = browser.new_page()
    tab.goto(written.files["Report"].as_uri())
    names = [text.split()[0] for text in tab.locator("#recordings tbody th").all_inner_texts()]
    assert names == ["too_long", "long", "short", "near", "normal"]
    assert tab.locator("#recordings .verdict").all_inner_texts() == [
        *("QT too long to measure", "Prolonged, perhaps markedly", "Borderline short"),
        *("Borderline", "Within the limits"),
    ]
    assert tab.locator("#recordings tr.alert").count() == 3
    assert "unmeasured_stretch" not in tab.inner_text("body")


def test_the_page_opens_with_a_list_that_sorts(written, browser):
    tab, complaints = browser.new_page(viewport={"width": 1280, "height": 720}), []
    tab.on("console", lambda message: complaints.append(message.text))
    tab.goto(written.files["Report"].as_uri())
    names = tab.locator("#recordings tbody th")

    def after_click(heading):
        tab.locator("#recordings thead").get_by_text(heading).click()
        return names.all_inner_texts()

    assert names.last.bounding_box()["y"] < 720
    first = tab.locator("#recordings tbody tr").first
    assert all(text in first.inner_text() for text in ("r10", "Markedly prolonged for 10 min"))
    assert first.locator("svg .median").count() == 1
    assert after_click("QTc") == ["r2", "r10", "r1", "none"]
    assert after_click("QTc") == ["r1", "r10", "r2", "none"]
    assert after_click("Record") == ["none", "r1", "r2", "r10"]
    tab.set_viewport_size({"width": 360, "height": 740})
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    assert tab.locator("#recordings .scroll").evaluate("e => e.scrollWidth <= e.clientWidth")
    tab.get_by_role("link", name="r1", exact=True).click()
    assert tab.inner_text(".qtc b") == "390"
    tab.go_back()
    assert names.all_inner_texts() == ["none", "r1", "r2", "r10"]
    assert after_click("Record") == ["r10", "r2", "r1", "none"]
    assert not complaints
