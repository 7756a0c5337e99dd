import tracemalloc

import edfio
import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints
from affectscope.replay.reading import open_recording, read_recording
from affectscope.replay.recording import Marker
from tests.replay.files import NAMES, noise, write_edf

DATA = noise()


def test_a_file_from_another_library_keeps_values_and_annotations(tmp_path):
    signals = [
        edfio.EdfSignal(row, 250, label=f"EEG {name}-REF", physical_dimension="uV")
        for row, name in zip(DATA, NAMES, strict=True)
    ]
    notes = [edfio.EdfAnnotation(1.5, 1, "Augen geöffnet"), edfio.EdfAnnotation(3, None, "end")]
    edfio.Edf(signals, annotations=notes).write(tmp_path / "a.edf")
    recording = read_recording(tmp_path / "a.edf")
    assert (recording.channel_names, recording.rate) == (NAMES, 250)
    np.testing.assert_allclose(recording.data, DATA, atol=0.01)
    assert recording.markers == (Marker(1.5, "Augen geöffnet"), Marker(3, "end"))
    assert [marker.duration for marker in recording.markers] == [1, 0]


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "A.EDF"])
@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [
        (b"uV", 1),
        (b"uv", 1),
        (b"\xb5V", 1),
        ("µV".encode(), 1),
        (b"uV\0\0\0\0\0\0", 1),
        (b"", 1),
        (b"mV", 1e3),
        (b"V", 1e6),
    ],
)
def test_every_spelling_of_the_unit_gives_microvolts(tmp_path, name, unit, microvolts):
    path = write_edf(tmp_path / name, DATA / microvolts, unit=unit, per_step=0.25 / microvolts)
    np.testing.assert_allclose(read_recording(path).data, DATA, atol=1e-6)


@pytest.mark.parametrize("stated", [b"uV", b"mV", b"V"])
def test_the_units_flag_speaks_of_the_stored_values(tmp_path, stated):
    path = write_edf(tmp_path / "a.edf", DATA, unit=stated)
    np.testing.assert_allclose(read_recording(path, units="uV").data, DATA, atol=1e-6)


def test_a_channel_at_another_rate_is_left_out(tmp_path):
    path = write_edf(tmp_path / "a.edf", [*DATA, np.zeros(4000)], [*NAMES, "Audio"])
    recording = open_recording(path)
    np.testing.assert_allclose(recording.read().data, DATA, atol=1e-6)
    assert recording.notes == ("Left out, as their rate differs: Audio.",)


def test_a_pause_is_a_gap_and_later_annotations_keep_their_time(tmp_path):
    notes = [b"+%d\x14\x14\0" % start for start in (0, 1, 7, 8)]
    notes[3] += b"+8.5\x14late\x14\0"
    recording = read_recording(write_edf(tmp_path / "a.edf", DATA, notes=notes, kind=b"EDF+D"))
    assert np.isnan(recording.data[:, 500:1750]).all()
    np.testing.assert_allclose(recording.data[:, 1750:], DATA[:, 500:], atol=1e-6)
    assert recording.markers == (Marker(8.5, "late"),)


@pytest.mark.parametrize("promised", [-1, 0, 2])
def test_a_recording_that_was_not_closed_is_read_to_its_end(tmp_path, promised):
    recording = open_recording(write_edf(tmp_path / "a.edf", DATA, promised=promised))
    np.testing.assert_allclose(recording.read().data, DATA, atol=1e-6)
    assert "not closed properly" in recording.notes[0]


@pytest.mark.parametrize("size", [100, 600, 3000, -1])
def test_a_file_that_is_cut_off_is_refused(tmp_path, size):
    path = write_edf(tmp_path / "a.edf", DATA)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match="cut off"):
        open_recording(path)


def test_a_channel_without_a_range_is_refused_unless_left_out(tmp_path):
    path = write_edf(tmp_path / "a.edf", DATA)
    path.write_bytes(path.read_bytes().replace(b"-8000   ", b"8000    ", 1))
    with pytest.raises(InputError, match="no valid range for Fp1"):
        open_recording(path)
    assert read_recording(path, channels=["O1", "O2"]).channel_names == ["O1", "O2"]


@pytest.mark.parametrize(("kind", "name"), [("bdf", "a.edf"), ("edf", "a.bdf"), ("edf", "a.rec")])
def test_the_content_and_not_the_ending_tells_edf_from_bdf(tmp_path, kind, name):
    path = write_edf(tmp_path / f"b.{kind}", DATA).rename(tmp_path / name)
    np.testing.assert_allclose(read_recording(path).data, DATA, atol=1e-6)


