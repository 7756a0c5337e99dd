"""A board in a fresh process. CI runs this with the newest setuptools, and with none."""

import subprocess
import sys

import pytest

FIRST_SAMPLE = """
import threading
from affectscope.realtime.boards.bridge import BoardBridge
from affectscope.realtime.boards.catalog import BoardOptions
from affectscope.realtime.lsl.library import pylsl

bridge = BoardBridge(BoardOptions("synthetic"), threading.Event())
try:
    bridge.connect()
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("source_id", bridge.info.source_id, 1, 60)[0])
    bridge.begin()
    print(len(inlet.pull_sample(60)[0]))
finally:
    bridge.close()
assert "pkg_resources" not in sys.modules
"""


@pytest.mark.parametrize(
    "start", ["", "sys.modules['pkg_resources'] = None"], ids=["as installed", "no pkg_resources"]
)
def test_a_board_sends_whatever_setuptools_there_is(start):
    command = [sys.executable, "-c", f"import sys\n{start}\n{FIRST_SAMPLE}"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "17"), done.stderr
