"""`live --board`. Only BrainFlow's synthetic and playback boards are ever opened."""

import sys

import numpy as np
import pytest
from brainflow import BoardIds, BoardShim, BrainFlowError

from affectscope import read_recording
from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.models.bundled import DEMO_PATH
from affectscope.realtime.boards import bridge, catalog
from affectscope.realtime.boards.catalog import BoardOptions
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.lsl.library import pylsl
from affectscope.realtime.source.info import Hints
from affectscope.realtime.source.wiring import resolve_wiring
from tests.affectscope.live.rig import Collector, reach, without_stalls
from tests.realtime.lsl.outlets import PATIENCE, until
from tests.support import json_lines, refusal, run_cli

LIVE = ("live", "--no-gui")
SYNTHETIC = RunOptions(board=BoardOptions("synthetic"), use_starter=False)


@pytest.fixture(autouse=True)
def devices(monkeypatch):
    """Every session that was asked for. All must be released in the end."""
    asked, prepare = [], catalog.library().BoardShim.prepare_session

    def guarded(device):
        assert device.board_id in (BoardIds.SYNTHETIC_BOARD, BoardIds.PLAYBACK_FILE_BOARD)
        asked.append(device)
        prepare(device)

    monkeypatch.setattr(BoardShim, "prepare_session", guarded)
    yield asked
    assert not any(device.is_prepared() for device in asked)


def test_a_real_recording_gives_the_same_results_through_playback_as_through_analyze(
    real_data, tmp_path
):
    from scipy.signal import resample_poly

    cyton, path = catalog.boards()["cyton"], tmp_path / "cyton.csv"
    real = read_recording(real_data / "eegmat" / "Subject00_1.edf", channels=cyton.electrodes)
    order = [real.channel_names.index(site) for site in cyton.electrodes]
    numbers = np.delete(np.arange(15 * 250), np.s_[1000:1010])
    rows = np.zeros((cyton.n_rows, len(numbers)))
    signal = resample_poly(real.data[order], 250, round(real.rate), axis=1)[:, numbers]
    rows[list(cyton.rows)] = [*signal, numbers % 256]
    rows[cyton.stamp_row] = 1.8e9 + numbers / 250
    np.savetxt(path, rows.T, "%.6f", "\t")

    board = ("--board", "playback", "--file", path, "--master-board", "cyton")
    live = run_cli(*LIVE, *board, "--model", DEMO_PATH, "--seconds", 14)
    analysed = run_cli("analyze", path, "--headset", "openbci-8", "--model", DEMO_PATH)
    results = without_stalls(json_lines(live.stdout))
    assert results == json_lines(analysed.stdout)[:56] and results[-1]["state"] == "ok"
    assert "10 samples (0.0 s) were lost" in live.stderr


def test_the_synthetic_board_is_an_ordinary_stream_on_lsls_clock(devices):
    with LiveRun(SYNTHETIC) as run:
        [found] = pylsl.resolve_byprop("source_id", run.source.source_id, timeout=PATIENCE)
        inlet = pylsl.StreamInlet(found)
        labels = inlet.info(PATIENCE).get_channel_labels()
        _, stamp = inlet.pull_sample(PATIENCE)
        assert abs(stamp - pylsl.local_clock()) < PATIENCE
        assert reach(run, 0.5).rate == found.nominal_srate() == 250
        assert devices[0].is_prepared()
    assert labels == [*BoardShim.get_eeg_names(BoardIds.SYNTHETIC_BOARD), "Counter"]
    assert list(run.wiring.sites) == labels[:-1]


