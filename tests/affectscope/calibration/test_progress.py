import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from affectscope.calibration.options import CalibrationOptions
from affectscope.calibration.plan import Plan
from affectscope.calibration.progress import Calibration
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import NO_HINTS
from affectscope.recognition.result import no_answer
from affectscope.replay.reading import read_recording
from affectscope.training.data.manifest import read_manifest, write_manifest
from tests.affectscope.calibration.wearer import RATE, SITES, InstantRun
from tests.support import refusal


def short(folder, **changes):
    options = CalibrationOptions(folder, trials=8, trial_seconds=15, rest_seconds=16)
    return Calibration(replace(options, **changes))


def record(calibration, count):
    run = InstantRun()
    for step in calibration.steps_left()[:count]:
        calibration.keep(calibration.begin(step, run), *(() if step.is_rest else (7, 3)))


def test_prompts_are_balanced_shuffled_and_not_repeated_early():
    orders = set()
    for seed in range(5):
        rest, *trials = Plan("a", seed, trials=24).steps()
        assert rest.is_rest
        for count in range(4, 25, 4):
            assert set(Counter(step.quadrant for step in trials[:count]).values()) == {count // 4}
        assert len({step.prompt for step in trials}) == 24
        orders.add(tuple(step.quadrant for step in trials))
    assert len(orders) == 5


def test_each_step_is_saved_as_it_ends_and_the_rest_resumes(tmp_path):
    first = short(tmp_path / "alex")
    record(first, 3)
    rows = read_manifest(first.manifest)
    assert [(row.file, row.subject, row.kind, row.valence, row.arousal) for row in rows] == [
        ("rest.xdf", "alex", "baseline", None, None),
        ("trial-01.xdf", "alex", "trial", 7, 3),
        ("trial-02.xdf", "alex", "trial", 7, 3),
    ]
    recordings = [read_recording(first.folder / row.file) for row in rows]
    assert [recording.seconds for recording in recordings] == [16, 15, 15]
    assert json.loads(recordings[1].markers[0].text)["shown"] == first.plan.steps()[1].prompt

    assert Calibration(CalibrationOptions(first.folder)).steps_left() == first.plan.steps()[3:]
    longer = Calibration(CalibrationOptions(first.folder, trials=12)).steps_left()
    assert len(longer) == 10
    assert [step.prompt for step in longer[:6]] == [step.prompt for step in first.steps_left()]


def test_a_deleted_row_is_recorded_again_beside_its_old_file(tmp_path):
    calibration = short(tmp_path)
    record(calibration, 3)
    old = (tmp_path / "trial-01.xdf").read_bytes()
    write_manifest(calibration.manifest, read_manifest(calibration.manifest)[::2])
    record(calibration, 1)
    assert read_manifest(calibration.manifest)[-1].file == "trial-01-2.xdf"
    assert (tmp_path / "trial-01.xdf").read_bytes() == old
    assert calibration.steps_left()[0].number == 3


def test_lost_samples_do_not_count_as_signal(tmp_path):
    calibration = short(tmp_path)
    take = calibration.begin(calibration.steps_left()[1], InstantRun(seconds=10))
    stamps = 10 + np.arange(30 * RATE) / RATE
    take.samples(np.full((len(SITES), 10 * RATE), np.nan), stamps[: 10 * RATE])
    assert not take.ended.is_set()
    take.samples(np.full((len(SITES), 20 * RATE), 9.0), stamps[10 * RATE :])
    assert take.ended.is_set()
    assert np.isfinite(read_recording(take.path).data[0]).sum() == 15 * RATE


def test_a_take_tells_of_poor_signal_and_of_an_early_end(tmp_path):
    calibration = short(tmp_path)
    step = calibration.steps_left()[0]
    assert calibration.begin(step, InstantRun(results=[no_answer(1, "ok", None)])).warning is None
    poor = InstantRun(results=[no_answer(1, "bad_signal", "Fp1 is flat.")])
    assert "100% of the time. Fp1 is flat." in calibration.begin(step, poor).warning

    run = InstantRun(seconds=5)
    take = calibration.begin(step, run)
    run.remove_output(take)
    assert "ended before" in take.problem

    take = calibration.begin(step, run)
    take.open(replace(run.source, rate=256.0), NO_HINTS, None)
    take.samples(np.ones((len(SITES), 4)), np.arange(4.0))
    assert take.ended.is_set()
    assert "stream changed" in take.problem


def test_resuming_refuses_another_person_or_headset(tmp_path):
    record(short(tmp_path, subject="p1"), 1)
    with pytest.raises(InputError, match="'p1', not of 'p2'"):
        short(tmp_path, subject="p2")
    with pytest.raises(InputError, match="same headset"):
        short(tmp_path).check_source(InstantRun(("TP9", "AF7", "AF8", "TP10")))


def test_each_stimulus_is_shown_once_and_its_folder_may_move(tmp_path):
    stimuli, names = tmp_path / "mine", [f"{n}.JPG" for n in range(8)] + ["clip.mp4"]
    stimuli.mkdir()
    for name in (*names, "notes.txt", "._0.JPG"):
        (stimuli / name).touch()
    calibration = short(tmp_path / "out", trials=None, stimuli=stimuli)
    order = [step.stimulus.name for step in calibration.steps_left()[1:]]
    assert sorted(order) == names
    record(calibration, 2)
    with pytest.raises(InputError, match="12 trials need as many"):
        short(tmp_path / "out", trials=12)

    moved = stimuli.rename(tmp_path / "moved")
    with pytest.raises(InputError, match="is missing"):
        short(tmp_path / "out")
    resumed = short(tmp_path / "out", trials=None, stimuli=moved)
    assert [step.stimulus for step in resumed.steps_left()] == [moved / name for name in order[1:]]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--trials", 3), "Use 8 to 400"),
        (("--trial-seconds", "nan"), "Use 15 to 600"),
        (("--rest-seconds", 0), "Use 15 to 600"),
        (("--subject", " "), "name is empty"),
        (("--stimuli", "absent"), "no folder 'absent'"),
        (("--stimuli", "."), "holds 0 picture"),
        (("--start-from", "absent.model"), "no model file"),
    ],
)
def test_bad_flags_are_refused_before_any_recording(tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    assert words in refusal("calibrate", "--no-gui", "--out", "out", *flags)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("manifest.csv", "file,subject", "no calibration wrote"),
        ("calibration.json", "[]", "Cannot resume"),
        ("calibration.json", '{"version": 1, "subject": "a", "seed": 1, "trials": 8.5}', "resume"),
    ],
)
def test_a_foreign_or_damaged_folder_is_left_alone(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    assert words in refusal("calibrate", "--no-gui", "--out", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]
