"""A whole study of three simulated people on real LSL, by commands alone."""

import csv
import json
import os
import subprocess

import pytest

from affectscope.calibration import terminal
from affectscope.replay.reading import read_recording
from affectscope.replay.simulator.person import SimulatedPerson
from affectscope.training.data.manifest import read_manifest
from tests.affectscope.calibration.stimuli import write_picture
from tests.affectscope.calibration.wearer import RATINGS, Wearer
from tests.support import run_cli, start_cli

SITES = ("F3", "F4", "P3", "P4")
QUADRANTS = ("HAHV", "HALV", "LAHV", "LALV")


def respond(wearer, step, keyboard):
    """Feel what the stimulus's folder is named after, and rate it so."""
    quadrant = next((name for name in QUADRANTS if name in (step["stimulus"] or "")), None)
    if step["seconds"]:
        wearer.feel(quadrant, step["seconds"])
    if step["event"] == "trial":
        print(*RATINGS[quadrant], file=keyboard, flush=True)


def succeed(*arguments, **options):
    outcome = run_cli(*arguments, **options)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def test_three_people_go_from_the_experiment_to_bids_and_a_crash_costs_one_trial(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    study = tmp_path / "study"
    for k in range(12):
        write_picture(tmp_path / "stimuli" / QUADRANTS[k % 4] / f"{k}.png")
    # A new order at each run would now and then leave one answer at the threshold.
    command = ["experiment", "stimuli", "--out", "study", "--no-gui", "--order", "fixed"]
    command += ["--trial-seconds", "4", "--rest-seconds", "4"]

    with Wearer(SITES, is_idling=False) as wearer:
        flags, events = ("--subject", "p0", "--stream", wearer.name), []
        with start_cli(*command, *flags, stdin=subprocess.PIPE, stderr=None) as child:
            for step in map(json.loads, child.stdout):
                events.append(step["event"])
                if (step["event"], step["trial"]) == ("trial", 3):
                    child.kill()
                    break
                if (step["event"], step["trial"]) == ("fixation", 2):
                    wearer.pause(30)  # Our recordings shorten so long a gap.
                respond(wearer, step, child.stdin)
    assert events[:6] == ["instructions", "rest", "fixation", "trial", "rating", "fixation"]
    _, *rows = read_manifest(study / "manifest.csv")
    onsets = {m.name: m.time for m in read_recording(study / rows[0].file).markers}
    starts = [onsets[f"stimulus: {row.columns['stimulus']}"] for row in rows]
    assert [row.start for row in rows] == pytest.approx(starts, abs=0.01)
    assert starts == [6, 14]

    for number in range(3):
        reader, writer = os.pipe()
        with (
            Wearer(SITES, is_idling=False) as wearer,
            os.fdopen(reader, "rb", buffering=0) as typed,
            os.fdopen(writer, "w") as keyboard,
        ):
            wearer.person = SimulatedPerson(7, number + 1, SITES)
            monkeypatch.setattr(terminal, "_tell", lambda step: respond(wearer, step, keyboard))
            succeed(*command, "--subject", f"p{number}", "--stream", wearer.name, input=typed)
    trials = [row for row in read_manifest(study / "manifest.csv") if row.kind == "trial"]
    assert len({(row.subject, row.columns["stimulus"]) for row in trials}) == len(trials) == 36

    succeed("compare", study, "--by", "arousal", "--measure", "band_power", "--csv", "tests.csv")
    tests = list(csv.DictReader((tmp_path / "tests.csv").read_text("utf-8-sig").splitlines()))
    assert {test["n_people"] for test in tests} == {"3"}
    succeed("train", study, "--out", "study.model", "--jobs", 1)
    succeed("export", study, "--bids", "bids")
    ours, exported = (
        json.loads(succeed("evaluate", data, "--json", "--jobs", 1))["arousal"]
        for data in (study, "bids")
    )
    assert ours["better_than_chance"] and ours["n_trials"] == exported["n_trials"]
    assert exported["balanced_accuracy"] == pytest.approx(ours["balanced_accuracy"], abs=0.01)
