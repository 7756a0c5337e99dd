"""A whole calibration, scripted through the command line against a headset on real LSL."""

import json
import shutil
import subprocess
import uuid

import numpy as np
import pytest

from affectscope.calibration.outcome import Cause
from affectscope.calibration.protocol import RATED, CalibrationOptions
from affectscope.calibration.trials import Plan, RatedTrials
from affectscope.models.bundled import DEMO_PATH
from affectscope.models.file import load_model
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.recording import Recording
from affectscope.training.data.manifest import read_manifest
from tests.affectscope.calibration.wearer import (
    PERSON,
    RATE,
    RATINGS,
    SITES,
    EndlessRun,
    Wearer,
    record_trials,
)
from tests.support import json_lines, refusal, run_cli, start_cli


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """The folder, and the last line of output."""
    folder = tmp_path_factory.mktemp("person")
    (folder / "SIMULATED.txt").touch()
    Plan("simulated", seed=0).save(folder)
    lengths = ("--trials", 16, "--trial-seconds", 20, "--rest-seconds", 20)
    with Wearer() as wearer:
        command = ("calibrate", "--no-gui", "--stream", wearer.name, "--out", folder, *lengths)
        with start_cli(*command, stdin=subprocess.PIPE, stderr=None) as child:
            for event in map(json.loads, child.stdout):
                if event["event"] != "model":
                    wearer.feel(event["quadrant"], event["seconds"])
                if event["event"] == "trial":
                    print(*RATINGS[event["quadrant"]], file=child.stdin, flush=True)
    assert child.returncode == 0
    return folder, event


def test_the_model_names_the_persons_states_in_a_new_run(calibrated):
    _, outcome = calibrated
    origin = load_model(outcome["file"]).provenance
    assert (origin.people, origin.trials, origin.split, origin.simulated) == (1, 16, "trial", True)
    assert outcome["scores"]["quadrant"]["better_than_chance"]

    tour, seconds = ("LAHV", "HALV", "LALV", "HAHV"), 20
    signal = np.hstack([PERSON.signal(*RATINGS[stop], seconds, take=10**6) for stop in tour])
    name = uuid.uuid4().hex
    with FakeHeadset(Recording(signal, list(SITES), RATE), name, speed=50):
        flags = ("--stream", name, "--model", outcome["file"], "--seconds", 4 * seconds - 1)
        results = json_lines(run_cli("live", "--no-gui", *flags).stdout)
    for number, stop in enumerate(tour):
        named = [r["quadrant"] for r in results if 13 <= r["time"] - number * seconds < seconds]
        assert named.count(stop) >= 0.8 * len(named) > 0


def recorded(folder, ratings_of):
    """Fill `folder` without LSL, whose timing would make each run's signal a different one."""
    Plan("simulated", seed=0).save(folder)
    protocol = RatedTrials(CalibrationOptions(RATED, None, folder, None, None, 16, 20, 20))
    run = EndlessRun(lambda b, seconds: PERSON.signal(*RATINGS[b.quadrant], seconds, b.number))
    record_trials(protocol, [(), *map(ratings_of, range(1, 17))], run)
    return protocol


def test_ratings_that_the_signal_does_not_follow_are_called_chance(tmp_path):
    # Every block of four holds each state once, so each state gets each rating once.
    outcome = recorded(tmp_path, lambda number: list(RATINGS.values())[(number - 1) // 4]).fit()
    assert not any(score.better_than_chance for score in outcome.scores.values())
    assert outcome.causes == {"valence": Cause.WEAK_FEELINGS, "arousal": Cause.WEAK_FEELINGS}


def test_ratings_that_never_vary_are_refused_and_the_trials_stay(tmp_path):
    recorded(tmp_path, lambda _: (7, 7))
    message = refusal("calibrate", "--out", tmp_path)
    assert str(tmp_path) in message and "--method" not in message
    assert len(read_manifest(tmp_path / "manifest.csv")) == 17


def test_it_can_start_from_a_general_model(calibrated, tmp_path):
    folder = shutil.copytree(calibrated[0], tmp_path / "copy")
    outcome = run_cli("calibrate", "--out", folder, "--start-from", DEMO_PATH)
    assert json_lines(outcome.stdout)[0]["scores"]["quadrant"]["better_than_chance"]
    assert "Builds on" in " ".join(load_model(folder / "personal.model").provenance.notes)
