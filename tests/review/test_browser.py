"""The review page as its user meets it: the real command, in a real browser."""

import http.client
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from types import SimpleNamespace
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import holterqt
from holterqt.api import analyze_to_folder
from holterqt.io.tables.edits import read_edits

PIXEL_OF = """([name, x, y]) => {
    const view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name(name));
    const box = view.el.getBoundingClientRect();
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)];
}"""
START_S = 8 * 3600
WINDOW = {"width": 1366, "height": 660}
# The words and buttons that are cut off by their plot or the window, or that cover one another.
MISPLACED = """() => {
    const shown = (css) => [...document.querySelectorAll(css)].filter((e) => e.offsetWidth);
    const things = shown(".labels span, button, .key, #preview, #headline b");
    const box = (thing) => thing.getBoundingClientRect();
    const isCut = (a, b) => [b.left - a.left, a.right - b.right, b.top - a.top, a.bottom - b.bottom]
        .some((px) => px > 1);
    const overlap = (a, b, from, to) => Math.min(a[to], b[to]) - Math.max(a[from], b[from]) > 1.5;
    const covers = (a, b) => overlap(a, b, "left", "right") && overlap(a, b, "top", "bottom");
    return things.filter((thing) =>
        isCut(box(thing), box(thing.closest(".labels, section, header") ?? document.body)) ||
        isCut(box(thing), new DOMRect(0, 0, innerWidth, innerHeight)) ||
        things.some((other) => other !== thing && covers(box(thing), box(other)))
    ).map((thing) => thing.textContent);
}"""


@contextmanager
def serving(folder):
    command = [sys.executable, "-m", "holterqt", "review", folder, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().split()[-1]
            yield SimpleNamespace(folder=folder, address=address, process=process)
        finally:
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0


@pytest.fixture(scope="module")
def server(analysed, tmp_path_factory):
    with serving(shutil.copytree(analysed, tmp_path_factory.mktemp("served") / "out")) as running:
        yield running


@pytest.fixture(scope="module")
def beats(analysed):
    return holterqt.load(analysed).beats


class Tab:
    def __init__(self, page):
        self.page, self.faults, self.requests = page, [], []
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.on("request", lambda request: self.requests.append(request.url))

    def settle(self):
        self.page.wait_for_selector("body[data-busy=false]")

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.settle()

    def pixel(self, plot, x, y):
        is_timeline = plot.endswith("_ms")
        return self.page.evaluate(PIXEL_OF, [plot, (x + START_S) * 1000 if is_timeline else x, y])

    def click(self, plot, x, y):
        # Two clicks in quick succession would be a double click.
        self.page.wait_for_timeout(350)
        self.page.mouse.click(*self.pixel(plot, x, y))

    def drag(self, plot, *points):
        self.page.mouse.move(*self.pixel(plot, *points[0]))
        self.page.mouse.down()
        for point in points[1:]:
            self.page.mouse.move(*self.pixel(plot, *point), steps=4)
        self.page.mouse.up()

    def shows(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text, timeout=120_000)

    def visit(self, beat):
        self.click("qt_ms", beat["r_s"], beat["qt_ms"])
        self.shows("aside", f"{beat['r_s']:.3f} s")
        self.settle()


def new_tab(browser, server):
    tab = Tab(browser.new_page(viewport=WINDOW))
    tab.page.set_default_timeout(120_000)  # a busy machine is no failure
    tab.page.goto(server.address)
    tab.settle()
    return tab


@pytest.fixture(scope="module")
def open_tab(server):
    chromium = shutil.which("chromium")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield new_tab(browser, server)
        browser.close()


@pytest.fixture
def tab(open_tab, server):
    yield open_tab
    open_tab.page.evaluate("document.activeElement.blur()")
    open_tab.press("Escape")
    while read_edits(server.folder / "edits.csv"):
        open_tab.press("z")
    open_tab.press("Escape")
    assert open_tab.faults == []


def edits_in(server):
    return read_edits(server.folder / "edits.csv")


def test_the_page_needs_nothing_from_outside_and_shows_names_as_text(tab, server):
    tab.shows("h1", "<b>rec")
    assert all(url.startswith((server.address, "data:", "blob:")) for url in tab.requests)


def test_why_shows_the_explanation_and_no_key_edits_behind_it(tab, server, beats):
    tab.visit(beats.iloc[30])
    tab.press("w")
    picture = tab.page.locator("#explanation img")
    expect(picture).to_be_visible()
    assert f"QT {beats['qt_ms'][30]:.0f} ms" in picture.get_attribute("alt")
    assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)") > 800
    tab.press("x", "Escape")
    expect(picture).to_be_hidden()
    assert edits_in(server) == []


