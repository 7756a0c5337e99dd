"""A model of format 3 with a user's estimator. It and its results must never be edited."""

from pathlib import Path

import pytest

from affectscope import InputError, Recognizer, load_model, read_recording

STORED = Path(__file__).parent / "version3" / "own.model"


def test_it_opens_only_with_trust_and_gives_the_results_that_it_gave():
    with pytest.raises(InputError, match=r"pyriemann\.estimation\.Covariances"):
        load_model(STORED)
    model = load_model(STORED, trust=["pyriemann"])
    recording = read_recording(STORED.parents[1] / "version1" / "recording.xdf")
    for rest, expected in ((0, [0.6109, 0.3849]), (14, [0.6102, 0.384])):
        recognizer = Recognizer(model, recording.channel_names, recording.rate, rest)
        results = recognizer.push(recording.data[:, : 42 * 128])
        found = [one.p_high_arousal for one in results if one.time in (28, 42)]
        assert found == pytest.approx(expected, abs=0.003)
