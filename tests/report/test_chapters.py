import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import holterqt
from holterqt.io.tables.edits import Edit, write_edits
from holterqt.report.chapters import corrections
from holterqt.report.page import render_report
from holterqt.simulate import simulate

MARKUP = "<script>alert(1)</script>\"'&$x^$ 心電図"


@pytest.fixture(scope="module")
def ten_seconds():
    return holterqt.analyze(simulate(duration_s=10, leads=12, fs_hz=500).recording)


def test_a_holter_gets_every_chapter_in_order(holter_page):
    assert holter_page.chapters == [
        *("answer", "events", "over-time", "median-beats", "strips", "exclusions"),
        *("corrections", "fits", "hysteresis", "af", "variability", "provenance"),
    ]


def test_the_planted_spell_is_found_at_its_clock_time(holter_page):
    time, _, episodes, _, when, qtc_ms = holter_page.row("460 ms, limit for women")
    assert int(time.removesuffix(" min")) == pytest.approx(30, abs=1)
    assert episodes == "1"
    assert re.fullmatch(r"20:0[01] to 20:(29|30)", when)
    assert int(qtc_ms) == pytest.approx(476, abs=10)
    longest = re.search(r"Longest QTc over 5 min: (\d+) ms Beat at 20:[012]", holter_page.text)
    assert int(longest[1]) == pytest.approx(476, abs=10)


def test_the_hours_show_the_af_and_the_flat_stretch(holter_page):
    shares = {hour: holter_page.row(hour)[6::2] for hour in ("19:00", "21:00", "00:00")}
    usable, in_af = ({h: int(s[i].strip("<>%")) for h, s in shares.items()} for i in (0, 1))
    assert usable["19:00"] > 90
    assert usable["00:00"] == pytest.approx(49, abs=3)
    assert in_af["21:00"] > 95
    assert in_af["19:00"] < 2
    assert "excluded: no valid beat" in holter_page.text


def test_the_night_is_slower_at_the_same_qtc(holter_page):
    assert int(holter_page.row("Heart rate (bpm)")[2].replace("−", "-")) < -10
    assert abs(int(holter_page.row("QTc (ms)")[2].replace("−", "-"))) <= 3


def test_both_parts_of_a_paroxysmal_recording_are_shown(holter_page):
    assert "QTc in AF" in holter_page.first_screen
    assert holter_page.row("Sinus rhythm")[0] == "Fridericia with memory"
    assert holter_page.row("Atrial fibrillation")[0] == "AF population correction"
    for title in ("Typical QTc in AF", "Typical QTc outside AF", "Fit against IR", "QTc clock"):
        assert title in holter_page.text


def test_every_figure_says_how_to_read_it(holter_page):
    figures = re.findall(r'<figure class="(?:wide|half)">.*?</figure>', holter_page.html, re.S)
    assert len(figures) >= 18
    assert all(re.search(r"<figcaption>[^<]{30,}\.</figcaption>", each) for each in figures)


def test_ten_seconds_get_a_short_report(read, ten_seconds):
    page = read(ten_seconds)
    assert page.chapters == [
        "answer",
        "median-beats",
        "strips",
        "exclusions",
        "corrections",
        "provenance",
    ]
    assert len(page.images) == 3
    assert sum(bool(re.fullmatch(r"\d+ N", row[0])) for row in page.rows) == len(ten_seconds.beats)
    assert page.row("ECG leads not used") == ["III, aVR, aVL, aVF"]


@pytest.mark.parametrize("samples", [np.zeros(5000), np.full(5000, np.nan), np.zeros(600)])
def test_a_recording_without_beats_says_so(read, samples):
    page = read(holterqt.analyze(holterqt.Recording.from_array(samples, fs=250)))
    assert "No QTc could be measured No heartbeat was found" in page.first_screen
    assert page.chapters == ["answer", "strips", "provenance"]


def test_a_refused_qtc_does_not_return_through_another_correction(read, table):
    page = read(holterqt.analyze(table(600, valid=np.arange(600) % 100 == 50)))
    assert "No QTc could be measured" in page.first_screen
    assert page.chapters == ["answer", "over-time", "exclusions", "provenance"]
    assert page.row("given")[1:] == ["594", "99.0%"]


