"""The tables of the headsets' own programs, each with 0.2 s lost."""

import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.source.info import Hints
from affectscope.replay.reading import open_recording
from tests.replay.files import noise, write_table

KEPT = np.r_[:400, 450:900]
ZERO = np.zeros(len(KEPT), int)
MARKS = np.where(KEPT == 500, 7, 0)
DATA = noise(16, len(KEPT))
MUSE, EPOC = HEADSETS["muse"].electrodes, HEADSETS["epoc"].electrodes
CROWN = HEADSETS["crown"].electrodes


def unix(rate):
    return 1.7e9 + KEPT / rate


def clock(rate, pattern="%Y-%m-%d %H:%M:%S.%f"):
    start = datetime(2024, 3, 1, 14)
    return [(start + timedelta(seconds=k / rate)).strftime(pattern)[:-3] for k in KEPT]


def muselsl(path):
    header = ["timestamps", *MUSE, "Right AUX", "Marker0"]
    return write_table(path, header, [unix(256).round(3), *DATA[:5], MARKS])


def mind_monitor(path, rate=256):
    groups = [[f"{group}_{site}" for site in MUSE] for group in ("Alpha", "RAW", "HSI")]
    header = ["TimeStamp", *groups[0], *groups[1], "AUX_RIGHT", *groups[2], "Elements"]
    write_table(path, header, [clock(rate), *DATA[8:12], *DATA[:5], *[ZERO + 1] * 4])
    lines = path.read_text().splitlines()
    for row, text in ((450, "7"), (0, "/muse/event/connected")):
        lines.insert(row + 1, clock(rate)[row] + "," * 14 + text)
    path.write_text("\n".join(lines) + "\n")
    return path


def openbci(path, order=range(8)):
    titles = ["%OpenBCI Raw EXG Data", "%Number of channels = 8", "%Sample Rate = 250 Hz"]
    header = ["Sample Index", *(f"EXG Channel {k}" for k in order), "Accel Channel 0", "Other"]
    header += ["Timestamp", "Marker Channel", "Timestamp (Formatted)"]
    columns = [KEPT % 256, *DATA[:9], ZERO, unix(250), MARKS, clock(250)]
    return write_table(path, header, columns, ", ", titles)


def old_openbci(path):
    titles = ["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz", "%First Column = SampleIndex"]
    columns = [KEPT % 256, *DATA[:11], clock(250, "%H:%M:%S.%f")]
    return write_table(path, None, columns, ", ", titles)


def brainflow(path):
    return write_table(path, None, [KEPT % 256, *DATA[:11], *[ZERO] * 10, unix(250), MARKS], "\t")


def emotiv(path):
    title = "title:a, start timestamp:1700000000.0, sampling rate:eeg_128;mot_32, samples:850"
    header = ["Timestamp", "EEG.Counter", "EEG.Interpolated", *(f"EEG.{site}" for site in EPOC)]
    header += ["EEG.RawCq", "MarkerValueInt", *(f"CQ.{site}" for site in EPOC), "POW.AF3.Theta"]
    sparse = np.where(KEPT % 16, "", "1.5")
    columns = [unix(128), KEPT % 128, ZERO, *DATA[:15], MARKS, *[ZERO + 4] * 14, sparse]
    return write_table(path, header, columns, titles=[title])


