import zipfile

import mne
import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.registry import is_companion
from affectscope.replay.reading import open_raw, open_recording, read_recording
from tests.replay.files import NAMES, noise

DATA = noise()


def export(path, first_sample=0):
    info = mne.create_info(
        [*NAMES, "Cz"], 250, ["eeg"] * 4 + ["eeg" if path.suffix != ".fif" else "eog"]
    )
    raw = mne.io.RawArray(np.vstack([DATA, DATA[0]]) * 1e-6, info, first_sample, verbose="error")
    raw.set_annotations(mne.Annotations([2.0], [0], ["go"]))
    if path.name.endswith((".fif", ".fif.gz")):
        raw.save(path, verbose="error")
    else:
        raw.export(path, verbose="error")
    return path


@pytest.mark.parametrize("name", ["a.vhdr", "a.set", "a.fif", "a.fif.gz"])
def test_values_rate_and_markers_survive(tmp_path, name):
    recording = read_recording(export(tmp_path / name))
    assert (recording.channel_names[:4], recording.rate) == (NAMES, 250)
    np.testing.assert_allclose(recording.data[:4], DATA, atol=1e-3)
    assert [(m.time, m.text[-2:]) for m in recording.markers] == [(2.0, "go")]


@pytest.mark.parametrize(("name", "stored"), [("a.vhdr", "uV"), ("a.set", "uV"), ("a.fif", "V")])
def test_the_units_flag_speaks_of_the_stored_values(tmp_path, name, stored):
    recording = read_recording(export(tmp_path / name), units=stored)
    np.testing.assert_allclose(recording.data[:4], DATA, atol=1e-3)


def test_fif_goes_by_channel_types_and_times_markers_from_its_first_sample(tmp_path):
    recording = read_recording(export(tmp_path / "a.fif", first_sample=5000))
    assert recording.channel_names == NAMES
    assert recording.markers[0].time == 2.0


@pytest.mark.parametrize("ending", [".eeg", ".vmrk"])
def test_brainvision_opens_by_any_of_its_files(tmp_path, ending):
    header = export(tmp_path / "a.vhdr")
    assert open_recording(header.with_suffix(ending)).seconds == 4
    header.unlink()
    with pytest.raises(InputError, match=r"needs its header 'a\.vhdr'"):
        open_recording(header.with_suffix(ending))


@pytest.mark.parametrize("share", [0.333, 0.901])
@pytest.mark.parametrize(
    ("name", "cut"), [("a.vhdr", ".eeg"), ("a.set", ".set"), ("a.fif", ".fif")]
)
def test_a_file_that_is_cut_off_is_refused(tmp_path, name, cut, share):
    data = export(tmp_path / name).with_suffix(cut)
    content = data.read_bytes()
    data.write_bytes(content[: int(share * len(content)) | 1])
    with pytest.raises(InputError, match=r"cut off|damaged"):
        open_recording(tmp_path / name)


def test_a_fif_that_is_cut_off_between_two_buffers_is_refused(tmp_path):
    path = export(tmp_path / "a.fif")
    content = path.read_bytes()
    last_buffer = content.rindex(np.array([300, 4, 5 * 250 * 4], ">i4").tobytes())
    path.write_bytes(content[:last_buffer])
    with pytest.raises(InputError, match=r"cut off|damaged"):
        open_recording(path)