def test_a_lost_connection_is_tried_until_it_is_back(devices, monkeypatch, caplog):
    monkeypatch.setattr(bridge, "LOST_SECONDS", 1.0)
    monkeypatch.setattr(bridge, "RETRY_SECONDS", 0.3)
    start, seen = BoardShim.start_stream, Collector()

    def fails_twice(device):
        if len(devices) in (2, 3):
            raise BrainFlowError("out of reach", 7)
        start(device)

    monkeypatch.setattr(BoardShim, "start_stream", fails_twice)
    with LiveRun(SYNTHETIC, [seen]) as run:
        reach(run, 0.25)
        devices[-1].stop_stream()
        until(lambda: "is back" in caplog.text)
        before = seen.n_samples
        until(lambda: seen.n_samples > before + 100)
    assert run.error is None and len(devices) >= 4
    assert "'synthetic' is lost" in caplog.text and run.latest().lost_samples > 250


def test_a_board_that_does_not_connect_is_refused_and_released(monkeypatch):
    def refuses(device, command):
        raise BrainFlowError("unable to config board", 4)

    monkeypatch.setattr(BoardShim, "config_board", refuses)
    message = refusal(*LIVE, "--board", "synthetic", "--board-command", "x")
    assert "Cannot connect to the board 'synthetic'" in message and "unable to config" in message


def test_a_board_is_released_when_the_run_is_refused_after_connecting(devices):
    assert "called 'Synthetic' too" in refusal(*LIVE, "--board", -1, "--outlet", "Synthetic")
    assert len(devices) == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--board cyto", "no EEG board called 'cyto'. Did you mean cyton or"),
        ("--board streaming", "no EEG board called 'streaming'"),
        ("--board cyton", "'cyton' needs its serial port, such as --port COM3"),
        ("--board MUSE_2_BLED_BOARD", "'muse-2-bled' needs its serial port"),
        ("--board cyton-wifi", "--ip-port"),
        ("--board ganglion-native", "4 electrodes of the board 'ganglion-native' sit"),
        ("--board playback", "--master-board"),
        ("--board playback --master-board cyton --file absent.csv", "Cannot read 'absent.csv'"),
        ("--board playback --master-board cyton --file notes.txt", "file of 'cyton' has 24"),
        ("--board synthetic --file notes.txt", "are for --board playback"),
        ("--board synthetic --stream Muse", "only one of them"),
        ("--port COM3", "--port goes with --board"),
        pytest.param(
            "--board cyton --port /no/such/port",
            "There is no serial port '/no/such/port'",
            marks=pytest.mark.skipif(sys.platform == "win32", reason="ports are not files"),
        ),
    ],
)
def test_wrong_flags_get_one_message_before_anything_is_opened(
    flags, words, devices, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("some text")
    message = refusal(*LIVE, *flags.split())
    assert words in message and message.count("Error:") == 1 and not devices


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    catalog.boards.cache_clear()
    assert 'pip install "affectscope[boards]"' in refusal(*LIVE, "--board", "synthetic")


def test_every_board_can_be_read_by_brainflows_description(tmp_path):
    spare = catalog.boards()["synthetic"].electrodes
    listed = run_cli("streams", "--boards").stdout
    for name, board in catalog.boards().items():
        info = catalog.describe(BoardOptions(name, port=str(tmp_path), ip_port=1))
        rows = BoardShim.get_eeg_channels(board.board_id)
        assert (list(board.rows[:-1]), len(info.labels)) == (rows, len(rows) + 1)
        assert info.rate == BoardShim.get_sampling_rate(board.board_id)
        names = None
        if not any(board.electrodes):
            with pytest.raises(InputError) as raised:
                resolve_wiring(info)
            assert "channels" in raised.value.options
            names = (*spare, *["-"] * len(rows))[: len(rows)]
        wiring = resolve_wiring(info, Hints(channels=names))
        # These have ear references or unnamed inputs among their EEG rows.
        count = {"enophone": 2, "galea": 10}.get(name, min(len(rows), 16) if names else len(rows))
        assert (len(wiring.sites), wiring.counter) == (count, len(rows)), name
    assert "ganglion: 200 Hz, 4 channels; needs --port and --channels\n" in listed
    assert "brainbit: 250 Hz, 4 channels T3 T4 O1 O2\n" in listed