def test_af_in_a_table_is_analysed_on_single_beats(read, table):
    rr_ms = np.random.default_rng(0).uniform(500, 1100, 1500)
    page = read(holterqt.analyze(table(1500, 380, rhythm="af").assign(rr_ms=rr_ms)))
    assert "AF population correction" in page.first_screen
    assert "not to the ST-T as in the paper" in page.text
    assert "One minute of AF" in page.text
    population_ms = 380 + 0.191 * (1000 - 0.183 * rr_ms - 0.817 * rr_ms.mean())
    beyond = np.mean(abs(380 / np.sqrt(rr_ms / 1000) - population_ms) > 30)
    shown_pct = re.search(r"Bazett: (\d+)% beyond 30 ms", page.text)[1]
    assert int(shown_pct) == pytest.approx(100 * beyond, abs=4)
    assert "strips" not in page.chapters


def test_accuqt_is_shown_when_asked_for(read, table):
    rng = np.random.default_rng(0)
    rr_ms = 900 + 100 * np.sin(np.arange(900) / 40) + rng.normal(0, 20, 900)
    frame = table(900, 250 + 0.15 * rr_ms + rng.normal(0, 3, 900)).assign(rr_ms=rr_ms)
    page = read(holterqt.analyze(frame, "rasanen2023"))
    for title in ("One beat's two densities", "How far each beat is moved", "200 beats in a row"):
        assert title in page.text
    assert float(page.row("AccuQT")[1]) == pytest.approx(390, abs=15)


def test_ten_days_are_shown_day_by_day(read, table):
    r_s = (3600 * np.arange(240)[:, None] + np.arange(1, 61)).ravel().astype(float)
    result = holterqt.analyze(table(len(r_s), r_s=r_s, valid=True))
    result.summary["recording"]["start"] = "2024-02-25T00:00:00"
    page = read(result)
    assert page.row("29 Feb")[-1] == "1,440"
    assert page.row("5 Mar, 23:00")[-1] == "60"


def test_a_lost_recording_costs_only_the_strips(read, ten_seconds):
    def unplugged(start, stop):
        raise OSError("No such device")

    for recording in (None, replace(ten_seconds.recording, source=unplugged)):
        page = read(replace(ten_seconds, recording=recording))
        assert "the recording is not available" in page.text
        assert "95% sampling interval" in page.first_screen


def test_edits_are_counted(read, table, tmp_path):
    holterqt.analyze(table(30)).save(tmp_path, report=False)
    r_s = holterqt.load(tmp_path).beats["r_s"]
    edits = [Edit("exclude", r_s[5]), Edit("exclude", r_s[9]), Edit("exclude", 999.0)]
    write_edits(edits, tmp_path / "edits.csv")
    screen = read(holterqt.analyze(tmp_path)).first_screen
    assert "3 manual edits: 2 beats excluded, 1 edit matched no beat." in screen


def test_outside_text_stays_text(read):
    recording = replace(
        simulate(duration_s=10, leads=1).recording,
        leads=(MARKUP,),
        ignored_channels=(MARKUP,),
        warnings=(MARKUP,),
    )
    result = holterqt.analyze(recording)
    result.summary["recording"]["name"] = f"</style></title>{MARKUP}"
    page = read(result)
    assert "<script" not in page.html + "".join(page.svgs)
    assert page.html.count("</style>") == 1
    assert page.row("Leads used") == page.row("Channels left out") == [MARKUP]


def test_the_source_is_named_by_checksum_and_not_by_folder(read, table, tmp_path):
    path = tmp_path / "Jane Roe" / "qt.csv"
    path.parent.mkdir()
    table(30).to_csv(path, index=False)
    result = holterqt.analyze(path)
    page = read(result)
    assert page.row("SHA-256 checksum") == [result.summary["recording"]["checksum"]]
    assert page.row("Version") == [f"holterqt {holterqt.__version__}"]
    assert "Jane" not in page.html


def test_a_fault_in_one_chapter_is_shown_and_spares_the_others(ten_seconds, monkeypatch):
    monkeypatch.setattr(corrections, "_short_table", lambda *_: 1 / 0)
    html = render_report(ten_seconds, ten_seconds.recording)
    assert "could not be drawn" in html
    assert "ZeroDivisionError" in html
    assert 'id="strips"' in html


def test_threads_and_a_callers_style_do_not_change_the_page(table):
    import matplotlib

    result = holterqt.analyze(table(45))
    alone = render_report(result)
    with matplotlib.rc_context({"font.size": 30}):
        with ThreadPoolExecutor(3) as pool:
            pages = list(pool.map(render_report, [result] * 3))
        assert matplotlib.rcParams["font.size"] == 30
    assert pages == [alone] * 3
