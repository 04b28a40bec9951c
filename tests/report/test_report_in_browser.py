import re

import pytest

import holterqt


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report offline; it must then ask for nothing and log nothing."""
    context = browser.new_context(viewport={"width": 1280, "height": 720}, offline=True)
    tab, path, requests, complaints = context.new_page(), tmp_path / "report.html", [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: complaints.append(message.text))

    def open_page(page):
        path.write_text(page.html, encoding="utf-8")
        tab.goto(path.as_uri())
        assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        return tab

    yield open_page
    context.close()
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert not complaints


def test_the_answer_fits_the_first_screen(show, holter_page):
    tab = show(holter_page)
    for selector in (".qtc", ".interval", ".verdict", ".scale", ".numbers", "#doubts"):
        box = tab.locator(selector).bounding_box()
        assert box["y"] + box["height"] <= 720, selector
    within, pointer = (tab.locator(name).bounding_box() for name in (".zones .within", ".pointer"))
    # The zone runs from 340 to 460 ms.
    pointed_ms = 340 + 120 * (pointer["x"] + pointer["width"] / 2 - within["x"]) / within["width"]
    assert pointed_ms == pytest.approx(int(tab.inner_text(".qtc b")), abs=1)


def test_nothing_is_cut_off_on_a_desk_or_spills_on_a_phone(show, holter_page):
    tab = show(holter_page)
    tab.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    spilling = "[...document.querySelectorAll('.scroll')].some(e => e.scrollWidth > e.clientWidth)"
    assert not tab.evaluate(spilling)
    tab.set_viewport_size({"width": 360, "height": 740})
    assert tab.evaluate("document.documentElement.scrollWidth") == 360


def test_the_trend_is_whole_and_legible_on_a_phone(show, holter_page):
    tab = show(holter_page)
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.wait_for_function("document.querySelector('#over-time img').naturalWidth < 400")
    box = tab.locator("#over-time img").first.bounding_box()
    assert 300 < box["width"] <= 360 - box["x"]


def test_the_papers_chapters_are_folded_until_they_are_asked_for(show, holter_page):
    tab = show(holter_page)
    assert tab.locator("#median-beats img").first.is_visible()
    for chapter, opener in (("#fits", "#fits summary"), ("#af", "nav a[href^='#af']")):
        assert not tab.locator(f"{chapter} img").first.is_visible()
        tab.click(opener)
        assert tab.locator(f"{chapter} img").first.is_visible()


def test_a_short_ecg_prints_on_two_sheets_of_a4(show, read):
    from holterqt.simulate import simulate

    pdf = show(read(holterqt.analyze(simulate(duration_s=10, leads=12).recording))).pdf(
        prefer_css_page_size=True
    )
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)
    assert [tuple(map(float, size)) for size in sizes] == [pytest.approx((595, 842), abs=1.5)] * 2


def test_a_real_holter_opens_with_its_strips_and_repairs(show, read, data):
    tab = show(read(holterqt.analyze(data / "formats/ishne/1-300m.ecg")))
    assert tab.locator("#strips figure").count() >= 3
    assert tab.locator("#warnings li").count() >= 1
    assert "X, Y, Z" in tab.inner_text(".masthead")