def test_keys_lead_through_the_doubtful_beats(tab, beats):
    odd = beats.loc[beats["qt_ms"].idxmax()]
    tab.page.select_option("#queue", "doubtful")
    tab.press("ArrowDown")
    tab.shows("#place", "2 of")
    tab.press("ArrowUp")
    tab.shows("aside", f"{odd['r_s']:.3f} s")
    tab.press("ArrowRight")
    tab.shows("aside", f"{beats['r_s'][odd.name + 1]:.3f} s")


def test_a_click_on_a_timeline_or_the_cloud_shows_that_beat_with_its_markers(tab, beats):
    tab.visit(beats.iloc[30])
    odd = beats.loc[beats["qt_ms"].idxmax()]
    tab.click("cloud", odd["rr_ms"], odd["qt_ms"])
    tab.shows("#qt", f"{odd['qt_ms']:.0f}")
    drawn_ms = tab.page.evaluate("[...Bokeh.documents[0].get_model_by_name('beat_markers').data.x]")
    assert drawn_ms[-1] - drawn_ms[0] == pytest.approx(odd["qt_ms"], abs=0.01)


def test_exclude_restore_relabel_and_undo_are_saved_at_once(tab, beats, server):
    tab.visit(beats.iloc[30])
    tab.press("x")
    tab.shows("#verdict", "Excluded: edited")
    tab.page.click("#restore")
    tab.shows("#verdict", "Valid")
    tab.press("v")
    tab.shows("#verdict", "Excluded: ectopic")
    assert [edit.action for edit in edits_in(server)] == ["exclude", "restore", "relabel"]
    tab.press("Control+z", "z")
    [edit] = edits_in(server)
    assert edit.time_s == pytest.approx(beats["r_s"][30], abs=1e-5)


def test_a_stretch_and_a_lasso_select_the_beats_inside(tab, beats, server):
    r_s, qt_ms = beats["r_s"], beats["qt_ms"].median()
    tab.page.click("[data-mode=stretch]")
    tab.drag("qt_ms", (r_s[10] + 0.5, qt_ms), (r_s[30] + 0.5, qt_ms))
    tab.shows("#target", "20 beats")
    tab.press("x")
    tab.shows("#saved", "20 beats edited")
    tab.page.click("[data-mode=lasso]")
    left, right, low, high = r_s[70] + 0.5, r_s[85] + 0.5, qt_ms - 10, qt_ms + 20
    tab.drag("qt_ms", (left, high), (right, high), (right, low), (left, low))
    tab.shows("#target", "15 beats selected")
    tab.press("x")
    tab.shows("#saved", "35 beats edited")
    tab.press("z")
    assert len(edits_in(server)) == 1
    tab.page.click("[data-mode=pan]")


def test_a_marker_is_dragged_placed_and_nudged(tab, beats, server):
    beat = beats.iloc[30]
    t_end_ms = (beat["t_end_s"] - beat["r_s"]) * 1000

    def moved_ms():
        tab.settle()
        return (edits_in(server)[-1].marker_s - beat["t_end_s"]) * 1000

    tab.visit(beat)
    tab.drag("beat", (t_end_ms, 0), (t_end_ms + 40, 0))
    tab.shows("#saved", "1 beat edited")
    assert moved_ms() == pytest.approx(40, abs=3)
    tab.press("4")
    tab.click("beat", t_end_ms - 30, 0)
    placed_ms = moved_ms()
    assert placed_ms == pytest.approx(-30, abs=3)
    tab.press(".")
    assert moved_ms() == pytest.approx(placed_ms + 2, abs=0.01)


def test_a_marker_of_the_median_beat_is_previewed_and_then_moves_all_beats(tab, beats, server):
    t_end_ms = 1000 * (beats["t_end_s"] - beats["r_s"]).median()
    tab.visit(beats.iloc[30])
    tab.drag("median", (t_end_ms, 0), (t_end_ms + 30, 0))
    tab.shows("#preview", f"in {beats['t_end_s'].count()} beats")
    was_ms, becomes_ms = map(float, re.findall(r"(\d+\.\d) ms", tab.page.inner_text("#preview")))
    assert becomes_ms - was_ms == pytest.approx(30, abs=3)
    assert edits_in(server) == []
    tab.press("Enter")
    assert [edit.action for edit in edits_in(server)] == ["anchor"]
    tab.shows("#projected", f"{becomes_ms} ms")


