"""A spell of long QT is seen at its height everywhere, and leads the page."""

import io
import re

import numpy as np
import pandas as pd
import pypdf
import pytest
from matplotlib.figure import Figure

import holterqt
from holterqt.pages.style import house_style
from holterqt.report.pdf import render_pdf
from holterqt.report.trends import dial_panel
from holterqt.report.view import View
from holterqt.simulate import simulate

DAY_S = 86_400


def with_spell(length_s, start_s, spell_s, spell_ms=551.0):
    """A beat on every second, so that the QT is the QTc."""
    r_s = np.arange(length_s) + 0.5
    qt_ms = np.where((r_s > start_s) & (r_s < start_s + spell_s), spell_ms, 404.0)
    table = pd.DataFrame({"r_s": r_s, "rr_ms": 1000.0, "qt_ms": qt_ms, "valid": True})
    return holterqt.analyze(table)


def top_of_trend(analysis):
    axes = analysis.plot_trend(Figure().add_subplot())
    top_ms = np.nanmax(axes.lines[0].get_ydata())
    assert top_ms < axes.get_ylim()[1]
    return top_ms


@pytest.mark.parametrize(
    ("start_s", "spell_s"), [(1200, 60), (1174, 50), (1230, 60), (1169, 65), (3570, 130)]
)
@pytest.mark.parametrize("spell_ms", [480, 551])
def test_a_spell_has_its_height_wherever_it_falls_among_the_epochs(start_s, spell_s, spell_ms):
    analysis = with_spell(7200, start_s, spell_s, spell_ms)
    course = analysis.summary["over_time"]
    assert top_of_trend(analysis) == pytest.approx(spell_ms)
    assert max(hour["highest_qtc_ms"] for hour in course["hours"]) == pytest.approx(spell_ms)
    assert course["above"]["460"]["time_s"] == pytest.approx(spell_s, abs=10)
    assert course["above"]["460"]["longest"]["qtc_ms"] == pytest.approx(spell_ms)
    assert course["measured_s"] == pytest.approx(7200, abs=1)
    codes = [each["code"] for each in analysis.summary["findings"]]
    assert ("long_episode" in codes) == (spell_ms > 500)


def test_four_minutes_in_three_days_lead_the_page_and_show_in_every_figure(read):
    analysis = with_spell(3 * DAY_S, DAY_S + 66_180, 240)
    page = read(analysis)
    assert "Markedly prolonged for 4 min" in page.first_screen
    assert "Within the limits" not in page.first_screen
    assert page.row("+42:00:00")[:3] == ["404", "551", "404"]
    assert top_of_trend(analysis) == pytest.approx(551)

    with house_style():
        (axes,) = dial_panel(View(analysis)).picture.source.axes
    radii = [np.nanmax(np.hypot(*line.get_data())) for line in axes.lines]
    limit, highest, median = radii[-4:-1]
    assert (highest - median) / (limit - median) == pytest.approx((551 - 404) / (500 - 404))


def test_a_rows_qt_is_that_of_the_beats_behind_its_qtc(read):
    """A third of the beats are far longer, and come at the fastest rates."""
    rr_ms = np.linspace(600, 1000, 1100)
    qtc_ms = np.where(np.arange(1100) // 120 == 0, 560, 400)
    table = pd.DataFrame({"rr_ms": rr_ms, "qt_ms": qtc_ms * np.cbrt(rr_ms / 1000), "valid": True})
    qtc, _, qt, rr = map(float, read(holterqt.analyze(table)).row("+0:00:00")[:4])
    assert qt / np.cbrt(rr / 1000) == pytest.approx(qtc, abs=6)


@pytest.fixture(scope="module")
def two_spells():
    spells = [(120, 420, 110), (720, 800, 190)]
    return holterqt.analyze(simulate(duration_s=1200, leads=["II"], prolongations=spells).recording)


def test_each_spell_links_to_its_own_strip_and_the_higher_comes_first(
    two_spells, browser, tmp_path
):
    two_spells.save(tmp_path)
    tab = browser.new_page(viewport={"width": 1280, "height": 720})
    tab.goto((tmp_path / "report.html").as_uri())
    links = tab.locator("#doubts .strips a").all()
    shown_ms = []
    for link in links:
        link.click()
        title = tab.locator(":target h3")
        assert -1 <= title.bounding_box()["y"] < 720
        shown_ms.append(int(re.search(r"QTc (\d+) ms", title.inner_text())[1]))
    assert shown_ms == pytest.approx([610, 530], abs=20)


def test_the_pdf_has_both_spells(two_spells):
    back = pypdf.PdfReader(io.BytesIO(render_pdf(two_spells, two_spells.recording))).pages[1]
    assert back.extract_text().count("Long QTc, ") == 2
    assert "no room" not in back.extract_text()