@pytest.mark.parametrize(("ending", "kind"), [("edf", b""), ("bdf", b""), ("edf", b"EDF+D")])
def test_a_long_file_is_never_in_memory_whole(tmp_path, ending, kind):
    data = np.tile(DATA, 600)
    notes = [b"+%d\x14\x14" % second for second in range(2400)] if kind else None
    path = write_edf(tmp_path / f"long.{ending}", data, notes=notes, kind=kind)
    open_recording(path)
    tracemalloc.start()
    try:
        count = sum(piece.shape[1] for piece, _ in open_recording(path).pieces())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == data.shape[1]
    assert peak < data.nbytes / 10


# Where a field starts in a header of four channels, and what some program writes there.
BENT = {
    "a date as the version": (0, b"20160817"),
    "no version": (0, b" " * 8),
    "a decimal version": (0, b"1.0     "),
    "bytes in the patient's name": (8, b"\xff\0\xfe a=b=c " * 4),
    "no date and time": (168, b"00.00.00" + b"\0" * 8),
    "another form of date": (168, b"2016/8/125:61:00"),
    "a wrong header size": (184, b"256     "),
    "no header size": (184, b" " * 8),
    "pauses without annotations": (192, b"EDF+D"),
    "no count of records": (236, b" " * 8),
    "a decimal count of records": (236, b"4.0\0\0\0\0\0"),
    "a comma in the record's length": (244, b"1,000000"),
    "a count aligned right": (252, b"   4"),
    "a label padded with zeros": (256, b"Fp1" + b"\0" * 13),
    "a comma in a range": (256 + 4 * 104, b"-8000,00"),
    "a power in a range": (256 + 4 * 112, b"+8.0E3  "),
    "any text as the filter": (256 + 4 * 136, b"HP:\xb5 LP:none\0"),
    "a decimal count of samples": (256 + 4 * 216, b"250.0   "),
}


@pytest.mark.parametrize("ending", ["edf", "bdf"])
@pytest.mark.parametrize("bend", BENT)
def test_a_header_that_bends_the_standard_is_read(tmp_path, bend, ending):
    path, (at, text) = write_edf(tmp_path / f"a.{ending}", DATA + 4200), BENT[bend]
    content = path.read_bytes()
    path.write_bytes(content[:at] + text + content[at + len(text) :])
    recording = read_recording(path)
    assert (recording.channel_names, recording.rate) == (NAMES, 250)
    np.testing.assert_allclose(recording.data, DATA + 4200, atol=1e-6)


def test_electrodes_with_two_names_are_no_bipolar_pairs(tmp_path):
    path = write_edf(tmp_path / "a.edf", DATA, ["T7/T3", "T4/T8", "P7-T5", "EEG P8(T6)-REF"])
    assert read_recording(path).channel_names == ["T7", "T8", "P7", "P8"]
    with pytest.raises(InputError, match="bipolar"):
        read_recording(write_edf(path, DATA, ["F7-T3", "T3-T5", "F8-T4", "T4-T6"]))


def test_a_counter_channel_shows_a_loss(tmp_path):
    kept = np.r_[:500, 550:1050]
    data = read_recording(
        write_edf(tmp_path / "a.edf", [kept % 128, *DATA], ["COUNTER", *NAMES])
    ).data
    assert np.isnan(data[:, 500:550]).all()
    np.testing.assert_allclose(data[:, kept], DATA, atol=1e-6)


def openbci_bdf(path, stored, rail):
    signals = [
        edfio.BdfSignal(
            row * rail / 2**23,
            250,
            label=f"EEG {k}",
            physical_dimension="uV",
            physical_range=(-rail, rail),
        )
        for k, row in enumerate(np.round(stored), 1)
    ]
    edfio.Bdf(signals).write(path)
    return path


@pytest.mark.parametrize("rail", [187_500, 15_686])
@pytest.mark.parametrize("offset", [0, 9000])
@pytest.mark.parametrize("hum", [0, 400])
@pytest.mark.parametrize("is_true", [False, True])
def test_openbcis_header_is_believed_only_where_it_is_true(tmp_path, rail, offset, hum, is_true):
    microvolts = DATA + offset + hum * np.sin(2 * np.pi * 50 * np.arange(1000) / 250)
    path = openbci_bdf(tmp_path / "a.bdf", microvolts * (2**23 / rail if is_true else 1), rail)
    recording = open_recording(path, Hints(channels=NAMES))
    np.testing.assert_allclose(recording.read().data, microvolts, atol=1.6)
    assert len(recording.notes) == (not is_true)
    if not is_true:
        unit = recording.notes[0].split("'")[-2]
        data = read_recording(path, channels=NAMES, units=unit).data
        np.testing.assert_allclose(data, microvolts * rail / 2**23, rtol=1e-5, atol=0.04)


def test_a_wrong_scale_is_reported_and_can_be_corrected(tmp_path, caplog):
    path = write_edf(tmp_path / "a.edf", DATA / 40, per_step=0.25 / 40)
    np.testing.assert_allclose(read_recording(path, units="40uV").data, DATA, atol=1e-6)
    assert not caplog.messages
    assert "too small for a scalp" in read_recording(path).notes[0]
    assert "too small for a scalp" in caplog.text
