import gc
import gzip
import struct
import subprocess
import sys
import tempfile
import zipfile

import numpy as np
import pybv
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints
from affectscope.replay.readers import archive
from affectscope.replay.reading import open_recording, read_recording
from tests.replay.files import (
    NAMES,
    deap_data,
    noise,
    write_dat,
    write_edf,
    write_table,
    xdf_stream,
)

DATA, TIMES = noise(), np.arange(1000) / 250
CLUTTER = {
    "__MACOSX/day 1/._a.csv": b"\0\5\26\7" * 99,
    "day 1/": b"",
    "day 1/._a.edf": b"\0\5\26\7",
    ".DS_Store": b"\0",
    "README.txt": b"Recorded on 2024-03-01.\n" * 2000,
    "day 1/a_events.tsv": b"1.5\t2\t3\n" * 500,
    "photo.jpg": b"\xff\xd8",
}


@pytest.fixture(autouse=True)
def unpacked(tmp_path, monkeypatch):
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    return lambda: list((tmp_path / "temp").iterdir())


@pytest.fixture
def contents(tmp_path):
    return {
        "a.csv": write_table(tmp_path / "a.csv", ["time", *NAMES], [TIMES, *DATA]).read_bytes(),
        "a.edf": write_edf(tmp_path / "a.edf", DATA).read_bytes(),
        "a.xdf": b"XDF:" + xdf_stream(1, "amp", TIMES, DATA),
    }


def zipped(folder, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(folder / "export.zip", "w", method) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return folder / "export.zip"


def assert_read(path, expected=DATA, **arguments):
    np.testing.assert_allclose(read_recording(path, **arguments).data, expected, atol=1e-3)


@pytest.mark.parametrize("name", ["a.csv", "a.edf", "a.xdf"])
def test_a_recording_is_found_in_a_zip_among_clutter_and_in_a_gzip(tmp_path, contents, name):
    assert_read(zipped(tmp_path, {**CLUTTER, f"day 1/{name}": contents[name]}))
    (tmp_path / f"{name}.GZ").write_bytes(gzip.compress(contents[name]))
    assert_read(tmp_path / f"{name}.GZ")


@pytest.mark.parametrize("name", ["../../a.edf", "/a.edf", "C:\\data\\a.edf"])
def test_no_name_leads_out_of_the_temporary_folder(tmp_path, contents, unpacked, name):
    recording = open_recording(zipped(tmp_path, {name: contents["a.edf"]}))
    (folder,) = unpacked()
    assert [file.name for file in folder.iterdir()] == ["a.edf"] and recording.seconds == 4


@pytest.mark.parametrize("stem", ["a", "renamed"])
def test_companions_are_unpacked_with_their_header(tmp_path, stem):
    pybv.write_brainvision(
        data=DATA * 1e-6, sfreq=250, ch_names=NAMES, fname_base="a", folder_out=tmp_path
    )
    members = {f"eeg/a{end}": (tmp_path / f"a{end}").read_bytes() for end in (".eeg", ".vmrk")}
    assert_read(
        zipped(tmp_path, {**members, f"eeg/{stem}.vhdr": (tmp_path / "a.vhdr").read_bytes()})
    )


def test_several_recordings_need_a_choice(tmp_path, contents):
    other = write_edf(tmp_path / "b.edf", -DATA).read_bytes()
    path = zipped(tmp_path, {"x/a.csv": contents["a.csv"], "x/b.edf": other})
    with pytest.raises(InputError, match=r"2 recordings \('x/a.csv', 'x/b.edf'\).*`stream`"):
        open_recording(path)
    for name in ("x/b.edf", "B.edf", "b"):
        assert_read(path, -DATA, stream=name)


def test_the_choice_reaches_the_streams_of_the_only_recording(tmp_path, contents):
    both = contents["a.xdf"] + xdf_stream(2, "second", TIMES, -DATA)
    assert_read(zipped(tmp_path, {"a.xdf": both}), -DATA, stream="second")


def test_a_trial_keeps_the_notes_of_its_file(tmp_path):
    path = zipped(tmp_path, {"s01.dat": write_dat(tmp_path).read_bytes()})
    assert open_recording(path, trial=2).notes == open_recording(path).notes != ()


def test_the_unpacked_files_last_as_long_as_the_recording(tmp_path, unpacked):
    path = zipped(tmp_path, {"s01.dat": write_dat(tmp_path).read_bytes()})
    recording = open_recording(path, trial=2)
    gc.collect()
    np.testing.assert_array_equal(recording.read().data, deap_data()[1, :32])
    del recording
    gc.collect()
    assert not unpacked()


@pytest.mark.parametrize(
    ("members", "method", "message"),
    [
        ({"photo.jpg": b"1"}, zipfile.ZIP_STORED, "no file with the ending of a recording"),
        ({"a.zip": b"1"}, zipfile.ZIP_STORED, "Unpack it"),
        ({"a.edf": b"1"}, zipfile.ZIP_BZIP2, "packed unusually. Unpack it"),
        ({"a.edf": b""}, zipfile.ZIP_STORED, "is empty"),
        ({"a.edf": b"1" * 500}, zipfile.ZIP_STORED, r"'a\.edf' is damaged"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_nothing(tmp_path, unpacked, members, method, message):
    with pytest.raises(InputError, match=message):
        open_recording(zipped(tmp_path, members, method))
    assert not unpacked()


def with_stated_size(path, size):
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, size)
    path.write_bytes(content)
    return path


def test_the_limit_holds_whatever_an_archive_says_of_its_size(tmp_path, monkeypatch, unpacked):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 2**20)
    content = b"1,2\n" * 2**19
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(content) + gzip.compress(b"1,2\n"))
    for path in (zipped(tmp_path, {"a.csv": content}), tmp_path / "a.csv.gz"):
        with pytest.raises(InputError, match="over the limit"):
            open_recording(path, Hints(rate=250))
    with pytest.raises(InputError, match="Bad CRC"):
        open_recording(with_stated_size(tmp_path / "export.zip", 1000))
    assert not unpacked()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_a_zip_past_the_limit_is_refused_under_a_cap_on_memory_and_on_writing(tmp_path):
    path = with_stated_size(zipped(tmp_path, {"a.csv": b"1,2\n" * 2**20}), 2**31 + 1)
    script = (
        "import resource as r, sys; from affectscope import read_recording;"
        "r.setrlimit(r.RLIMIT_DATA, (2**29, 2**29)); r.setrlimit(r.RLIMIT_FSIZE, (2**20, 2**20));"
        "read_recording(sys.argv[1])"
    )
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert "InputError: 'export.zip' unpacks to over the limit of 2 GB" in done.stderr
