"""The manual's way from a pyRiemann pipeline to the window."""

import sys
from pathlib import Path

from affectscope.gui.start.sources import DEMO, preview
from affectscope.realtime.source.info import NO_HINTS
from tests.affectscope.gui.user import unique_name
from tests.support import refusal, run_cli, start_cli
from tests.test_docs import ROOT, blocks, commands, save_files

PAGE = ROOT / "docs" / "estimators.md"


def test_ten_lines_lead_to_answers_and_scores_in_the_window(open_window, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    python, shell = blocks(PAGE)[:2]
    assert len([line for line in (python + shell).splitlines() if line]) <= 10
    save_files(PAGE)
    *preparations, replay, live = commands(shell.replace("demo", unique_name()))
    assert all(run_cli(*command).exit_code == 0 for command in preparations)
    refused = preview(DEMO, NO_HINTS, Path("r.model"))
    assert not refused.model_fits and "--trust pyriemann" in refused.model
    view = "view", "people/s02.dat", "--trial", 1, "--model", "r.model"
    assert "--trust pyriemann" in refusal(*view)
    shown = []

    def watch(options):
        user = open_window(options)
        user.wait_for("ok")
        shown.append(" ".join(user.dashboard.model_card.scores.text().split()))
        shown.append(user.window.run.layout.scores["plain"]["arousal"].balanced_accuracy)

    monkeypatch.setattr("affectscope.gui.app.run_window", watch)
    with start_cli(*replay, "--speed", 4) as headset:
        try:
            assert run_cli(*live).exit_code == 0
        finally:
            headset.kill()
    assert f"Arousal {shown[1]:.0%}" in shown[0]
