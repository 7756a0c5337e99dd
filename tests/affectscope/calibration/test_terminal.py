import io
import json
import subprocess

import pytest

from affectscope.calibration.protocol import CHECK, QUICK, RATED, CalibrationOptions
from affectscope.calibration.rounds import likely_wearer, remembered_people
from affectscope.calibration.terminal import TerminalView
from affectscope.realtime.core.errors import InputError
from affectscope.recognition.result import no_answer
from affectscope.training.data.manifest import read_manifest
from tests.affectscope.calibration.wearer import (
    SITES,
    EndlessRun,
    InstantRun,
    Wearer,
    record_round,
    stored_blocks,
)
from tests.support import json_lines, start_cli


@pytest.fixture
def type_in(monkeypatch):
    def typed(text, options=None, run=None, is_person=True):
        keyboard = io.StringIO(text)
        keyboard.isatty = lambda: is_person
        monkeypatch.setattr("sys.stdin", keyboard)
        run = run or (EndlessRun() if options else InstantRun())
        return TerminalView(run).record(options or CalibrationOptions())

    return typed


@pytest.fixture
def trials(tmp_path):
    return CalibrationOptions(RATED, folder=tmp_path, trials=8, trial_seconds=15, rest_seconds=15)


def saved(folder):
    rows = read_manifest(folder / "manifest.csv")
    assert sorted(path.name for path in folder.glob("*.xdf")) == sorted({r.file for r in rows})
    return [(row.valence, row.arousal) for row in rows[1:]]


def test_a_person_can_mistype_repeat_and_stop(type_in, trials, capsys):
    keys = "\n" + "0 3\n9.5 1\n7\n\n7 3\n" + "R\n" + "2,8.5\n" + "s\n" + "q\n"
    assert type_in(keys, trials) is None
    assert saved(trials.folder) == [(7, 3), (2, 8.5)]
    assert [event["trial"] for event in json_lines(capsys.readouterr().out)] == [0, 1, 2, 2, 3, 4]


def test_a_person_can_repeat_a_rest_that_training_cannot_use(type_in, trials, capsys):
    run = EndlessRun(results=[no_answer(1, "bad_signal", "O1 is flat.")])
    assert type_in("\nr\n" + "\n" + "q\n", trials, run) is None
    assert [event["event"] for event in json_lines(capsys.readouterr().out)] == [
        "rest",
        "rest",
        "trial",
    ]
    assert saved(trials.folder) == []


@pytest.mark.parametrize("text", ["7 3\n", "7 3\nhappy\n"])
def test_a_script_that_fails_keeps_its_trials_and_resumes(type_in, trials, capsys, text):
    with pytest.raises(InputError, match="7 3"):
        type_in(text, trials, is_person=False)
    assert saved(trials.folder) == [(7, 3)]
    capsys.readouterr()
    protocol = type_in("1 9\n" * 7, trials, is_person=False)
    assert saved(trials.folder) == [(7, 3)] + [(1, 9)] * 7
    assert json_lines(capsys.readouterr().out) == [
        {"event": "trial", "trial": block.number, "seconds": 18}
        | {"prompt": block.prompt, "quadrant": block.quadrant, "stimulus": None}
        for block in protocol.plan.blocks()[2:]
    ]


def test_a_script_is_told_each_block_of_a_round(type_in, capsys):
    protocol = type_in("", run=InstantRun(seconds=180), is_person=False)
    warm_up, *events = json_lines(capsys.readouterr().out)
    assert (warm_up["event"], warm_up["block"], warm_up["seconds"]) == ("warm_up", 0, 12)
    assert events == [
        {
            "event": "block",
            "block": number,
            "seconds": 21,
            "valence": None,
            "arousal": block.arousal,
        }
        | {"prompt": block.shown, "quadrant": None, "stimulus": None}
        for number, block in enumerate(stored_blocks(protocol.path), 1)
    ]


def test_a_script_does_not_wait_for_ever_on_a_silent_stream(type_in, trials, monkeypatch):
    monkeypatch.setattr("affectscope.calibration.terminal.GIVE_UP_SECONDS", 0)
    with pytest.raises(InputError, match="instant"):
        type_in("7 3\n", trials, InstantRun(seconds=5), is_person=False)
    assert not list(trials.folder.glob("*.xdf"))


def test_a_script_follows_the_events_and_the_new_model_runs_at_once():
    results = []
    with Wearer(is_idling=False) as wearer:
        flags = ("--quick", "--no-gui", "--stream", wearer.name, "--seconds", 14)
        with start_cli("calibrate", *flags, stdin=subprocess.DEVNULL, stderr=None) as child:
            for line in map(json.loads, child.stdout):
                if line.get("event") in ("warm_up", "block"):
                    wearer.act((5, 8 if line["arousal"] == "high" else 2), line["seconds"])
                elif line.get("event") == "model":
                    model = line
                else:
                    if not results:
                        wearer.act((5, 8), 15)
                    results.append(line)
    assert child.returncode == 0
    assert model["scores"]["arousal"]["better_than_chance"]
    assert list(model) == ["event", "file", "scores", "warnings", "curves", "check", "unused_check"]
    assert list(model["curves"]["arousal"][0]) == [
        "minutes",
        "score",
        "low",
        "high",
        "beats_chance",
    ]
    assert results[-1]["time"] == 14 and results[-1]["p_high_arousal"] > 0.6
    assert [str(person.model_path) for person in remembered_people()] == [model["file"]]


def test_the_last_wearer_is_offered_the_check(type_in, capsys):
    known = record_round(QUICK, seconds=40, subject="[red]Alex").person
    known.model_path.touch()
    check = type_in("\n\n\n", run=InstantRun(seconds=60))
    assert (check.person, check.kind, check.path.name) == (known, CHECK, "unused-check.xdf")
    assert "[red]Alex" in capsys.readouterr().err
    assert type_in("Sam\nq\n") is None
    assert list(known.folder.parent.iterdir()) == [known.folder]


def test_the_last_wearer_is_not_offered_with_other_electrodes(type_in):
    record_round(QUICK, seconds=40, subject="Alex")
    assert (likely_wearer(SITES), likely_wearer(SITES[:4])) == ("Alex", "")
    assert type_in("\nSam\n\n", run=InstantRun(SITES[:4], seconds=180)).person.name == "Sam"


def test_ctrl_c_keeps_the_blocks_so_far_and_names_their_file(type_in, capsys):
    def interrupt():
        if remembered_people():
            raise KeyboardInterrupt

    run = InstantRun(seconds=60)
    run.latest = interrupt
    assert type_in("Sam\n\n", run=run) is None
    (file,) = remembered_people()[0].round_files()
    assert len(stored_blocks(file)) == 3
    assert file.name in capsys.readouterr().err.replace("\n", "")
