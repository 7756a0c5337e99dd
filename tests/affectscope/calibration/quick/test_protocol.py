from collections import Counter

import numpy as np
import pytest

from affectscope.calibration.quick.person import open_person
from affectscope.calibration.quick.protocol import CHECK, QUADRANT, QUICK, plan_round
from affectscope.realtime.core.errors import InputError
from tests.affectscope.calibration.wearer import record_round


def levels(plan, axis):
    return np.array([getattr(cue, axis) == "high" for cue in plan.cues[1:]])


def test_the_rounds_last_as_long_as_they_say_with_one_warm_up():
    assert [plan_round(kind).starts[-1] for kind in (QUICK, CHECK)] == [180, 60]
    assert plan_round(QUADRANT).starts[-1] <= 7 * 60
    assert [cue.arousal is None for cue in plan_round(QUICK).cues] == [True] + [False] * 8


@pytest.mark.parametrize(
    ("kind", "axis"), [(QUICK, "arousal"), (QUADRANT, "arousal"), (QUADRANT, "valence")]
)
def test_neither_class_comes_earlier_within_a_round_or_across_rounds(kind, axis):
    highs = np.array([levels(plan_round(kind, earlier), axis) for earlier in range(4)])
    for high in highs:
        assert np.flatnonzero(high).mean() == np.flatnonzero(~high).mean()
    assert (highs.mean(axis=0) == 0.5).all()


def test_each_quadrant_comes_twice_and_no_memory_comes_again_before_it_must():
    shown = []
    for earlier in range(3):
        blocks = plan_round(QUADRANT, earlier, shown).cues[1:]
        assert set(Counter(cue.quadrant for cue in blocks).values()) == {2}
        for cue in blocks:
            assert cue.quadrant == f"{cue.arousal[0]}A{cue.valence[0]}V".upper()
        shown += [cue.prompt for cue in blocks]
    assert len(set(shown)) == 24


def test_stimuli_are_sorted_by_their_names_and_never_shown_twice(tmp_path):
    names = {"Excited/{}.jpg": "HAHV", "tense_{}.mp4": "HALV", "x/LAHV/{}.png": "LAHV"}
    stimuli, quadrants = tmp_path / "stimuli", {}

    def add(pattern, quadrant):
        for number in range(3):
            file = stimuli / pattern.format(number)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.touch()
            quadrants[file] = quadrant

    for pattern, quadrant in (*names.items(), ("saddle-{}.png", None)):
        add(pattern, quadrant)
    person = open_person(folder=tmp_path / "alex")
    with pytest.raises(InputError, match="fewer than two pictures or clips for: sad"):
        person.plan(QUADRANT, stimuli)
    add("sad/calm sea {}.png", "LALV")
    blocks = record_round(person, QUADRANT, sites=("F3", "F4"), stimuli=stimuli).plan.cues[1:]
    assert len({cue.stimulus for cue in blocks}) == 8
    assert all(quadrants[cue.stimulus] == cue.quadrant for cue in blocks)
    with pytest.raises(InputError, match="used up"):
        person.plan(QUADRANT, stimuli)
