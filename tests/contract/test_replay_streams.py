"""What the listeners of `replay` and `demo` rely on, also when the recording has a heart."""

from dataclasses import replace

import pytest

from affectscope import Recognizer, analyze
from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.realtime.source.info import Hints
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.simulator.dataset import demo_recording
from tests.affectscope.live.rig import Collector
from tests.realtime.lsl.outlets import unique

SITES = ("F3", "F4", "P3", "P4")


@pytest.mark.parametrize("kind", ["PPG", ""])
def test_the_eeg_stream_holds_only_electrodes_and_the_heart_is_not_delayed(kind, tmp_path):
    whole = demo_recording()
    data = whole.data[[whole.channel_names.index(site) for site in SITES]]
    heart = replace(whole.heart, kind=kind)
    recording = replace(whole, data=data, channel_names=SITES, heart=heart)
    shown, path = Collector(), tmp_path / "run.xdf"
    with FakeHeadset(recording, unique(), speed=60) as fake:
        options = RunOptions(fake.name, seconds=30, hints=Hints(channels=SITES), record=path)
        with LiveRun(options, [shown]) as run:
            assert run.wait(120)
    assert shown.sources[0].labels == SITES

    offline = Recognizer(None, SITES, recording.rate).push(data[:, :3840], heart=heart[:3840])
    expected = [result.heart_rate for result in offline]
    assert len(set(expected)) > 5
    for results in (shown.results, analyze(path)[:120]):
        assert [result["heart_rate"] for result in results] == pytest.approx(expected)
