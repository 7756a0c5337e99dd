import re
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from affectscope.calibration.engine import Calibration
from affectscope.calibration.protocol import CHECK, QUADRANT, QUICK, CalibrationOptions
from affectscope.calibration.rounds import (
    Round,
    folder_name,
    open_person,
    options_for,
    plan_round,
    remembered_people,
)
from affectscope.realtime.core.errors import InputError
from tests.affectscope.calibration.wearer import SITES, InstantRun, record_round, stored_blocks


def test_the_rounds_last_as_long_as_they_say_with_one_warm_up():
    seconds = [sum(b.seconds for b in plan_round(kind)) for kind in (QUICK, CHECK, QUADRANT)]
    assert seconds == [180, 60, 412]
    assert [block.arousal is None for block in plan_round(QUICK)] == [True] + [False] * 8


@pytest.mark.parametrize(
    ("kind", "axis"), [(QUICK, "arousal"), (QUADRANT, "arousal"), (QUADRANT, "valence")]
)
def test_neither_class_comes_earlier_within_a_round_or_across_rounds(kind, axis):
    rounds = [plan_round(kind, earlier)[1:] for earlier in range(4)]
    highs = np.array([[getattr(block, axis) == "high" for block in one] for one in rounds])
    for high in highs:
        assert np.flatnonzero(high).mean() == np.flatnonzero(~high).mean()
    assert (highs.mean(axis=0) == 0.5).all()


def test_each_quadrant_comes_twice_and_no_memory_comes_again_before_it_must():
    shown = []
    for earlier in range(3):
        blocks = plan_round(QUADRANT, earlier, shown)[1:]
        assert set(Counter(block.quadrant for block in blocks).values()) == {2}
        for block in blocks:
            assert block.quadrant == f"{block.arousal[0]}A{block.valence[0]}V".upper()
        shown += [block.prompt for block in blocks]
    assert len(set(shown)) == 24


def test_stimuli_are_sorted_by_their_names_and_never_shown_twice(tmp_path):
    names = {"Excited/{}.jpg": "HAHV", "tense_{}.mp4": "HALV", "x/LAHV/{}.png": "LAHV"}
    stimuli, quadrants = tmp_path / "stimuli", {}

    def add(pattern, quadrant):
        for name in map(pattern.format, range(3)):
            (stimuli / name).parent.mkdir(parents=True, exist_ok=True)
            (stimuli / name).touch()
            quadrants[name] = quadrant

    for pattern, quadrant in (*names.items(), ("saddle-{}.png", None)):
        add(pattern, quadrant)
    with pytest.raises(InputError, match=": sad"):
        plan_round(QUADRANT, stimuli=stimuli)
    add("sad/calm sea {}.png", "LALV")
    blocks = stored_blocks(record_round(QUADRANT, sites=("F3", "F4"), stimuli=stimuli).path)
    assert len({block.shown for block in blocks}) == 8
    for block in blocks:
        assert quadrants[block.shown] == f"{block.arousal[0]}A{block.valence[0]}V".upper()
    with pytest.raises(InputError, match="used up"):
        Round(CalibrationOptions(QUADRANT, stimuli=stimuli))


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
    record_round(QUICK, seconds=40, subject=name)
    (person,) = remembered_people()
    assert (person.name, person.electrodes) == (name, SITES)
    assert person.folder.parent == tmp_path / "config" / "people"
    assert open_person(CalibrationOptions(subject=f" {name.upper()} ")) == person
    assert options_for(person.model_path) == CalibrationOptions(subject=name)
    with pytest.raises(InputError, match="TP9 AF7"):
        Calibration(Round(CalibrationOptions(subject=name)), InstantRun(("TP9", "AF7")))
    with pytest.raises(InputError, match="'Sam'"):
        open_person(CalibrationOptions(subject="Sam", folder=person.folder))

    moved = Path(shutil.move(person.folder, tmp_path / "moved"))
    assert not remembered_people()
    assert options_for(moved / "personal.model") == CalibrationOptions(folder=moved)
