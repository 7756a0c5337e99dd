"""Numbers as markers, from real outlets."""

import pytest

from affectscope.realtime.lsl.discovery import list_streams
from affectscope.realtime.lsl.receiver import MarkerInlets
from tests.realtime.lsl.outlets import Source, unique, until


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
