"""Marker streams, from real outlets."""

import threading
import time

import numpy as np
import pytest

from affectscope.realtime.lsl import own_source_id
from affectscope.realtime.lsl.discovery import list_streams
from affectscope.realtime.lsl.library import pylsl
from affectscope.realtime.lsl.receiver import MarkerInlets, Receiver
from tests.realtime.lsl.outlets import Source, marker_source, unique, until


@pytest.mark.parametrize(
    ("kind", "rate", "texts"), [("Events", 0, ["0", "7", "7", "9"]), ("Markers", 100, ["7", "9"])]
)
def test_a_stream_of_codes_gives_markers(kind, rate, texts):
    inlets = MarkerInlets()
    with Source(unique(), 1, rate, kind, "int32") as source:
        found = until(lambda: [s for s in list_streams(0.2) if s.info.name == source.name])
        assert found[0].is_markers
        inlets.follow(found, found[0])
        for k, code in enumerate((0, 7, 7, 9)):
            source.say(code, 5 + k / 100)
        until(lambda: inlets.pull(0.0) or (inlets.events and inlets.events[-1].text == "9"))
    inlets.close()
    assert [event.text for event in inlets.events] == texts


def test_a_trigger_channel_in_the_eeg_gives_markers():
    columns, stamps = np.full((3, 256), -0x680000), 5 + np.arange(256) / 128
    columns[0, 64:70] += 7
    columns[0, 192:200] += 130
    receiver = Receiver(threading.Event())
    with Source(unique(), ["Trig1", "O1", "O2"]) as source:
        try:
            receiver.connect(receiver.find(source.name))
            source.send(columns, stamps)
            events = receiver.markers.events
            until(lambda: len(events) == 2)
        finally:
            receiver.stop()
    assert [(event.stamp, event.text) for event in events] == [(5.5, "7"), (6.5, "130")]


def test_only_the_chosen_streams_are_joined_and_never_our_own(caplog):
    names = [unique() for _ in range(3)]
    with (
        marker_source(names[0]) as task,
        marker_source(names[1]) as other,
        Source(names[2], 1, 0, "Markers", "string", own_source_id(names[2])),
    ):

        def all_three():
            ours = [stream for stream in list_streams(1) if stream.info.name in names]
            return len(ours) == 3 and ours

        found = until(all_three)

        def joined(*wanted):
            inlets = MarkerInlets(wanted)
            inlets.follow(found, found[0])
            inlets.warn_of_absent(found)
            sources = {entry[2] for entry in inlets._inlets.values()}
            inlets.close()
            return sources

        assert joined() == {task.name, other.name}
        assert joined(task.name) == {task.name}
        assert joined(other.source_id, task.name) == {task.name, other.name}
        assert joined("none") == set() and not caplog.records
        assert joined("absent") == set() and len(caplog.records) == 1


@pytest.mark.parametrize(
    ("clock", "missed"), [(pylsl.local_clock, 0), (time.time, 0), (lambda: time.time() + 5, 1)]
)
def test_the_present_is_stamped_without_the_samples_delay_if_their_clock_is_ours(clock, missed):
    receiver = Receiver(threading.Event())
    receiver.eeg_ahead = clock() - 1 - time.perf_counter()  # They take 1 s to come.
    assert receiver.stamp_now() == pytest.approx(clock() - missed, abs=0.3)
    receiver.stop()
