"""A personal model of format 3, from the simulator. It and its results must never be edited."""

import json
from pathlib import Path

import numpy as np
import pytest

from affectscope import Recognizer, load_model, read_recording

STORED = Path(__file__).parent / "version3"


def results_of(case):
    """The pulse rises through the model's threshold, so that its weight shows in the results."""
    recording = read_recording(STORED.with_name("version2") / "recording.xdf")
    signal, names, heart = recording.data, recording.channel_names, None
    if case == "heart":
        beats = np.cumsum(np.linspace(50, 110, signal.shape[1])) / (60 * recording.rate)
        heart = np.exp(-(((beats % 1 - 0.2) / 0.1) ** 2))
    elif case == "absent":
        signal, names = signal[1:], names[1:]
    elif case == "moved":
        signal = signal * [[3], [1], [1], [0.2]]
    recognizer = Recognizer(load_model(STORED / "personal.model"), names, recording.rate)
    keys = "time", "p_high_arousal", "signals", "left_out"
    return [
        {key: result[key] for key in keys} | {"warned": bool(result.warning)}
        for result in recognizer.push(signal, heart=heart)[63::16]
    ]


@pytest.mark.parametrize("case", ["plain", "heart", "absent", "moved"])
def test_the_model_gives_the_results_that_it_gave(case):
    stored = json.loads((STORED / "personal-results.json").read_text(encoding="utf-8"))[case]
    for old, new in zip(stored, results_of(case), strict=True):
        assert new == old | {"p_high_arousal": pytest.approx(old["p_high_arousal"], abs=0.003)}


def test_the_model_keeps_what_format_3_added():
    (layout,) = load_model(STORED / "personal.model").layouts
    assert [spare.left_out for spare in layout.spares] == [(site,) for site in layout.channels]
    score = layout.scores["plain"]["arousal"]
    assert score.with_heart.better_than_chance
    assert score["with_heart"]["eeg_only"] == score.balanced_accuracy
