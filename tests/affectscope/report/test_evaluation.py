from dataclasses import replace
from html.parser import HTMLParser

from affectscope.report.evaluation import write_report
from affectscope.training.evaluation.findings import evaluate
from affectscope.training.study import TrainingOptions
from tests.training.planted import Planted

NASTY = '<script src="x">$\\frac$ 日本'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_keeps_names_as_text(tmp_path):
    dataset = Planted(
        people=2, ratings=((float("nan"), 2), (float("nan"), 8)), seconds=14
    ).dataset()
    trials = tuple(replace(t, subject=NASTY[16:] + t.subject) for t in dataset.trials)
    dataset = replace(dataset, name=NASTY, trials=trials, notes=(NASTY,))
    write_report(evaluate(dataset, TrainingOptions(), fit_all=True), tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert NASTY in page.text
    assert "SIMULATED" in page.text
    assert "no better than chance" in page.text
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
    images = {at["alt"]: at["src"] for tag, at in page.tags if tag == "img"}
    assert {"Selection", "CSE", "Flexibility"} <= set(images)
    assert all(source.startswith("data:image/png;base64,") for source in images.values())
