from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from affectscope.calibration.engine import Calibration
from affectscope.calibration.protocol import RATED, CalibrationOptions
from affectscope.calibration.trials import TOO_LITTLE_SIGNAL, Plan, RatedTrials
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.recognition.result import no_answer
from affectscope.replay.reading import read_recording
from tests.affectscope.calibration.stimuli import write_clip, write_picture
from tests.affectscope.calibration.wearer import EndlessRun, InstantRun, record_trials, start


def short(folder, **changes):
    options = CalibrationOptions(RATED, folder=folder, trials=8, trial_seconds=15, rest_seconds=16)
    return RatedTrials(replace(options, **changes))


def record(protocol, count):
    blocks = [block for block in protocol.next_blocks() if block.waits]
    return record_trials(protocol, [(7, 3)[: len(block.scales)] for block in blocks[:count]])


def test_prompts_are_balanced_shuffled_and_not_repeated_early():
    orders = set()
    for seed in range(5):
        rest, *trials = Plan("a", seed, trials=24).blocks()
        assert (rest.kind, rest.scales) == ("rest", ())
        for count in range(4, 25, 4):
            assert set(Counter(one.quadrant for one in trials[:count]).values()) == {count // 4}
        assert len({trial.prompt for trial in trials}) == 24
        orders.add(tuple(trial.quadrant for trial in trials))
    assert len(orders) == 5


def test_each_trial_is_saved_as_it_ends_and_the_others_resume(tmp_path):
    first = short(tmp_path / "alex")
    rows, blocks = record(first, 3), first.plan.blocks()
    assert {(row.file, row.subject) for row in rows} == {("sitting-01.xdf", "alex")}
    assert [(row.kind, row.start, row.stop, row.valence, row.arousal) for row in rows] == [
        ("baseline", 3, 19, None, None),
        ("trial", 23, 38, 7, 3),
        ("trial", 42, 57, 7, 3),
    ]
    marker = read_recording(first.folder / "sitting-01.xdf").markers[1]
    assert (marker.time, marker.text) == (20, f"prompt: {blocks[1].prompt}")

    assert RatedTrials(CalibrationOptions(folder=first.folder)).blocks_left() == blocks[3:]
    longer = short(first.folder, trials=12).blocks_left()
    assert len(longer) == 10
    assert [block.prompt for block in longer[:6]] == [block.prompt for block in blocks[3:]]


def test_a_deleted_row_is_recorded_again_beside_its_old_file(tmp_path):
    protocol = short(tmp_path)
    record(protocol, 3)
    lines = (tmp_path / "manifest.csv").read_text(encoding="utf-8-sig").splitlines()
    del lines[2]  # A spreadsheet also drops the quotes.
    (tmp_path / "manifest.csv").write_text("\n".join(lines).replace('"', ""))
    old = (tmp_path / "sitting-01.xdf").read_bytes()
    assert record(protocol, 1)[-1].file == "sitting-02.xdf"
    assert (tmp_path / "sitting-01.xdf").read_bytes() == old
    assert protocol.blocks_left()[0].number == 3


def test_a_recording_with_poor_or_too_little_signal_gets_a_warning(tmp_path):
    def warning(**source):
        calibration = start(InstantRun(**source), RATED, folder=tmp_path, rest_seconds=16)
        calibration.close()
        return calibration.recorder.warning

    good, poor = no_answer(1, "ok", None), no_answer(1, "bad_signal", "Fp1 is flat.")
    assert warning(results=[good] * 3 + [poor]) is None
    assert all(part in warning(results=[good, good, poor]) for part in ("33%", "Fp1 is flat."))
    for longest, expected in ((9, TOO_LITTLE_SIGNAL), (12, None)):
        blinking = SimpleNamespace(troubles=[], clean_seconds=[20] * 50 + [longest, 0] * 10)
        assert short(tmp_path).review(blinking) == expected
    too_large = no_answer(1, "bad_signal", Message("Use ", Option("units", "nV"), "."))
    assert Message(warning(results=[too_large])).options == ("units",)


def test_a_failed_fit_keeps_the_options_that_its_remedy_names(tmp_path):
    protocol = short(tmp_path)
    flat = EndlessRun(lambda _, seconds: np.full((8, round(seconds * 128)), 40.0))
    record_trials(protocol, [(), *[(2, 2), (8, 8)] * 4], flat)
    with pytest.raises(InputError) as refused:
        protocol.fit()
    assert refused.value.options == ("units", "channels")


def test_resuming_refuses_another_person_or_headset(tmp_path):
    record(short(tmp_path, subject="p1"), 1)
    with pytest.raises(InputError, match=r"'p1'.*'p2'"):
        short(tmp_path, subject="p2")
    with pytest.raises(InputError, match="TP9 AF7"):
        Calibration(short(tmp_path), InstantRun(("TP9", "AF7")))


def test_each_stimulus_is_shown_once_and_its_folder_may_move(tmp_path):
    stimuli, names = tmp_path / "mine", [f"{n}.JPG" for n in range(8)] + ["clip.mp4"]
    stimuli.mkdir()
    for name in names[:-1]:
        write_picture(stimuli / name)
    write_clip(stimuli / names[-1], 1)
    for name in ("notes.txt", "._0.JPG"):
        (stimuli / name).touch()
    protocol = short(tmp_path / "out", trials=None, stimuli=stimuli)
    order = [block.stimulus.name for block in protocol.blocks_left() if block.stimulus]
    assert sorted(order) == names
    record(protocol, 2)
    with pytest.raises(InputError, match="12 trials"):
        short(tmp_path / "out", trials=12)

    moved = stimuli.rename(tmp_path / "moved")
    with pytest.raises(InputError, match=order[1]):
        short(tmp_path / "out")
    resumed = short(tmp_path / "out", trials=None, stimuli=moved)
    assert [one.stimulus for one in resumed.blocks_left()[1::2]] == [
        moved / name for name in order[1:]
    ]
