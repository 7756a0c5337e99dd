import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from affectscope.calibration.engine import Stage
from affectscope.calibration.protocol import QUICK, RATED
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import NO_HINTS
from affectscope.replay.reading import read_recording
from tests.affectscope.calibration.wearer import (
    RATE,
    SITES,
    InstantRun,
    Wearer,
    record_round,
    send,
    start,
    stored_blocks,
)
from tests.support import start_cli


def noise(seconds):
    return np.random.default_rng(0).normal(0, 10, (len(SITES), seconds * RATE))


def recordings(folder):
    return sorted(path.name for path in folder.glob("*.xdf"))


def test_a_round_is_on_the_disk_with_its_labels_before_it_is_closed(tmp_path):
    calibration = start(InstantRun(seconds=70), QUICK, folder=tmp_path / "alex")
    assert [block.number for block in calibration.poll()] == [0, 1, 2, 3]
    assert (calibration.poll(), calibration.stage) == ([], Stage.RECORDING)
    left = Path(shutil.copy(calibration.recorder.path, tmp_path))  # By a killed process.
    blocks = [(block.start, block.stop, block.arousal) for block in stored_blocks(left)]
    assert blocks == [(13, 33, "low"), (34, 54, "high"), (55, 70, "high")]
    calibration.stop()
    assert calibration.stage is Stage.DONE
    assert stored_blocks(calibration.recorder.path) == stored_blocks(left)


def test_a_round_has_no_file_until_it_has_labelled_signal(tmp_path):
    calibration = start(InstantRun(seconds=13), QUICK, folder=tmp_path)
    assert recordings(tmp_path) == []
    calibration.stop()
    assert (calibration.stage, recordings(tmp_path)) == (Stage.READY, [])
    calibration.start()
    send(calibration, noise(1), 13)
    assert read_recording(tmp_path / "round-01-quick.xdf").seconds == 14


def test_a_process_ended_in_the_warm_up_leaves_no_round_and_frees_the_folder(tmp_path):
    with Wearer(is_idling=False) as wearer:
        flags = ("--quick", "--no-gui", "--stream", wearer.name, "--out", tmp_path)
        with start_cli("calibrate", *flags, stdin=subprocess.DEVNULL, stderr=None) as child:
            try:
                assert json.loads(child.stdout.readline())["event"] == "warm_up"
                wearer.feel(None, 12.5)
                assert json.loads(child.stdout.readline())["block"] == 1
                with pytest.raises(InputError, match="Another calibration"):
                    start(InstantRun(), QUICK, folder=tmp_path)
            finally:
                child.terminate()
    assert recordings(tmp_path) == []
    other_headset = record_round(QUICK, seconds=20, sites=("F3", "F4"), folder=tmp_path)
    assert (other_headset.path.name, other_headset.electrodes) == (
        "round-01-quick.xdf",
        ("F3", "F4"),
    )


@pytest.mark.parametrize("protocol", [QUICK, RATED])
def test_a_second_calibration_is_refused_until_the_first_has_ended(tmp_path, protocol):
    first = start(InstantRun(seconds=0), protocol, folder=tmp_path)
    with pytest.raises(InputError, match="Another calibration"):
        start(InstantRun(), protocol, folder=tmp_path / ".." / tmp_path.name)
    send(first, noise(70))
    if protocol == RATED:
        first.poll()
        first.keep({})
    first.close()
    saved = first.recorder.path.read_bytes()
    second = start(InstantRun(), protocol, folder=tmp_path)
    second.close()
    assert second.recorder.path != first.recorder.path
    assert first.recorder.path.read_bytes() == saved


def test_a_file_that_takes_the_recordings_name_is_never_deleted(tmp_path):
    calibration = start(InstantRun(seconds=0), RATED, folder=tmp_path)
    (tmp_path / "sitting-01.xdf").write_text("theirs")
    send(calibration, noise(10))
    with pytest.raises(InputError):
        calibration.poll()
    calibration.close()
    assert [path.read_text() for path in tmp_path.glob("*.xdf")] == ["theirs"]


def test_lost_samples_make_a_block_longer_and_move_no_label(tmp_path):
    calibration, signal = start(InstantRun(seconds=0), QUICK, folder=tmp_path), noise(70)
    signal[:, 20 * RATE : 21 * RATE] = np.nan
    for second, part in enumerate(np.hsplit(signal, 70)):
        send(calibration, part, second)
    assert calibration.recorder.seconds_left == 180 - 69
    calibration.close()
    assert [block[:2] for block in stored_blocks(calibration.recorder.path)[:2]] == [
        (13, 34),
        (35, 55),
    ]


def test_a_trial_ends_with_its_length_in_signal_that_arrived(tmp_path):
    calibration = start(InstantRun(seconds=10), RATED, folder=tmp_path, rest_seconds=15)
    send(calibration, np.nan * noise(10), 10)
    assert not calibration.recorder.is_waiting
    send(calibration, noise(20), 20)
    assert calibration.recorder.is_waiting
    assert calibration.recorder.span == (0, 28)


@pytest.mark.parametrize("protocol", [QUICK, RATED])
@pytest.mark.parametrize("fault", ["ended", "changed"])
def test_a_run_that_ends_or_changes_is_raised_and_leaves_no_file(tmp_path, protocol, fault):
    run = InstantRun(seconds=5)
    calibration = start(run, protocol, folder=tmp_path)
    if fault == "ended":
        run.remove_output(calibration.recorder)
    else:
        calibration.recorder.open(replace(run.source, rate=256.0), NO_HINTS, None)
    send(calibration, noise(20), 5)
    with pytest.raises(InputError, match=fault):
        calibration.poll()
    calibration.close()
    assert recordings(tmp_path) == []