def test_an_anchor_far_from_the_marker_is_saved(tab, beats, server):
    tab.visit(beats.iloc[30])
    tab.press("4")
    tab.click("median", 1000 * (beats["t_end_s"] - beats["r_s"]).median() - 70, 0)
    tab.shows("#preview", "is placed in")
    tab.press("Enter")
    expect(tab.page.locator("#saved")).to_have_text(re.compile(r"saved$"), timeout=120_000)
    tab.visit(beats.iloc[30].to_dict() | {"qt_ms": beats["qt_ms"][30] - 70})
    assert float(tab.page.inner_text("#qt")) == pytest.approx(beats["qt_ms"][30] - 70, abs=5)


def test_a_beat_is_added_with_a_click_but_not_on_another(tab, beats, server):
    tab.visit(beats.iloc[30])
    tab.press("b")
    tab.click("strip", 1.0, 1)
    tab.shows("#message", "already")
    tab.press("b")
    tab.click("strip", 0.6, 1)
    tab.shows("#saved", "1 beat edited")
    assert [edit.action for edit in edits_in(server)] == ["add"]


def test_the_zoom_stays_within_the_recording(tab):
    time = "Bokeh.documents[0].get_model_by_name('rr_ms').x_range"
    tab.page.mouse.move(*tab.pixel("rr_ms", 2, 1000))
    for _ in range(2):
        tab.page.mouse.wheel(0, -9000)
    tab.page.wait_for_function(f"Math.abs({time}.end - {time}.start - 5000) < 1")
    for _ in range(8):
        tab.page.mouse.wheel(0, 600)
    tab.page.wait_for_function(f"{time}.end - {time}.start > 119_000")
    shown_ms = tab.page.evaluate(f"[{time}.start, {time}.end]")
    assert shown_ms == pytest.approx([1000 * START_S, 1000 * (START_S + 120)], abs=1)


def test_zooming_narrows_the_cloud_to_the_beats_in_view(tab, beats):
    dots = "Bokeh.documents[0].get_model_by_name('cloud').renderers[1].data_source.data.x.length"
    tab.page.mouse.move(*tab.pixel("rr_ms", 60, 1000))
    tab.page.mouse.wheel(0, -400)
    tab.page.wait_for_function(f"{dots} < 80")
    tab.page.click("#whole")
    tab.page.wait_for_function(f"{dots} > 110")


def test_settings_are_tried_on_the_strip_and_saved_as_a_pipeline(tab, beats, server):
    tab.visit(beats.iloc[30])
    tab.page.click("[data-panel=settings]")
    assert tab.page.locator("#form").bounding_box()["height"] > 200
    tab.page.select_option("#section", "signal")
    field = tab.page.locator("[name='signal.t_lowpass_hz']")
    field.fill("6")
    wrong = tab.page.locator("[name='signal.flat_s']")
    usual = wrong.input_value()
    for text in ("-1", "1e"):
        wrong.fill("")
        wrong.press_sequentially(text)
        tab.page.click("#save-settings")
        tab.settle()
        tab.shows("#message", "Nothing was saved")
        tab.shows("#tryout", "signal.flat_s")
        expect(wrong).to_have_attribute("aria-invalid", "true")
    assert not (server.folder / "tuned.toml").exists()
    wrong.fill(usual)
    wrong.blur()
    # A smoother T wave descends less steeply, so its tangent ends later.
    tab.shows("#tryout", "(+")
    tab.page.click("#save-settings")
    tab.shows("#message", "tuned.toml")
    tuned = holterqt.Settings.load(server.folder / "tuned.toml")
    assert tuned.changes_from(holterqt.Settings()) == {"signal.t_lowpass_hz": 6}
    rerun = holterqt.analyze(server.folder, tuned)
    tab.shows("#tryout", f"This beat: QT {rerun.beats['qt_ms'][30]:.0f} ms")
    tab.shows("#tryout", f"QTc {rerun.summary['headline']['qtc_ms']:.1f} ms")
    assert tab.page.evaluate(MISPLACED) == []
    tab.page.click("#reset-settings")
    tab.page.click("[data-panel=edit]")