@pytest.mark.parametrize("date", [None, 1.7e9])
def test_a_raw_reads_as_its_fif_does_with_bad_channels_and_stretches_as_nan(tmp_path, date):
    info = mne.create_info([*NAMES, "Cz"], 250, ["eeg"] * 4 + ["eog"])
    raw = mne.io.RawArray(np.vstack([DATA, DATA[0]]) * 1e-6, info, 5000, verbose="error")
    raw.set_meas_date(date)
    raw.set_annotations(mne.Annotations([1.5, 3], [0.5, 0.4], ["BAD_blink", "bad news"]))
    raw.crop(1).info["bads"] = ["O1"]
    raw.save(tmp_path / "a.fif", verbose="error")
    expected = DATA[:, 250:].copy()
    expected[2] = expected[:, 125:250] = np.nan
    for opened in (open_raw(raw), open_recording(tmp_path / "a.fif")):
        np.testing.assert_allclose(opened.read().data, expected, atol=1e-3)
        np.testing.assert_allclose(opened.read(0.6, 2).data, expected[:, 150:500], atol=1e-3)
        spans = [(marker.time, marker.duration) for marker in opened.markers]
        np.testing.assert_allclose(spans, [(0.5, 0.5), (2, 0.4)], atol=1e-4)
        assert "Marked as bad, and so not used: O1." in opened.notes
    assert np.isfinite(raw.get_data()).all()
    np.testing.assert_allclose(read_recording(tmp_path / "a.fif").data, DATA[:, 250:], atol=1e-3)
    dropped = read_recording(tmp_path / "a.fif", drop_bad=True)
    np.testing.assert_allclose(dropped.data, expected, atol=1e-3)


def test_a_fif_keeps_letters_of_any_script_and_names_a_part_that_is_missing(tmp_path):
    raw = mne.io.RawArray(
        np.tile(DATA, 60) * 1e-6, mne.create_info(NAMES, 250, "eeg"), verbose="error"
    )
    raw.set_annotations(mne.Annotations([1], [0], ["\u697d &amp;"]))
    raw.save(tmp_path / "a.fif", split_size=1_700_000, verbose="error")
    recording = open_recording(tmp_path / "a.fif")
    assert (recording.seconds, recording.markers[0].text) == (240, "\u697d &amp;")
    assert is_companion(tmp_path / "a-1.fif") and not is_companion(tmp_path / "b-1.fif")
    (tmp_path / "a-1.fif").unlink()
    with pytest.raises(InputError, match=r"needs its next part 'a-1\.fif'"):
        open_recording(tmp_path / "a.fif")


def test_a_format_that_we_lack_goes_to_mne(tmp_path):
    data = noise(4, 1000)
    layout = ["[FileInfo]", "File=a.dat", "FileType=Interleaved", "SamplingRate=250"]
    layout += ["HeaderLength=0", "Calibration=0.25", "WaveformCount=4", "DataType=0"]
    layout += ["[Patient]", "First=", "Middle=", "Last=", "ID=", "Sex=", "Hand=", "BirthDate=//"]
    layout += ["TestDate=01/01/2026", "TestTime=10:00:00", "[ChannelMap]"]
    layout += [f"{name}-Ref={k}" for k, name in enumerate(NAMES, 1)]
    (tmp_path / "a.lay").write_text("\n".join([*layout, "[Comments]", "1.0,0.5,0,100,film"]))
    (tmp_path / "a.dat").write_bytes((data * 4).astype("<i2").tobytes("F"))
    recording = read_recording(tmp_path / "a.lay")
    np.testing.assert_allclose(recording.data, data, atol=1e-4)
    assert (recording.channel_names, recording.markers[0].text) == (NAMES, "film")

    # Its data file has the ending of DEAP's files, and is no recording of its own.
    assert is_companion(tmp_path / "a.dat") and not is_companion(tmp_path / "s01.dat")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("a.dat", "a.lay"):
            archive.write(tmp_path / name, name)
    for name in ("a.dat", "a.zip"):
        np.testing.assert_array_equal(read_recording(tmp_path / name).data, recording.data)


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("a.gdf", b"GDF 2.20", "not a GDF file"),
        ("a.eeg", b"EEG-1100A V01.00", "not a Nihon Kohden file"),
        ("a.pkl", b"\x80\x02", "not a kind of recording"),
        ("a.npy", b"\x93NUMPY", "not a kind of recording"),
    ],
)
def test_only_the_listed_formats_go_to_mne(tmp_path, name, start, message):
    (tmp_path / name).write_bytes(start + bytes(3))
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / name)
