"""On a phone every figure is whole and legible, and no table needs scrolling sideways."""

import base64
import re

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.pages import style
from holterqt.pages.ecg_paper import Paper
from holterqt.pages.phones import narrowed
from holterqt.simulate import simulate, simulate_study

# What lies beyond the screen or must be scrolled to, and what is shrunk past reading.
FAULTS = """async () => {
  document.querySelectorAll('details').forEach(each => each.open = true);
  await Promise.all([...document.images].map(image => image.decode()));
  const faults = [...document.querySelectorAll('body *')].filter(each => !each.closest('thead'))
    .filter(each => each.getBoundingClientRect().right > innerWidth
      || (each.matches('.scroll') && each.scrollWidth > each.clientWidth));
  faults.push(...[...document.images].filter(image => image.width < 0.6 * image.naturalWidth));
  return faults.map(each => each.alt || each.innerText.slice(0, 60));
}"""
# Both edges of each dot and word of an SVG, as shares of its width.
EDGES = """svg => {
  document.body.innerHTML = svg;
  const whole = document.querySelector('svg').getBoundingClientRect();
  const edges = name => [...document.querySelectorAll(name)].map(e => e.getBoundingClientRect())
    .flatMap(box => [box.left, box.right].map(x => (x - whole.left) / whole.width));
  return {dots: edges('use'), words: edges('text')};
}"""


def svg_of(source):
    return base64.b64decode(source.split(",")[1]).decode()


@pytest.fixture(params=[390, 360])
def phone(browser, request):
    context = browser.new_context(viewport={"width": request.param, "height": 740}, offline=True)
    yield context.new_page()
    context.close()


@pytest.fixture(scope="module", params=["simulated", "SCR-002"])
def trial_page(request, tmp_path_factory):
    if request.param == "simulated":
        table = simulate_study(subjects=6, times_h=(0, 1, 2), effect_ms=80).table()
        table = table.replace({"treatment": {"Drug": "Dofetilide with mexiletine, twice a day"}})
    else:
        table = request.getfixturevalue("data") / "trials" / "SCR-002.csv"
    trial = holterqt.analyze_trial(table)
    return trial.save(tmp_path_factory.mktemp("trial")) / "report.html", trial


def test_a_study_is_whole_on_a_phone(phone, trial_page):
    path, trial = trial_page
    phone.goto(path.as_uri())
    assert phone.evaluate(FAULTS) == []
    forest = phone.locator(".opening img").evaluate("image => image.currentSrc")
    phone.goto("about:blank")
    edges = phone.evaluate(EDGES, svg_of(forest))
    assert len(edges["dots"]) == 2 * len(trial.summary["treatments"])
    assert all(0 <= share <= 1 for share in edges["dots"] + edges["words"])


@pytest.fixture(scope="module")
def validation_page(tmp_path_factory):
    """The reference calls a beat V, lacks one, and has one where the recording has none."""
    folder = tmp_path_factory.mktemp("validation")
    simulation = simulate(duration_s=20, heart_rate_bpm=60, fs_hz=250)
    simulation.write(folder / "a.edf")
    beats = simulation.truth[["r_s", "q_onset_s", "s_end_s", "t_end_s", "label"]].copy()
    beats.loc[5, "label"] = "V"
    extra = pd.DataFrame({"r_s": [beats["r_s"][14] + 0.6], "label": "S"})
    pd.concat([beats.drop(10), extra]).to_csv(folder / "a.markers.csv", index=False)
    holterqt.validate(folder).save(folder / "out", worst=1)
    return folder / "out" / "validation.html", simulation.truth["r_s"]


def test_a_validation_is_whole_on_a_phone(phone, validation_page):
    phone.goto(validation_page[0].as_uri())
    assert phone.evaluate(FAULTS) == []
    # A cell of a card says what it is.
    heading = "cell => getComputedStyle(cell, '::before').content"
    assert phone.locator("#records td").first.evaluate(heading) == '"Beats"'


def test_a_validation_draws_each_kind_of_error_and_explains_its_words(browser, validation_page):
    (path, r_s), tab = validation_page, browser.new_page()
    tab.goto(path.as_uri())

    def words_drawn(chapter):
        images = tab.locator(f"#{chapter} img").all()
        svg = "".join(svg_of(image.evaluate("image => image.currentSrc")) for image in images)
        return re.findall(r">([^<>]+)</text>", svg)

    for chapter, at_s in (("mislabelled", r_s[5]), ("false", r_s[10]), ("missed", r_s[14] + 0.6)):
        drawn_s = re.match(r"a at ([\d.]+) s", tab.inner_text(f"#{chapter} h3"))[1]
        assert float(drawn_s) == pytest.approx(at_s, abs=0.03)
    assert "labelled N, but V in the reference" in tab.inner_text("#mislabelled h3")
    marks = {"ref. QRS onset", "ref. QRS end", "ref. T end"}
    assert marks <= set(words_drawn("valid"))
    assert {"▾V", *marks} <= set(words_drawn("mislabelled"))
    assert {"▾S", "ref. beat S"} <= set(words_drawn("missed"))
    terms = tab.locator("#terms th").all_inner_texts()
    assert {"Predictivity", "N kept", *holterqt.Settings().t_terms.model_dump()} <= set(terms)
    assert "AF" not in terms
    tab.close()


@style.drawing
def test_panels_stand_under_one_another_with_their_labels_and_the_original_is_unchanged():
    wide = style.new_figure(style.WIDE)
    for place, axes in enumerate(wide.subplots(2, 2).flat):
        axes.set(title="ab"[place] if place < 2 else "", ylabel=("c", "", "d", "")[place])
        axes.set_xticks(range(9), [f"column {n}" for n in range(9)])
        axes.set_xlim(-0.6, 8.6)
    before = [axes.get_position().bounds for axes in wide.axes]
    panels = narrowed(wide, 380, 96).axes
    assert [each.get_title("left") + each.get_ylabel() for each in panels] == [
        "ac",
        "bc",
        "ad",
        "bd",
    ]
    boxes = np.array([each.get_position().extents for each in panels])
    assert (boxes[1:, 3] < boxes[:-1, 1]).all()
    assert ((boxes > 0) & (boxes < 1)).all()
    assert [len(each.get_xticks()) for each in panels] == [9] * 4
    assert [axes.get_position().bounds for axes in wide.axes] == before


def test_a_long_strip_takes_two_rows_that_leave_nothing_out():
    narrow = svg_of(Paper(185, 70).picture("").narrow.src)
    _, first, second = (box.split() for box in re.findall(r'viewBox="([^"]+)"', narrow))
    assert float(first[0]) == 0
    assert float(second[0]) < float(first[2])
    assert float(second[0]) + float(second[2]) == 185
