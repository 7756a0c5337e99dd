from dataclasses import replace

import numpy as np

from affectscope.report import scalp
from affectscope.report.evaluation import write_report
from affectscope.training.evaluation import evaluate
from affectscope.training.study import TrainingOptions
from tests.affectscope.report.test_recording import Page
from tests.training.planted import Planted, band_noise

NASTY = '<script src="x">$\\frac$ 日本'


def test_the_report_stands_alone_and_keeps_names_as_text(tmp_path):
    dataset = Planted(people=3, ratings=((np.nan, 2), (np.nan, 8)), seconds=14).dataset()
    trials = tuple(replace(t, subject=NASTY[16:] + t.subject) for t in dataset.trials)
    dataset = replace(dataset, name=NASTY, trials=trials, notes=(NASTY,))
    write_report(evaluate(dataset, TrainingOptions(), fit_all=True), tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert NASTY in page.text and "SIMULATED" in page.text
    assert not {"script", "link"} & page.tags
    assert {trial.subject for trial in trials} <= set(page.drawings[0])
    heads = [texts for texts in page.drawings if set(dataset.channel_names) <= set(texts)]
    assert len(heads) == 1  # The weights. Nothing differs in noise.


def test_only_edges_that_pass_across_people_are_drawn(tmp_path, monkeypatch):
    def couple(signal, valence, arousal, random):
        if arousal > 5:
            signal[:2] += 8 * band_noise(random, 20, 30, signal.shape[1]) * [[1], [-1]]

    drawn = []
    monkeypatch.setattr(scalp, "draw_head", lambda *given, **_: drawn.append(given[2]))
    data = Planted(couple, ((np.nan, 2), (np.nan, 8)), 6, 13)
    write_report(data.evaluate("starter"), tmp_path / "report.html")
    *graphs, weights = drawn
    assert weights.ndim == 1 and any(graph[0, 1] < -2 for graph in graphs)
