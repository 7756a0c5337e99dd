"""analyze --report."""

import base64
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from affectscope import __version__, analyze
from affectscope.api.analysis import report_recording
from affectscope.models.bundled import demo_model
from affectscope.models.scores import Score
from tests.affectscope.analysis.recordings import MUSE, RATE, moods, raw_of, saved

NAMES = ("=1+1", "<script>$x^$")


class Page(HTMLParser):
    """A report's tags, its text, its table rows, and the words in each drawing."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.rows, self.drawings = set(), "", [], []
        self.paragraphs = ""
        self._is_cell = False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._is_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        for name, value in attributes:
            if name in ("src", "srcset", "href"):
                drawing = base64.b64decode(value.removeprefix("data:image/svg+xml;base64,"))
                texts = ElementTree.fromstring(drawing).iterfind(".//{*}text")
                self.drawings.append([text.text for text in texts])

    def handle_data(self, data):
        self.text += f"{data} "
        if self.lasttag == "p":
            self.paragraphs += f"{data} "
        if self._is_cell and data.strip():
            self.rows[-1].append(data)


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    """A report by a model whose valence is at chance."""
    layout = demo_model().layout_for(MUSE)
    scores = dict(layout.scores["plain"])
    scores["valence"] = Score(scores["valence"], better_than_chance=False)
    model = replace(demo_model(), layouts=(replace(layout, scores={"plain": scores}),))
    signal = moods()
    signal[:, 20 * RATE : 22 * RATE] = np.nan
    raw = raw_of(signal, (0, 0, NAMES[0]), (30, 0, NAMES[1]), (58, 0, "<b>end"))
    path = tmp_path_factory.mktemp("report") / "page.html"
    return analyze(raw, model, report=path), Page(path)


def test_the_page_needs_nothing_else_and_markers_stay_text(reported):
    _, page = reported
    assert not page.tags & {"script", "link", "a", "b", "iframe"}
    assert "url(" not in page.text
    assert "<b>end" in page.text
    named = [texts for texts in page.drawings if NAMES[0] in texts]
    assert len(named) == 8 and all(NAMES[1] in texts for texts in named)


def test_its_figures_are_those_of_the_tables(reported):
    analysis, page = reported
    rows = {row[0]: row for row in reversed(page.rows)}
    for one in analysis.by_marker()[:2].itertuples():
        assert rows[one.marker][3:] == [
            f"{one.share_answered:.0%}",
            str(one.separate_windows),
            *(f"{value:.2f}" for value in (one.valence, one.arousal, one.alpha_asymmetry)),
        ]
    answers = analysis.to_data_frame().query("state == 'ok'")[["p_high_valence", "p_high_arousal"]]
    close = ((answers - 0.5).abs() < 0.1).any(axis=1).mean()
    answered = (analysis.to_data_frame().state == "ok").mean()
    assert {f"{close:.0%}", f"{answered:.0%}"} <= set(page.paragraphs.split())
    assert "Poor or missing signal" in page.drawings[0]


def test_it_says_what_the_model_is_worth_and_what_was_done(reported):
    _, page = reported
    assert page.text.index("SIMULATED") < page.text.index("chance 50%") < page.text.index("Over t")
    assert {"Valence, not better than chance", "Arousal, 1 to 9"} <= set(page.drawings[0])
    assert "not from this recording" not in page.text  # The model may have been fitted on it.
    assert f"affectscope {__version__}" in page.text and "cse_r=0.2" in page.text
    for author in re.findall(r"\(([\w-]+) et al., \d{4}\)", page.text):
        assert f"{author}, " in page.text.split("References")[1]


def test_a_lagged_coupling_is_drawn_in_its_own_condition_only(tmp_path):
    random = np.random.default_rng(0)
    signal = random.normal(0, 10, (4, 100 * RATE))
    bandpass = butter(3, (10, 13), "bandpass", fs=RATE, output="sos")
    alpha = sosfilt(bandpass, random.normal(0, 60, 50 * RATE))
    signal[:, 50 * RATE :] += np.outer([1, 0, -1, 0], alpha) + np.outer(
        [0, 1, 0, -1], np.roll(alpha, 3)
    )
    raw = raw_of(signal, (0, 0, "noise"), (50, 0, "coupled"), names=("FT9", "FT10", "PO9", "PO10"))
    shares = []
    report_recording(saved(raw, tmp_path / "a_raw.fif"), tmp_path / "a.html", None, shares.append)
    header, noise, coupled = Page(tmp_path / "a.html").rows[-3:]
    column = header.index("Alpha2")
    assert (noise[:2], noise[column], coupled[:2], coupled[column]) == (
        ["noise", "1"], "0", ["coupled", "1"], "4",
    )  # fmt: skip
    assert shares == sorted(shares) and shares[-1] == 1
