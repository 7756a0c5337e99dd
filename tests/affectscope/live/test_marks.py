"""Electrodes that are marked as bad while a run goes on."""

import pytest

from affectscope import read_recording
from affectscope.models.bundled import DEMO_PATH
from affectscope.realtime.core.errors import InputError
from affectscope.replay.markers import bad_channel_marks, bad_channels_marker, marked_bad
from affectscope.replay.recording import Marker
from tests.affectscope.live.rig import (
    ORIGIN,
    Collector,
    eeg_source,
    offline,
    reach,
    running,
    stretch,
)
from tests.realtime.lsl.outlets import marker_source, until
from tests.support import json_lines, run_cli


def test_a_mark_is_kept_in_the_recording_and_analyze_gives_what_live_gave(tmp_path):
    path, source, late = tmp_path / "run.xdf", eeg_source(), Collector()
    with (
        source,
        marker_source(f"{source.name}-markers") as task,
        running(source, record=path) as (run, seen),
    ):
        source.send(*stretch(0, 13))
        reach(run, 13)
        run.mark_bad("C3")
        source.send(*stretch(13, 15))
        reach(run, 15)
        run.add_output(late)
        task.say(bad_channels_marker(0, ["O1"]), ORIGIN + 16)  # As a replay does.
        until(lambda: run._worker._receiver.markers.events)
        source.send(*stretch(15, 18))
        reach(run, 18)
        run.mark_bad("O1", False)
        source.send(*stretch(18, 20))
        reach(run, 20)
        with pytest.raises(InputError):
            run.mark_bad("XX")
    expected = [[]] * 52 + [["C3"]] * 12 + [["O1"]] * 8 + [[]] * 8
    assert [result["bad_channels"] for result in seen.results] == expected
    assert seen.states(13) == {"ok"}
    assert seen.results[-1]["arousal"] != offline(20)[-1]["arousal"]
    assert json_lines(run_cli("analyze", path, "--model", DEMO_PATH).stdout) == seen.results
    assert bad_channel_marks(read_recording(path).markers) == [
        (13, ("C3",)),
        (16, ("O1",)),
        (18, ()),
    ]
    assert [marked_bad(text) for text, _ in late.markers] == [(0, ("C3",)), (1, ("O1",)), (3, ())]


def test_in_a_file_that_was_cut_a_mark_counts_from_its_own_place():
    texts = bad_channels_marker(600, ["Cz"]), '{"event": "bad_channels", "start": NaN}', "[1]"
    assert bad_channel_marks([Marker(5.0, text) for text in texts]) == [(5.0, ("Cz",))]
