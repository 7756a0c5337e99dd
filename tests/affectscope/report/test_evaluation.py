from dataclasses import replace

from affectscope.report.evaluation import write_report
from affectscope.training.evaluation import evaluate
from affectscope.training.study import TrainingOptions
from tests.affectscope.report.test_recording import Page
from tests.training.planted import Planted

NASTY = '<script src="x">$\\frac$ 日本'


def test_the_report_stands_alone_and_keeps_names_as_text(tmp_path):
    dataset = Planted(
        people=2, ratings=((float("nan"), 2), (float("nan"), 8)), seconds=14
    ).dataset()
    trials = tuple(replace(t, subject=NASTY[16:] + t.subject) for t in dataset.trials)
    dataset = replace(dataset, name=NASTY, trials=trials, notes=(NASTY,))
    write_report(evaluate(dataset, TrainingOptions(), fit_all=True), tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert NASTY in page.text and "SIMULATED" in page.text
    assert not {"script", "link"} & page.tags
    assert {trial.subject for trial in trials} <= set(page.drawings[0])
    heads = [texts for texts in page.drawings if set(dataset.channel_names) <= set(texts)]
    assert len(heads) == 1  # The weights. Two people allow no test.