def test_keys_belong_to_the_list_or_the_button_that_has_the_focus(tab, server):
    tab.page.focus("#queue")
    tab.press(*"shortest", "x", "v")
    expect(tab.page.locator("#queue")).to_have_value("shortest")
    tab.press("Escape", "k")
    tab.page.focus("#cancel")
    tab.press("Enter")
    tab.shows("#message", "cancelled")
    assert edits_in(server) == []
    tab.page.click("#keep-t-end")
    tab.press("Enter")
    assert [edit.action for edit in edits_in(server)] == ["anchor"]


def test_each_tab_has_its_own_preview_and_follows_what_the_other_saves(tab, server):
    other = new_tab(tab.page.context.browser, server)
    tab.press("k", ".", ".")
    tab.shows("#preview", "by +4 ms")
    expect(other.page.locator("#preview")).to_be_hidden()
    other.press("k", ",", "Enter")
    tab.shows("#message", "not yet saved")
    tab.shows("#preview", "by +6 ms")
    becomes_ms = re.findall(r"\d+\.\d ms", tab.page.inner_text("#preview"))[-1]
    tab.press("Enter")
    other.shows("#projected", becomes_ms)
    assert len(edits_in(server)) == 2
    other.page.close()


def test_the_page_follows_edits_that_are_written_on_disk_even_through_a_fault(tab, server):
    path = server.folder / "edits.csv"
    path.write_text("action,time_s\nexclde,10\n")
    tab.shows("#notice", "not an action")
    tab.press("x")
    tab.shows("#message", "nothing can be saved")
    path.write_text("action,time_s,end_s\nexclude,10,20\n")
    tab.shows("#saved", "10 beats edited")
    expect(tab.page.locator("#notice")).to_be_hidden()
    path.unlink()
    tab.shows("#saved", "No edits")


@pytest.mark.parametrize("size", [(1280, 720), (1920, 1080), (1366, 660)])
def test_no_label_or_button_is_cut_off_or_covered(tab, beats, size):
    tab.page.set_viewport_size(dict(zip(WINDOW, size, strict=True)))
    tab.press("k")
    # The T end comes up against the flag of the T peak.
    tab.press("4")
    tab.click("median", 1000 * (beats["t_peak_s"] - beats["r_s"]).median() + 15, 0)
    tab.settle()
    expect(tab.page.locator("#apply")).to_be_in_viewport(ratio=1)
    expect(tab.page.locator("#median .flag")).to_have_count(4)
    assert tab.page.locator("#strip .beat").count() >= 5
    assert tab.page.evaluate(MISPLACED) == []


def test_the_result_is_updated_from_the_page(tab, beats, server):
    tab.visit(beats.iloc[40])
    tab.press("x")
    tab.page.click("#analyze")
    tab.shows("#message", "now follow the edits")
    assert holterqt.load(server.folder).summary["beats"]["edited"] == 1
    assert tab.page.request.get(f"{server.address}report.html").ok
    expect(tab.page.locator("#projected")).to_be_empty()


def test_the_page_follows_a_result_that_is_measured_again_and_keeps_its_preview(tab, server):
    tab.press("k")
    other = holterqt.Settings().replace({"input.leads": "X,Z", "signal.t_lowpass_hz": 9})
    again = analyze_to_folder(server.folder, server.folder, other, report=False)
    tab.shows("#headline", f"{again.summary['headline']['qtc_ms']:.1f} ms")
    expect(tab.page.locator("#lead-keys .key")).to_have_text(["X", "Z", "magnitude"])
    expect(tab.page.locator("[name='signal.t_lowpass_hz']")).to_have_value("9")
    expect(tab.page.locator("#apply")).to_be_visible()


def test_a_narrow_window_needs_no_scrolling_sideways(tab):
    tab.page.set_viewport_size({"width": 390, "height": 800})
    tab.page.wait_for_function("document.documentElement.scrollWidth <= 390")
    assert tab.page.locator("#median").bounding_box()["width"] > 350


def test_the_server_listens_on_loopback_only(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/page.css", {}, 200),
        ("/", {"Host": "other.example"}, 403),
        ("/autoload.js", {"Origin": "http://other.example"}, 403),
        ("/autoload.js", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}, 403),
        ("/ws", {"Origin": "null", "Upgrade": "websocket", "Connection": "Upgrade"}, 403),
        ("/summary.json", {}, 404),
    ],
)
def test_other_origins_are_refused(server, path, headers, status):
    with closing(http.client.HTTPConnection(urlsplit(server.address).netloc)) as connection:
        connection.request("GET", path, headers=headers)
        assert connection.getresponse().status == status
