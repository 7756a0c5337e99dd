import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from affectscope.calibration.plan import Plan
from affectscope.calibration.quick.options import QuickOptions, options_for
from affectscope.calibration.quick.person import folder_name, open_person, remembered_people
from affectscope.calibration.quick.protocol import QUICK
from affectscope.calibration.quick.rounds import read_round
from affectscope.realtime.core.errors import InputError
from tests.affectscope.calibration.wearer import RATE, SITES, InstantRun, record_round
from tests.support import refusal


@pytest.fixture(autouse=True)
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("AFFECTSCOPE_CONFIG", str(tmp_path / "config"))


@given(st.text(min_size=1))
@example("CON")
@example("com1.txt")
@example("..")
@example("../../x")
@example("C:\\a. ")
@example("a" * 300)
def test_any_name_gives_a_folder_that_windows_takes(name):
    assert re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,40}", folder_name(name))
    assert not re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", folder_name(name))


def test_only_case_and_the_coding_of_accents_make_two_names_one_person():
    names = ("a b", "a-b", "a/b", "ab", "Zoë", "Zoe", "李", "王")
    assert len(set(map(folder_name, names))) == len(names)
    assert folder_name("ALEX") == "alex"
    assert folder_name("Zoe\N{COMBINING DIAERESIS}") == folder_name("zoë")


def test_people_are_remembered_by_name_until_their_folder_is_deleted(tmp_path):
    name = "<b>Zoë</b> / =1+1"
    assert not remembered_people()
    record_round(open_person(name), QUICK, seconds=40).finish()
    (person,) = remembered_people()
    assert (person.name, person.electrodes) == (name, SITES)
    assert person.folder.parent == tmp_path / "config" / "people"
    assert open_person(f" {name.upper()} ") == person
    assert options_for(person.model_path) == QuickOptions(subject=name)
    with pytest.raises(InputError, match="same headset"):
        person.check_source(InstantRun(("TP9", "AF7", "AF8", "TP10")))
    with pytest.raises(InputError, match="not of 'Sam'"):
        open_person("Sam", person.folder)

    moved = Path(shutil.move(person.folder, tmp_path / "moved"))
    assert not remembered_people()
    assert options_for(moved / "personal.model") == QuickOptions(folder=moved)


def test_a_round_is_on_the_disk_with_its_labels_before_it_is_closed(tmp_path):
    take = record_round(open_person(folder=tmp_path / "alex"), QUICK, seconds=70)
    stored = read_round(Path(shutil.copy(take.path, tmp_path)))  # What a killed process leaves.
    assert [(block.start, block.stop, block.arousal) for block in stored.blocks] == [
        (13, 33, "low"),
        (34, 54, "high"),
        (55, 70, "high"),
    ]
    assert take.finish() and take.path.exists()


def test_a_warm_up_alone_is_not_kept(tmp_path):
    assert not record_round(open_person(folder=tmp_path), QUICK, seconds=11).finish()
    assert not list(tmp_path.glob("*.xdf"))


def test_lost_samples_make_a_block_longer_and_move_no_label(tmp_path):
    person = open_person(folder=tmp_path)
    take = person.begin(person.plan(QUICK), InstantRun(seconds=0))
    signal = np.random.default_rng(0).normal(0, 10, (len(SITES), 70 * RATE))
    signal[:, 20 * RATE : 21 * RATE] = np.nan
    for second in range(70):
        part = np.arange(second * RATE, (second + 1) * RATE)
        take.samples(signal[:, part], part / RATE)
    assert take.cue_number == 3
    take.finish()
    assert [(b.start, b.stop) for b in read_round(take.path).blocks[:2]] == [(13, 34), (35, 55)]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "Add --quick"),
        (("--out", "new", "--seconds", 5), "goes with --quick"),
        (("--quick", "--trials", 8), "for rated trials"),
        (("--quick", "--stimuli", "."), "Add --quadrant"),
        (("--quadrant", "--stimuli", "absent"), "no folder 'absent'"),
        (("--check", "--quadrant"), "only one of"),
        (("--check", "--subject", "Sam"), "no model of 'Sam'"),
        (("--refit", "--subject", "Sam"), "Record a round first"),
        (("--quick", "--subject", " "), "name is empty"),
        (("--quick", "--subject", "a\x1b[2Jb"), "cannot be printed"),
        (("--quick", "--start-from", "absent.model"), "no model file"),
    ],
)
def test_bad_flags_are_refused_before_any_recording(tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    assert words in refusal("calibrate", "--no-gui", *flags)
    assert not list(tmp_path.iterdir())


def test_neither_kind_of_calibration_overwrites_the_other(tmp_path):
    Plan("a", 0).save(tmp_path / "trials")
    assert "without --quick" in refusal("calibrate", "--quick", "--out", tmp_path / "trials")
    open_person(folder=tmp_path / "rounds").save()
    assert "with --quick" in refusal("calibrate", "--out", tmp_path / "rounds")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("personal.model", "mine", "no calibration wrote"),
        ("person.json", "[]", "Cannot read"),
        ("person.json", '{"version": 2}', "another version"),
        ("person.json", '{"version": 1, "name": 1, "start_from": "", "electrodes": []}', "text"),
    ],
)
def test_a_foreign_or_damaged_folder_is_left_alone(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    assert words in refusal("calibrate", "--quick", "--no-gui", "--out", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]
