"""One real run over LSL, with markers and neurofeedback, against all that is made of it later."""

import socket
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

from affectscope import read_recording
from affectscope.realtime.lsl.library import pylsl
from affectscope.recognition.feedback import FeedbackOptions
from tests.affectscope.analysis.recordings import MUSE, RATE, moods, table
from tests.affectscope.live.rig import ORIGIN, eeg_source, reach, running
from tests.affectscope.report.test_recording import Page
from tests.realtime.lsl.outlets import PATIENCE, marker_source, unique, until
from tests.support import json_lines, refusal, run_cli

MARKERS = {"=1+1": 0, "<script>": 30}
CROSSINGS = ["threshold: arousal above 5", "threshold: arousal below 5"]


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    path, outlet = tmp_path_factory.mktemp("live") / "run.xdf", unique("results")
    signal, stamps = moods(), ORIGIN + np.arange(60 * RATE) / RATE
    with (
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp,
        eeg_source(labels=MUSE) as eeg,
        marker_source(f"{eeg.name}-markers") as markers,
    ):
        udp.bind(("127.0.0.1", 0))
        udp.setblocking(False)
        options = {"record": path, "outlet": outlet, "osc": f"127.0.0.1:{udp.getsockname()[1]}"}
        feedback = FeedbackOptions(2, (("arousal", 5),), 0.5)
        with running(eeg, feedback=feedback, **options) as (run, shown):
            (found,) = pylsl.resolve_byprop("name", f"{outlet}-markers", timeout=PATIENCE)
            inlet = pylsl.StreamInlet(found, recover=False)
            inlet.open_stream(PATIENCE)
            osc = []
            for second in range(60):
                said = [text for text, start in MARKERS.items() if start == second]
                for text in said:
                    markers.say(text, ORIGIN + second)
                    until(lambda: run._worker._receiver.markers.events)
                part = slice(second * RATE, (second + 1) * RATE)
                eeg.send(signal[:, part], stamps[part])
                if second % 2:  # Often enough for the socket's buffer.
                    reach(run, second + 1)
                    with suppress(BlockingIOError):
                        while True:
                            osc.append(OscMessage(udp.recv(1024)))
            heard = [inlet.pull_sample(PATIENCE) for _ in CROSSINGS]
    return SimpleNamespace(path=path, shown=shown.results, heard=heard, osc=osc)


def test_each_crossing_reaches_every_output_once(live):
    crossed = [result for result in live.shown if "crossings" in result]
    assert [text for result in crossed for text in result["crossings"]] == CROSSINGS
    times = [result["time"] for result in crossed]
    assert [text for (text,), _ in live.heard] == CROSSINGS
    assert [stamp - ORIGIN for _, stamp in live.heard] == pytest.approx(times, abs=0.01)
    assert [one.params[0] for one in live.osc if one.address == "/affectscope/marker"] == CROSSINGS
    recorded = [one for one in read_recording(live.path).markers if one.text in CROSSINGS]
    assert [marker.time for marker in recorded] == pytest.approx(times, abs=0.01)


def test_the_tables_and_the_report_agree_with_what_was_shown(live):
    paths = [live.path.with_name(name) for name in ("all.csv", "marked.csv", "page.html")]
    flags = "--csv", paths[0], "--by-marker", paths[1], "--report", paths[2]
    printed = json_lines(run_cli("analyze", live.path, "--model", "demo", *flags).stdout)
    assert printed == live.shown
    updates = table(paths[0])
    assert [row["arousal"] for row in updates] == [str(one["arousal"] or "") for one in live.shown]
    assert [row["marker"] for row in updates] == ["'=1+1"] * 120 + ["<script>"] * 120

    in_report = {row[0]: row for row in reversed(Page(paths[2]).rows)}
    for (text, start), row in zip(MARKERS.items(), table(paths[1]), strict=True):
        inside = [
            one["arousal"]
            for one, update in zip(live.shown, updates, strict=True)
            if one["state"] == "ok" and start <= float(update["window_start"])
            if one["time"] <= start + 30
        ]
        assert float(row["arousal"]) == pytest.approx(np.mean(inside), abs=1e-4)
        assert in_report[text][-2] == f"{np.mean(inside):.2f}"


def test_analyze_says_when_its_model_is_not_the_live_one(live):
    assert "another model: 'demo.model'" in run_cli("analyze", live.path).stderr
    plain = run_cli("analyze", live.path, "--model", "demo", "--smooth", 0)
    assert "another model" not in plain.stderr
    ratings = [one["arousal"] for one in json_lines(plain.stdout)]
    assert live.shown[-1]["arousal"] == pytest.approx(np.mean(ratings[-8:]), abs=1e-5)
    assert live.shown[-1]["arousal"] != ratings[-1]


def test_a_threshold_needs_a_model_of_its_axis():
    with eeg_source(labels=MUSE) as eeg:
        message = refusal("live", "--no-gui", "--stream", eeg.name, "--threshold", "valence=6")
    assert "no estimate of valence" in message
