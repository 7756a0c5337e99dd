import logging
import os
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest

from affectscope.realtime.core.errors import InputError
from affectscope.realtime.lsl import RESULTS_TYPE
from affectscope.realtime.lsl.discovery import FoundStream, StreamDirectory, choose_eeg, find_eeg
from affectscope.realtime.lsl.library import pylsl
from affectscope.realtime.source.info import SourceInfo
from tests.realtime.lsl.outlets import Source, unique, until

MUSE = ("TP9", "AF7", "AF8", "TP10")


def found(name, kind, rate, labels, source_id="", is_text=False):
    labels = ("",) * labels if isinstance(labels, int) else labels
    info = SourceInfo(name, rate, labels, stream_type=kind, source_id=source_id)
    return FoundStream(info, unique(), "host", is_text, None)


SIBLINGS = [
    found("Muse", "ACC", 52, ("X", "Y", "Z")),
    found("Muse", "PPG", 64, ("PPG1", "PPG2", "PPG3")),
    found("EmotivDataStream-Contact-Quality", "EEG", 2, ("AF3", "F7")),
    found("obci_eeg2", "EEG", 250, 125),
    found("obci_eeg3", "EEG", 250, 5),
    found("emotion", RESULTS_TYPE, 4, ("valence", "arousal")),
    found("tracker", "", 120, ("x", "y")),
    found("microphone", "Audio", 16000, 2),
    found("task", "Markers", 0, 1, is_text=True),
]


@pytest.mark.parametrize(
    "eeg",
    [
        found("Muse", "EEG", 256, MUSE),
        found("obci_eeg1", "EEG", 250, 8),
        found("script", "EXG", 125, 16),
        found("UN-2021.05.36", "Data", 250, 17),
        found("MNE-LSL-Player", "", 1000, ("Fp1", "Fp2")),
    ],
    ids=lambda stream: stream.info.name,
)
def test_the_eeg_is_picked_among_its_siblings(eeg):
    assert choose_eeg([*SIBLINGS, eeg], None) is eeg
    assert choose_eeg([*SIBLINGS, eeg], eeg.info.name) is eeg


def test_without_eeg_the_message_says_what_there_is():
    with pytest.raises(InputError, match=r"No EEG stream was found.*'Muse' \(of type 'ACC'\)"):
        choose_eeg(SIBLINGS, None)


def test_a_name_overrules_the_type():
    assert choose_eeg(SIBLINGS, "microphone").info.stream_type == "Audio"


def test_namesakes_are_told_apart_by_source_id():
    twins = [found("Muse", "EEG", 256, MUSE, source_id) for source_id in ("left", "right")]
    with pytest.raises(InputError, match=r"2 EEG streams.*'left'.*'right'"):
        choose_eeg(twins, "Muse")
    assert choose_eeg(twins, "right") is twins[1]


def test_a_stream_that_accepts_no_connection_is_named(monkeypatch):
    def time_out(inlet, timeout):
        raise pylsl.util.TimeoutError

    monkeypatch.setattr(pylsl.StreamInlet, "info", time_out)
    monkeypatch.setattr("affectscope.realtime.lsl.discovery.WAIT_SECONDS", 0.0)
    with Source(unique(), MUSE) as source:
        directory = StreamDirectory()
        until(lambda: directory.streams() or source.name in directory.unreachable)
        with pytest.raises(InputError, match=r"was found, but does not answer.*firewall"):
            find_eeg(directory, source.name, threading.Event())


def test_a_description_may_use_other_tags_and_leave_channels_out():
    info = pylsl.StreamInfo(name := unique(), "EEG", 3, 256, "int16", "id")
    channels = info.desc().append_child("channels")
    channels.append_child("channel").append_child_value("name", " Fz ")
    channel = channels.append_child("channel")
    for tag, text in (("label", "Cz"), ("type", "EEG"), ("unit", "µV")):
        channel.append_child_value(tag, text)
    outlet, directory = pylsl.StreamOutlet(info), StreamDirectory()
    [stream] = until(lambda: [s for s in directory.streams() if s.info.name == name])
    assert stream.info == SourceInfo(
        name, 256, ("Fz", "Cz", ""), ("", "EEG", ""), ("", "µV", ""), "EEG", "id"
    )
    assert not outlet.have_consumers()  # Looking must not start a waiting replay.


def test_it_says_that_it_waits_and_takes_a_stream_that_starts_late(caplog):
    caplog.set_level(logging.INFO, "affectscope")
    name = unique()
    with ExitStack() as stack:

        def start_late():
            until(lambda: "Waiting up to" in caplog.text)
            stack.enter_context(Source(name, MUSE))

        threading.Thread(target=start_late).start()
        assert find_eeg(StreamDirectory(), name, threading.Event()).info.labels == MUSE


def test_without_its_own_liblsl_pylsl_gets_that_of_mne_lsl():
    script = """
import ctypes.util, os
is_file = os.path.isfile
os.path.isfile = lambda path: "mne_lsl" in str(path) if "lsl." in str(path) else is_file(path)
ctypes.util.find_library = lambda name: None
from affectscope.realtime.lsl.library import pylsl
print(pylsl.lib.libpath, pylsl.local_clock() > 0)
"""
    environment = {key: value for key, value in os.environ.items() if key != "PYLSL_LIB"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert "mne_lsl" in printed and printed.split()[-1] == "True"
