"""A reader who stops reading holds up nothing else, and loses nothing without a word."""

import json
import logging
import os
import re
import signal
import sys
import threading
from types import SimpleNamespace

import pytest

from affectscope.cli import _Messages
from affectscope.models.bundled import DEMO_PATH
from affectscope.outputs import console
from affectscope.outputs.base import Output
from affectscope.outputs.console import Queued
from tests.affectscope.live.rig import eeg_source, offline, stretch, without_stalls
from tests.realtime.lsl.outlets import PATIENCE, until
from tests.support import start_cli


def full_pipe():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with pytest.raises(BlockingIOError):
        while True:
            os.write(writing, b"\n")
    os.set_blocking(writing, True)
    return reading, writing


@pytest.mark.skipif(sys.platform == "win32", reason="its pipes cannot be filled in this way")
@pytest.mark.parametrize("ending", ["it is read", "the run is told to end"])
def test_the_recording_goes_on_while_the_pipe_is_full(ending, tmp_path):
    path, (reading, writing), is_read = tmp_path / "run.xdf", full_pipe(), ending == "it is read"
    with eeg_source() as source, os.fdopen(reading) as pipe:
        flags = ("--stream", source.name, "--model", DEMO_PATH, "--record", path)
        flags += ("--seconds", 20) if is_read else ()
        pipes = {"stdout": writing, **({"stderr": writing} if is_read else {})}
        with start_cli("live", "--no-gui", *flags, **pipes) as live:
            os.close(writing)
            try:
                source.send(*stretch(0, 20))
                until(lambda: path.exists() and b'"time": 20.0' in path.read_bytes())
                if is_read:
                    text = pipe.read()
                else:
                    live.send_signal(signal.SIGTERM)
                    text = live.stderr.read()
                assert live.wait(PATIENCE) == (0 if is_read else 1)
            finally:
                live.kill()
    assert "Nothing reads the results. They are kept" in text
    assert b"last_timestamp" in path.read_bytes()[-2000:]
    if is_read:
        lines = [json.loads(line) for line in text.splitlines() if line.startswith("{")]
        assert without_stalls(lines) == offline(20)
    else:
        assert int(re.search(r"the last (\d+) are dropped", text)[1]) >= 80


def test_a_message_is_written_whole_so_that_no_result_can_split_it(monkeypatch):
    writes = []
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=writes.append, flush=list))
    _Messages().emit(logging.makeLogRecord({"msg": "A warning."}))
    assert writes == ["A warning.\n"]


class Slow(Output):
    def __init__(self):
        self.released, self.results = threading.Event(), []

    def result(self, result, stamp):
        self.released.wait(PATIENCE)
        self.results.append(result)


def test_a_full_queue_drops_its_older_half_and_counts_it(monkeypatch, caplog):
    monkeypatch.setattr(console, "MOST_RESULTS", 10)
    slow = Slow()
    output = Queued(slow)
    for number in range(12):
        output.result(number, 0.0)
    slow.released.set()
    output.close()
    assert output.wait(PATIENCE)
    assert slow.results == [0, *range(6, 12)] and "the oldest 5 are dropped" in caplog.text
