"""Each family of boards through `live`. A mock stands in for the device, so none is opened."""

import signal
import subprocess
import sys

import numpy as np
import pytest

from affectscope import read_recording
from affectscope.realtime.boards import catalog
from affectscope.realtime.core.channels import site_of
from tests.affectscope.live.rig import without_stalls
from tests.realtime.signals import eeg_like
from tests.realtime.timing.boards import FAMILIES
from tests.support import json_lines, run_cli

SECONDS = 16
WIRING = ("F3", "F4", "O1", "O2")


def mock_device(monkeypatch, family, numbers, counts, stamps):
    """Hand over BrainFlow's rows in many pieces. Returns the EEG of all samples, lost or not."""
    shim, board = catalog.library().BoardShim, catalog.boards()[family.board]
    sites = [
        site_of(label or site) for label, site in zip(board.electrodes, WIRING * 4, strict=False)
    ]
    eeg = eeg_like(sites, SECONDS + 2, rate=family.rate)
    rows = np.zeros((board.n_rows, len(numbers)))
    rows[list(board.rows)], rows[board.stamp_row] = [*eeg[:, numbers], counts], stamps
    pieces = iter(np.array_split(rows, 37, axis=1))
    for name in ("prepare_session", "start_stream", "release_session"):
        monkeypatch.setattr(shim, name, lambda device: None)
    monkeypatch.setattr(shim, "config_board", lambda device, command: None)

    def get_board_data(device, preset=0):
        return rows[:, :0] if preset else next(pieces, rows[:, :0])

    monkeypatch.setattr(shim, "get_board_data", get_board_data)
    return eeg


def gaps_in(is_missing):
    """Return the start and the length of each gap."""
    starts, stops = np.flatnonzero(np.diff(np.r_[False, is_missing, False])).reshape(-1, 2).T
    return np.c_[starts, stops - starts]


@pytest.mark.parametrize("loses", [False, True], ids=["whole", "lossy"])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_board_answers_and_each_loss_is_one_gap_of_its_length(name, loses, monkeypatch, tmp_path):
    family, path = FAMILIES[name], tmp_path / "run.xdf"
    board, per_second = catalog.boards()[family.board], family.rate / family.packet_size
    # Where only the stamps can show a loss, it must be longer than their jitter.
    shortest = 1 if board.counts_losses else round(0.1 * per_second)
    lost = [(2.5, shortest), (3.1, 3 * shortest), (4.6, round(0.7 * per_second))] if loses else []
    numbers, counts, stamps = family.run(SECONDS + 1, lost)
    eeg = mock_device(monkeypatch, family, numbers, counts, stamps)
    flags = ["--board", family.board, "--seconds", SECONDS, "--record", path]
    flags += ["--port", tmp_path] if "port" in board.needs else []
    flags += [] if any(board.electrodes) else ["--channels", ",".join(WIRING)]

    results = without_stalls(json_lines(run_cli("live", "--no-gui", *flags).stdout))
    assert (results[-1]["time"], results[-1]["state"]) == (SECONDS, "ok")

    recording = read_recording(path)
    found = gaps_in(np.isnan(recording.data[0]))
    expected = gaps_in(~np.isin(np.arange(numbers.max()), numbers))
    assert (recording.rate, len(found)) == (family.rate, len(lost))
    if board.counts_losses:
        np.testing.assert_array_equal(found, expected)
        np.testing.assert_allclose(recording.data[0, -1], eeg[0, recording.data.shape[1] - 1])
    else:
        np.testing.assert_allclose(found, expected, atol=0.02 * family.rate)


TELLS_OF_RELEASE = """
import sys
from affectscope.cli import cli
from affectscope.realtime.boards.catalog import library

shim = library().BoardShim
release = shim.release_session
shim.release_session = lambda device: (release(device), open(sys.argv[1], "x").close())
cli(["live", "--no-gui", "--board", "synthetic"])
"""


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows ends a process at once")
def test_closing_the_terminal_releases_the_board(tmp_path):
    command = [sys.executable, "-c", TELLS_OF_RELEASE, tmp_path / "released"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        assert child.stdout.readline()
        child.send_signal(signal.SIGHUP)
        child.communicate()
    assert child.returncode == 0 and (tmp_path / "released").exists()
