import base64
import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import holterqt
from holterqt.report.page import render_report
from holterqt.simulate import simulate

HOUR_S = 3600


@dataclass
class Page(HTMLParser):
    """What a reader gets of a report."""

    html: str
    text: str = ""
    tags: set = field(default_factory=set)
    images: list = field(default_factory=list)
    rows: list = field(default_factory=list)
    chapters: list = field(default_factory=list)

    def __post_init__(self):
        super().__init__()
        self.in_cell = False
        self.feed(re.sub(r"<style>.*?</style>", "", self.html, flags=re.S))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.text += " "
        if tag == "img":
            self.images.append(dict(attrs))
        elif tag == "section":
            self.chapters.append(dict(attrs)["id"])
        elif tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell = False

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.rows[-1][-1] += data

    def row(self, name):
        return next(row[1:] for row in self.rows if row[0] == name)

    @property
    def svgs(self):
        return [base64.b64decode(image["src"].split(",")[1]).decode() for image in self.images]

    @property
    def first_screen(self):
        return Page(self.html[: self.html.index("</section>")]).text


def _read(analysis):
    """Every page that a test reads is also held to what is true of all reports."""
    from xml.etree import ElementTree

    page = Page(render_report(analysis, analysis.recording))
    assert "could not be drawn" not in page.text, page.text[page.text.find("could not be") :][:200]
    drawn = " ".join(" ".join(ElementTree.fromstring(svg).itertext()) for svg in page.svgs)
    assert not re.search(r"\b(nan|NaN|None|inf)\b", page.text + drawn)
    assert all(image["alt"] for image in page.images)
    first_screen = page.first_screen
    for finding in analysis.summary["findings"]:
        words, leads = " ".join(finding["message"].split()), finding["scope"] != "method"
        assert (words in first_screen) == leads
        assert words in page.text or not analysis.measurable
    anchors = re.findall(r' id="([^"]+)"', page.html)
    assert len(anchors) == len(set(anchors))
    assert set(re.findall(r'href="#([^"]+)"', page.html)) <= set(anchors)
    assert len(page.html.encode()) < 5_000_000
    return page


@pytest.fixture(scope="session")
def read():
    return _read


@pytest.fixture(scope="session")
def table():
    """An interval table at about 60 beats a minute, whose QT is its QTc."""

    def make(beats, qtc_ms=400.0, **columns):
        jitter_ms = np.resize([-1.0, 0, 1], beats)
        return pd.DataFrame({"rr_ms": 1000.0, "qt_ms": qtc_ms + jitter_ms, **columns})

    return make


@pytest.fixture(scope="session")
def holter():
    """Seven hours into the night, with a spell of long QT, AF, and a flat stretch."""
    simulation = simulate(
        duration_s=7 * HOUR_S,
        start="19:00",
        fs_hz=200,
        leads=("II", "V5"),
        sex="female",
        qtc_ms=420,
        qt_jitter_ms=2,
        white_mv=0.005,
        prolongations=[(1 * HOUR_S, 1.5 * HOUR_S, 50)],
        af=[(2 * HOUR_S, 3 * HOUR_S)],
        faults=[(5 * HOUR_S, 5.5 * HOUR_S)],
        ventricular_share=0.002,
    )
    return holterqt.analyze(simulation.recording)


@pytest.fixture(scope="session")
def holter_page(holter):
    return _read(holter)
