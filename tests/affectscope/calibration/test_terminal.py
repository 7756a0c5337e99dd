import io
import json

import pytest

from affectscope.calibration.options import CalibrationOptions
from affectscope.calibration.progress import Calibration
from affectscope.calibration.terminal import TerminalGuide
from affectscope.realtime.core.errors import InputError
from affectscope.training.data.manifest import read_manifest
from tests.affectscope.calibration.wearer import InstantRun


@pytest.fixture
def guide(tmp_path, monkeypatch):
    def answering(text, is_person=False, **source):
        keyboard = io.StringIO(text)
        keyboard.isatty = lambda: is_person
        monkeypatch.setattr("sys.stdin", keyboard)
        options = CalibrationOptions(tmp_path, trials=8, trial_seconds=15, rest_seconds=15)
        return TerminalGuide(Calibration(options), InstantRun(**source))

    return answering


def saved(folder):
    rows = read_manifest(folder / "manifest.csv")
    assert sorted(path.name for path in folder.glob("*.xdf")) == [row.file for row in rows]
    return [(row.valence, row.arousal) for row in rows[1:]]


def test_a_person_can_mistype_repeat_and_stop(guide, tmp_path, capsys):
    keys = "\n" + "\n0 3\n9.5 1\n\n7 3\n" + "\nr\n" + "\n2,8.5\n" + "q\n"
    assert not guide(keys, is_person=True).record()
    assert saved(tmp_path) == [(7, 3), (2, 8.5)]
    said = " ".join(capsys.readouterr().err.split())
    assert said.count("is not two ratings") == 2
    assert said.count("Trial 2 of 8") == 2
    assert "2 trial(s) are saved" in said


@pytest.mark.parametrize(("text", "words"), [("7 3\n", "ended before"), ("7 3\nhappy\n", "1 to 9")])
def test_a_script_that_fails_keeps_its_trials_and_resumes(guide, tmp_path, capsys, text, words):
    with pytest.raises(InputError, match=words):
        guide(text).record()
    assert saved(tmp_path) == [(7, 3)]
    capsys.readouterr()
    assert guide("1 9\n" * 7).record()
    assert saved(tmp_path) == [(7, 3)] + [(1, 9)] * 7
    events = map(json.loads, capsys.readouterr().out.splitlines())
    assert [event["trial"] for event in events] == list(range(2, 9))


@pytest.mark.parametrize("microvolts", [10, 0])
def test_a_trial_that_training_cannot_use_is_reported_at_once(guide, capsys, microvolts):
    assert not guide("q\n", microvolts=microvolts).record()
    assert ("too little clean signal" in capsys.readouterr().err) == (microvolts == 0)


def test_a_script_does_not_wait_for_ever_on_a_silent_stream(guide, tmp_path, monkeypatch):
    monkeypatch.setattr("affectscope.calibration.terminal.GIVE_UP_SECONDS", 0)
    with pytest.raises(InputError, match="has sent nothing"):
        guide("7 3\n", seconds=5).record()
    assert not list(tmp_path.glob("*.xdf"))
