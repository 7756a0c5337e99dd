import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.registry import is_companion
from affectscope.replay.reading import open_recording, read_recording
from affectscope.replay.recording import Marker
from tests.replay.files import NAMES, noise

DATA = noise()
STEPS = (DATA * 4).astype(int)


def write(folder, content, common="", more="", ending=".eeg", encoding="utf-8", names=NAMES):
    """Write a header that names a.eeg and a.vmrk, in steps of a quarter microvolt."""
    channels = "".join(f"Ch{k}={name},,0.25,\u00b5V\n" for k, name in enumerate(names, 1))
    header = (
        f"Brain Vision Data Exchange Header File Version 1.0\n; A comment\n[Common Infos]\n"
        f"DataFile=a{ending}\nMarkerFile=a.vmrk\nNumberOfChannels=4\nSamplingInterval=4000\n"
        f"{common}\n{more}\n[Channel Infos]\n{channels}[Comment]\nNumberOfChannels=9\n"
    )
    (folder / "a.vhdr").write_text(header, encoding, newline="\r\n")
    markers = "[Marker Infos]\nMk1=New Segment,,1,1,0\nMk2=Comment,go\\1 now,501,250,0\n"
    (folder / "a.vmrk").write_text(markers)
    (folder / f"a{ending}").write_bytes(content)
    return folder / "a.vhdr"


def assert_whole(path):
    recording = read_recording(path)
    assert (recording.channel_names, recording.rate) == (NAMES, 250)
    np.testing.assert_array_equal(recording.data, DATA)
    assert recording.markers == (Marker(2, "Comment/go, now"),)
    assert recording.markers[0].duration == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
@pytest.mark.parametrize("order", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize(
    ("kind", "dtype"),
    [("INT_16", "<i2"), ("INT_16\nUseBigEndianOrder=YES", ">i2"), ("IEEE_FLOAT_32", "<f4")],
)
def test_binary_data(tmp_path, kind, dtype, order, encoding):
    content = STEPS.astype(dtype).tobytes("C" if order == "VECTORIZED" else "F")
    common, more = f"DataOrientation={order}", f"[Binary Infos]\nBinaryFormat={kind}"
    assert_whole(write(tmp_path, content, common, more, encoding=encoding))


def text_export(folder, order, mark=".", names=None, separator="  ", points="DataPoints=1000"):
    table = STEPS if order == "VECTORIZED" else STEPS.T
    lines = [separator.join(f"{value:.2f}".replace(".", mark) for value in row) for row in table]
    skips = "SkipLines=0\nSkipColumns=0"
    if names and order == "VECTORIZED":
        lines = [f"{name:<12}{line}" for name, line in zip(names, lines, strict=True)]
        skips = "SkipLines=0\nSkipColumns=1"
    elif names:
        lines = [" ".join(names), *(f"{k} {line}" for k, line in enumerate(lines))]
        skips = "SkipLines=1\nSkipColumns=1"
    common = f"DataFormat=ASCII\nDataOrientation={order}\n{points}"
    more = f"[ASCII Infos]\nDecimalSymbol={mark}\n{skips}"
    content = "\r\n".join([*lines, ""]).encode()
    return write(folder, content, common, more, ".dat", names=names or NAMES)


@pytest.mark.parametrize("order", ["VECTORIZED", "MULTIPLEXED"])
@pytest.mark.parametrize(("mark", "separator"), [(".", "  "), (",", "\t"), (".", ",")])
@pytest.mark.parametrize("names", [None, NAMES, ["EEG Fp1", "2 Fp2", "Ch 3 O1", "O2 ch 4"]])
def test_a_text_export(tmp_path, order, mark, separator, names):
    header = text_export(tmp_path, order, mark, names, separator)
    assert_whole(header)
    assert_whole(header.with_suffix(".dat"))
    assert is_companion(header.with_suffix(".dat")) and not is_companion(tmp_path / "s01.dat")


@pytest.mark.parametrize("order", ["VECTORIZED", "MULTIPLEXED"])
def test_a_text_export_that_is_cut_off_is_refused(tmp_path, order):
    data = text_export(tmp_path, order).with_suffix(".dat")
    data.write_bytes(data.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut off"):
        open_recording(data)


@pytest.mark.parametrize(
    "names",
    [
        ("new.vhdr", "new.eeg", "new.vmrk"),
        ("new.VHDR", "new.EEG", "NEW.vmrk"),
        ("new.vhdr", "a.eeg", "a.vmrk"),
        ("a.vhdr", "A.EEG", "a.vmrk"),
    ],
)
def test_renamed_files_open_by_any_of_them(tmp_path, names):
    header = write(tmp_path, STEPS.astype("<i2").tobytes("F"))
    for ending, name in zip((".vhdr", ".eeg", ".vmrk"), names, strict=True):
        header.with_suffix(ending).rename(tmp_path / name)
    for name in names:
        assert_whole(tmp_path / name)


@pytest.mark.parametrize("named", [b"D:\\Lab\\Raw\\b.eeg", b"/home/lab/b.eeg", b"$b.eeg"])
def test_the_folders_of_another_computer_are_passed_over(tmp_path, named):
    header = write(tmp_path, STEPS.astype("<i2").tobytes("F"))
    header.write_bytes(header.read_bytes().replace(b"a.eeg", named))
    if b"$" not in named:
        header.with_suffix(".eeg").rename(tmp_path / "b.eeg")
    assert_whole(header)


def test_a_missing_companion_is_named_and_nothing_is_called_damaged(tmp_path):
    header = write(tmp_path, STEPS.astype("<i2").tobytes("F"))
    header.with_suffix(".vmrk").unlink()
    assert "no markers, as 'a.vmrk' is not" in open_recording(header).notes[0]
    header.with_suffix(".eeg").rename(tmp_path / "other.eeg")
    with pytest.raises(InputError, match=r"^'a\.vhdr' needs its data file 'a\.eeg'\. Put it in"):
        open_recording(header)


def test_the_old_names_may_belong_to_another_recording_by_now(tmp_path):
    header = write(tmp_path, STEPS.astype("<i2").tobytes("F"))
    for ending in (".vhdr", ".eeg", ".vmrk"):
        header.with_suffix(ending).rename(tmp_path / f"b{ending}")
    write(tmp_path, bytes(8000)).with_suffix(".vmrk").write_text("[Marker Infos]")
    assert_whole(tmp_path / "b.vhdr")
