import numpy as np
import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints
from affectscope.replay.reading import open_recording, read_recording
from tests.replay.files import noise

DATA = noise(16, 1000) + np.linspace(-60_000, 60_000, 16)[:, None]
FOOTER = (
    "\n%Total time mS:\n00005F53\n%min Write time uS:\n0000012B\n%block, uS\n0000002A,00000FA0\n"
)


def rows(numbers, n_channels=8):
    counts = np.round(DATA[:n_channels] * 24 / 4.5e6 * (2**23 - 1)).astype(int)
    return "".join(
        ",".join([f"{n % 256:02X}", *(f"{count % 2**24:06X}" for count in counts[:, n])])
        + (",02A0,FF80,21A0\n" if n % 5 == 3 else "\n")
        for n in numbers
    )


def card(folder, text, tail=b""):
    (folder / "OBCI_0A.TXT").write_bytes(text.encode() + tail)
    return folder / "OBCI_0A.TXT"


@pytest.mark.parametrize("n_channels", [8, 16])
@pytest.mark.parametrize(
    ("start", "end", "tail"),
    [
        ("%STAMP\n%START AT\n00001F40\n", "", b""),
        ("%STOP AT\n00001F40\n", "E8,028A3C,02" + FOOTER, rows(range(9)).encode()),
        ("", "E8,028A", bytes(5000)),
        ("%START AT\n00001C70\n", "%STOP AT\n00002C10\n", b"\xff" * 5000),
    ],
    ids=["plain", "footer", "switched off", "erased"],
)
def test_counts_become_microvolts_at_250_hz(tmp_path, n_channels, start, end, tail):
    path = card(tmp_path, start + rows(range(1000), n_channels) + end, tail)
    recording = read_recording(path, headset=f"openbci-{n_channels}")
    assert recording.rate == 250
    np.testing.assert_allclose(recording.data, DATA[:n_channels], atol=0.012)


def test_lost_rows_and_a_pause_are_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr("affectscope.replay.readers.cyton_card._BLOCK_LETTERS", 40)
    text = rows(range(250)) + "FA,028A\n" + rows(range(270, 500))
    text += "%STOP AT\n00001000\n%START AT\n000013E8\n" + rows(range(750, 1000))
    data = read_recording(card(tmp_path, text.replace("\n", "\r\n")), headset="openbci-8").data
    expected = DATA[:8].copy()
    expected[:, 250:270] = expected[:, 500:750] = np.nan
    np.testing.assert_allclose(data, expected, atol=0.012)


def test_the_remedies_for_the_wiring_and_for_another_gain_work(tmp_path):
    path = card(tmp_path, rows(range(1000)))
    with pytest.raises(InputError, match="headset='openbci-8'"):
        open_recording(path)
    assert "0.0447uV" in open_recording(path, Hints("openbci-8")).notes[0]
    data = read_recording(path, headset="openbci-8", units="0.0447uV").data
    np.testing.assert_allclose(data, 2 * DATA[:8], rtol=1e-3)


@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", " \r")])
def test_a_file_that_an_editor_saved_again_is_read(tmp_path, encoding, end):
    path = card(tmp_path, "", rows(range(1000)).replace("\n", end).encode(encoding))
    np.testing.assert_allclose(read_recording(path, headset="openbci").data, DATA[:8], atol=0.012)
