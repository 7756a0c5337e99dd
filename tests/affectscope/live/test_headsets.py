"""One real recording, sent over LSL in each source's form, must give the clean signal's results."""

from dataclasses import replace

import numpy as np
import pytest

from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.models.bundled import DEMO_PATH, demo_model
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.source.info import Hints
from affectscope.recognition.recognizer import Recognizer
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.reading import open_recording
from tests.affectscope.live.rig import Collector

SECONDS = 30
PATIENCE = 200

# Probabilities: the largest difference in any update. Band power: the largest log ratio in the
# last frame. The others: the mean difference over all pairs in the last frame.
TOLERANCE = {
    "probabilities": 0.05,
    "band_power": 0.05,
    "mean_iplv": 0.003,
    "flexibility": 0.015,
    "mean_cse": 0.015,
}


@pytest.fixture(scope="module")
def recording(real_data):
    """64 electrodes at 160 Hz, a rate that no headset has."""
    return open_recording(real_data / "eyes" / "S002R02.edf").read(0, SECONDS + 4)


def measures(frame, channel_names):
    """Return the frame's measures with the electrodes in alphabetical order."""
    order = np.argsort(channel_names)
    names = ("mean_iplv", "flexibility", "mean_cse")
    held = [name for name in names if name in frame.measures]
    pairs = {name: frame.measures[name][..., order, :][..., order] for name in held}
    return pairs | {"band_power": np.log(frame.band_power[:, order])}


def through_lsl(recording, key, hints=None):
    """Return the results and the last measures: the window's, where the demo model does not fit."""
    headset = FakeHeadset(recording, imitate=key, speed=1000, linger_seconds=PATIENCE)
    model = DEMO_PATH if demo_model().fitting_layout(headset.transmission.sites) else None
    hints = hints or headset.hints
    options = RunOptions(model=model, hints=hints, seconds=SECONDS, use_starter=False)
    collector = Collector()
    with headset, LiveRun(options, [collector], view=not model) as run:
        assert run.wait(PATIENCE)
    assert run.error is None
    assert set(run.wiring.sites) == set(headset.transmission.sites)
    last = run.latest()
    return collector.results, measures(last.frame, last.channel_names)


def clean(recording, key):
    """Return the same from the recording itself, on the electrodes that this source sends."""
    sent = FakeHeadset(recording, imitate=key).transmission
    rows = [recording.channel_names.index(sent.stand_ins.get(site, site)) for site in sent.sites]
    signal = recording.data[rows]
    model = demo_model() if demo_model().fitting_layout(sent.sites) else None
    recognizer = Recognizer(model, sent.sites, recording.rate, measures=list(TOLERANCE)[1:])
    updates = list(recognizer.updates(signal))[: 4 * SECONDS]
    last = measures(updates[-1].frame, recognizer.channel_names)
    return [update.result for update in updates], last


def beyond_tolerance(got, expected, times=1):
    (results, last), (clean_results, clean_last) = got, expected
    pairs = zip(results, clean_results, strict=True)
    answers = [(a, b) for a, b in pairs if a["state"] == b["state"] == "ok"]
    assert len(answers) >= 40 or results[-1]["state"] == "no_model"
    assert len(last) == 4 or not answers
    keys = ("p_high_valence", "p_high_arousal")
    found = {name: np.nanmean(np.abs(last[name] - clean_last[name])) for name in last}
    found["band_power"] = np.abs(last["band_power"] - clean_last["band_power"]).max()
    found["probabilities"] = max((abs(a[k] - b[k]) for a, b in answers for k in keys), default=0)
    return {name: value for name, value in found.items() if not value <= times * TOLERANCE[name]}


def states(outcome):
    return [(result["time"], result["state"], result["bad_channels"]) for result in outcome[0]]


def test_a_plain_replay_gives_exactly_the_recordings_results(recording):
    assert through_lsl(recording, None)[0] == clean(recording, None)[0]


@pytest.mark.parametrize("key", HEADSETS)
def test_each_source_gives_the_clean_results(recording, key):
    got, expected = through_lsl(recording, key), clean(recording, key)
    assert states(got) == states(expected)
    assert not beyond_tolerance(got, expected)


@pytest.mark.parametrize("key", ["muse", "bluemuse", "openbci-8"])
def test_each_form_of_lost_packets_counts_as_a_gap(recording, key):
    broken = replace(recording, data=recording.data.copy())
    broken.data[:, 160 * 21 : 160 * 21 + 96] = np.nan
    assert not beyond_tolerance(through_lsl(broken, key), clean(broken, key), times=2)


def test_two_swapped_electrodes_exceed_the_tolerance(recording):
    swapped = Hints(channels=("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O2", "O1"))
    got = through_lsl(recording, "openbci-8", swapped)
    assert {"band_power", "mean_iplv"} <= beyond_tolerance(
        got, clean(recording, "openbci-8")
    ).keys()
