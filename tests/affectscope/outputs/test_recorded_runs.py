"""Recordings of real runs over LSL."""

import json
import uuid
from dataclasses import replace

import numpy as np
import pytest
import pyxdf

from affectscope import Settings, __version__
from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.models.bundled import DEMO_PATH, demo_model, starter_model
from affectscope.outputs.base import Output
from affectscope.outputs.provenance import fingerprint
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.reading import open_recording
from affectscope.replay.simulator.dataset import demo_recording
from tests.support import json_lines, run_cli, start_cli


@pytest.fixture(scope="module")
def tour():
    return demo_recording()


def headset(recording, **options):
    return FakeHeadset(recording, uuid.uuid4().hex, **options)


def signal_results(results):
    return [result for result in results if result["state"] != "stalled"]


def analysed(path):
    return json_lines(run_cli("analyze", path, "--model", DEMO_PATH).stdout)


def test_a_killed_run_leaves_a_recording_that_lacks_at_most_two_seconds(tour, tmp_path):
    path = tmp_path / "killed.xdf"
    with headset(tour) as fake:
        flags = ("--stream", fake.name, "--model", DEMO_PATH, "--record", path)
        with start_cli("live", "--no-gui", *flags) as child:
            # The kill comes when the run has caught up, which on a busy machine takes a while.
            for shown in map(json.loads, child.stdout):
                if shown["time"] >= max(3, fake.seconds_sent - 1):
                    break
            sent = fake.seconds_sent
            child.kill()

    eeg, markers, results, heart = pyxdf.load_xdf(path)[0]
    assert "footer" not in eeg
    kept = eeg["time_series"].T
    assert kept.shape[1] / tour.rate >= max(sent - 2, shown["time"])
    np.testing.assert_allclose(kept, tour.data[:, : kept.shape[1]], atol=1e-4)
    assert len(heart["time_stamps"]) >= kept.shape[1]
    assert markers["time_series"][0] == [tour.markers[0].text]
    assert json.loads(results["time_series"][-1][0])["time"] >= shown["time"] - 0.25


@pytest.mark.parametrize(
    ("faults", "flags"),
    [
        ({}, ()),
        ({"dropouts": [(21, 0.3), (30, 3)]}, ("--baseline", 15)),
        ({"imitate": "epoc", "dropouts": [(20, 8)], "loss": 0.002}, ()),
        ({"imitate": "openbci-8"}, ("--headset", "openbci-8")),
    ],
    ids=["clean", "baseline and dropouts", "long dropout", "unlabelled"],
)
def test_analyze_gives_the_results_that_were_shown_live(tour, tmp_path, faults, flags):
    path = tmp_path / "run.xdf"
    with headset(tour, speed=60, **faults) as fake:
        flags = ("--stream", fake.name, "--model", DEMO_PATH, "--record", path, *flags)
        shown = json_lines(run_cli("live", "--no-gui", "--seconds", 50, *flags).stdout)

    stored = pyxdf.load_xdf(path)[0][2]["time_series"]
    assert [json.loads(text) for (text,) in stored] == shown
    assert analysed(path) == signal_results(shown)
    states = {result["state"] for result in shown}
    assert shown[-1]["state"] == "ok"
    assert ("baseline" in states) == ("--baseline" in flags)
    assert ("bad_signal" in states) == ("dropouts" in faults)


def test_a_recording_goes_on_when_the_headset_restarts(tour, tmp_path):
    shown, path = [], tmp_path / "run.xdf"

    class Collector(Output):
        def result(self, result, stamp):
            shown.append(result)

    first = headset(
        replace(tour, data=tour.data[:, : 16 * 128], heart=tour.heart[: 16 * 128]), speed=60
    ).start()
    options = RunOptions(first.name, DEMO_PATH, seconds=40, record=path)
    with LiveRun(options, [Collector()]) as run:
        assert first.wait(120)
        with FakeHeadset(tour, first.name, speed=60):
            assert run.wait(120)
    assert run.error is None
    assert list(tmp_path.iterdir()) == [path]
    assert (shown[-1]["time"], shown[-1]["state"]) == (40, "ok")
    assert analysed(path) == signal_results(shown)


def test_a_recording_names_the_model_and_the_settings_that_made_its_results(tour, tmp_path):
    path, renamed = tmp_path / "run.xdf", tmp_path / "mine & more.model"
    renamed.write_bytes(DEMO_PATH.read_bytes())
    with headset(tour, speed=60) as fake:
        flags = ("--stream", fake.name, "--model", renamed, "--record", path)
        run_cli("live", "--no-gui", "--seconds", 1, *flags)
    made = open_recording(path).made_with
    assert made["model"]["name"] == renamed.name and "simulated" in made["model"]["data"]
    assert made["model"]["fingerprint"] == fingerprint(demo_model()) != fingerprint(starter_model())
    assert Settings(**made["settings"]) == demo_model().recipe.settings
    assert made["affectscope"] == __version__
