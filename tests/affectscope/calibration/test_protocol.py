"""Options and folders that are refused before any headset is looked for."""

import pytest

from affectscope.calibration.protocol import QUICK, RATED, CalibrationOptions, open_protocol
from affectscope.calibration.rounds import Person
from affectscope.calibration.trials import Plan
from affectscope.realtime.core.errors import InputError
from tests.support import refusal


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ((), "--quick"),
        (("--out", "new", "--seconds", 5), "--trial-seconds"),
        (("--quick", "--trials", 8), "--trials"),
        (("--quick", "--stimuli", "."), "--quadrant"),
        (("--quadrant", "--stimuli", "absent"), "'absent'"),
        (("--check", "--quadrant"), "--refit"),
        (("--check", "--subject", "Sam"), "'Sam'"),
        (("--refit", "--subject", "Sam"), "sam'"),
        (("--quick", "--subject", " "), "name"),
        (("--quick", "--subject", "a\x1b[2Jb"), r"'a\x1b[2Jb'"),
        (("--quick", "--start-from", "absent.model"), "absent.model"),
        (("--out", "new", "--trials", 3), "8 to 400"),
        (("--out", "new", "--trials", 401), "8 to 400."),
        (("--out", "new", "--trial-seconds", "nan"), "4 to 600"),
        (("--out", "new", "--rest-seconds", 0), "4 to 600"),
        (("--out", "new", "--stimuli", "absent"), "'absent'"),
        (("--out", "new", "--stimuli", "."), ".jpg"),
        (("--out", "new", "--start-from", "absent.model"), "absent.model"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_written(tmp_path, monkeypatch, flags, named):
    monkeypatch.chdir(tmp_path)
    assert named in refusal("calibrate", "--no-gui", *flags)
    assert not list(tmp_path.iterdir())


def test_neither_kind_of_folder_takes_the_other_kind_of_recording(tmp_path):
    Plan("a", 0).save(tmp_path / QUICK)
    Person(tmp_path / RATED, "a").save()
    for protocol in (QUICK, RATED):
        with pytest.raises(InputError) as refused:
            open_protocol(CalibrationOptions(protocol, folder=tmp_path / protocol))
        assert refused.value.options == ("quick",)


@pytest.mark.parametrize(
    ("protocol", "name", "content"),
    [
        (QUICK, "personal.model", "mine"),
        (QUICK, "person.json", "[]"),
        (QUICK, "person.json", '{"version": 2, "name": "a", "start_from": "", "electrodes": []}'),
        (QUICK, "person.json", '{"version": 1, "name": 1, "start_from": "", "electrodes": []}'),
        (RATED, "manifest.csv", "file,subject"),
        (RATED, "calibration.json", "[]"),
        (RATED, "calibration.json", '{"version": 1, "subject": "a", "seed": 1, "trials": 8.5}'),
    ],
)
def test_a_foreign_or_damaged_folder_is_left_alone(tmp_path, protocol, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=name):
        open_protocol(CalibrationOptions(protocol, folder=tmp_path))
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]