def unicorn(path, named=True):
    header = [f"EEG {k}" for k in range(1, 9)]
    header += [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    header += ["Battery Level", "Counter", "Validation Indicator"]
    return write_table(path, header * named, [*DATA[:14], ZERO + 93, KEPT + 1, ZERO + 1])


def bare_unicorn(path):
    return unicorn(path.with_name("UnicornRecorder_1.csv"), named=False)


def unicorn_recorder(path, named=True):
    header = [f"EEG {k}" for k in range(1, 9)]
    header += [f"{sensor} {axis}" for sensor in ("ACC", "GYR") for axis in "XYZ"]
    header += ["CNT", "BAT", "VALID", "DT"]
    return write_table(path, header * named, [*DATA[:14], KEPT + 1, ZERO + 80, ZERO + 1, ZERO + 4])


def bare_unicorn_recorder(path):
    return unicorn_recorder(path.with_name("UnicornRecorder_1.csv"), named=False)


def brainbit(path, resistances=(ZERO + 2e5,) * 4):
    columns = [KEPT // 2, *DATA[:4], *resistances, ZERO + 87, unix(250), MARKS]
    return write_table(path, None, columns, "\t")


def brainbit_with_moving_resistances(path):
    return brainbit(path, 2e5 + DATA[4:8])


def brainflow_crown(path):
    return write_table(path, None, [KEPT % 256, *DATA[:8], ZERO, unix(256), MARKS], "\t")


def brainflow_crown_in_milliseconds(path):
    return write_table(path, None, [KEPT % 32, *DATA[:8], 1000 * unix(256), MARKS], "\t")


def late_markers(path):
    write_table(path, ["timestamps", *MUSE, "Right AUX"], [unix(256).round(3), *DATA[:5]])
    lines = path.read_text().splitlines()
    lines[301:] = [f"{line},{mark}" for line, mark in zip(lines[301:], MARKS[300:], strict=True)]
    path.write_text("\n".join(lines) + "\n")
    return path


def zipped_mind_monitor(path):
    with zipfile.ZipFile(path.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(mind_monitor(path), path.name)
    return path.with_suffix(".zip")


def neurosity(path):
    marks = np.where(MARKS, "7", "")
    return write_table(path, None, [KEPT % 32, *DATA[:8], marks, unix(256) * 1000])


@pytest.mark.parametrize(
    ("write", "name", "headset", "must_be_named", "rate", "has_marker"),
    [
        (muselsl, "muselsl", "muse", False, 256, True),
        (mind_monitor, "Mind Monitor", "muse", False, 256, True),
        (openbci, "OpenBCI", "openbci-8", True, 250, True),
        (old_openbci, "OpenBCI", "openbci-8", True, 250, False),
        (brainflow, "BrainFlow", "openbci-8", True, 250, True),
        (emotiv, "EmotivPRO", "epoc", False, 128, True),
        (unicorn, "Unicorn", "unicorn", False, 250, False),
        (bare_unicorn, "Unicorn", "unicorn", False, 250, False),
        (unicorn_recorder, "Unicorn", "unicorn", False, 250, False),
        (bare_unicorn_recorder, "Unicorn", "unicorn", False, 250, False),
        (brainbit, "BrainFlow", "brainbit", False, 250, True),
        (brainbit_with_moving_resistances, "BrainFlow", "brainbit", True, 250, True),
        (brainflow_crown, "BrainFlow", "crown", True, 256, True),
        (brainflow_crown_in_milliseconds, "BrainFlow", "crown", True, 256, True),
        (late_markers, "muselsl", "muse", False, 256, True),
        (zipped_mind_monitor, "Mind Monitor", "muse", False, 256, True),
        (neurosity, "Neurosity", "crown", True, 256, True),
    ],
)
def test_each_program(tmp_path, write, name, headset, must_be_named, rate, has_marker):
    path = write(tmp_path / "a.csv")
    if must_be_named:
        with pytest.raises(InputError, match=f"headset=.*{headset}"):
            open_recording(path)
    opened = open_recording(path, Hints(headset if must_be_named else None))
    recording, sites = opened.read(), list(HEADSETS[headset].electrodes)
    assert opened.format.startswith(name)
    assert (recording.channel_names, recording.rate) == (sites, rate)
    np.testing.assert_array_equal(recording.data[:, KEPT], DATA[: len(sites)])
    assert np.isnan(recording.data[:, 400:450]).all()
    assert [m.time * rate for m in recording.markers if m.text == "7"] == [500] * has_marker


def test_emotivs_first_version_lists_its_columns_in_the_title(tmp_path):
    labels = f"COUNTER INTERPOLATED {' '.join(EPOC)} RAW_CQ TIME_STAMP_s TIME_STAMP_ms"
    title = f"title:a, recorded:01.02.18 10.00.00, sampling:128, labels:{labels}, chan:19"
    columns = [KEPT % 128, ZERO, *DATA[:15], KEPT // 128, KEPT % 128 * 7]
    recording = open_recording(write_table(tmp_path / "a.csv", None, columns, titles=[title]))
    assert (tuple(recording.channel_names), recording.rate) == (EPOC, 128)
    np.testing.assert_array_equal(recording.read().data[:, KEPT], DATA[:14])


def test_mind_monitors_default_interval_names_the_setting(tmp_path):
    with pytest.raises(InputError, match="Recording Interval to Constant"):
        open_recording(mind_monitor(tmp_path / "a.csv", rate=1))


def test_default_wiring_is_not_laid_over_reordered_columns(tmp_path):
    path = openbci(tmp_path / "a.txt", order=range(7, -1, -1))
    with pytest.raises(InputError, match="numbered order"):
        open_recording(path, Hints("openbci-8"))
    assert tuple(open_recording(path, Hints(channels=CROWN)).channel_names) == CROWN
