"""Small data sets with an effect planted in the signal, and what every method must do with one."""

import uuid
from dataclasses import dataclass

import numpy as np

from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.models.file import load_model, save_model
from affectscope.outputs.base import Output
from affectscope.realtime.core.settings import RATE
from affectscope.realtime.features.base import per_pair
from affectscope.recognition.recognizer import Recognizer
from affectscope.replay.player.headset import FakeHeadset
from affectscope.replay.recording import Recording
from affectscope.training.data.trials import Dataset, Trial
from affectscope.training.evaluation import evaluate
from affectscope.training.study import TrainingOptions, train_model

CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4")
QUADRANT_RATINGS = ((8, 8), (2, 8), (8, 2), (2, 2))


def band_noise(random, low, high, shape):
    """Noise of unit deviation between `low` and `high` Hz, along the last axis."""
    white = random.standard_normal(shape)
    hz = np.fft.rfftfreq(white.shape[-1], 1 / RATE)
    noise = np.fft.irfft(np.fft.rfft(white) * ((hz >= low) & (hz <= high)), white.shape[-1])
    return noise / noise.std(axis=-1, keepdims=True)


def no_effect(signal, valence, arousal, random):
    pass


@dataclass(frozen=True)
class Planted:
    """`effect(signal, valence, arousal, random)` changes, in place, 5 uV of independent noise."""

    effect: object = no_effect
    ratings: tuple = QUADRANT_RATINGS
    """The (valence, arousal) of each person's trials."""
    people: int = 4
    seconds: float = 20
    channels: tuple = CHANNELS

    def recording(self, valence, arousal, seed=10**6, seconds=None):
        """A trial. With the default seed, it is in no data set."""
        random = np.random.default_rng(seed)
        shape = len(self.channels), round((seconds or self.seconds) * RATE)
        signal = 5 * band_noise(random, 1, 45, shape)
        self.effect(signal, valence, arousal, random)
        return Recording(signal, list(self.channels), RATE)

    def dataset(self):
        trials = tuple(
            Trial(f"p{person}, trial {k + 1}", f"p{person}", float(valence), float(arousal))
            for person in range(self.people)
            for k, (valence, arousal) in enumerate(self.ratings)
        )

        def signals():
            return ((k, self.recording(t.valence, t.arousal, k)) for k, t in enumerate(trials))

        seconds = len(trials) * [self.seconds]
        return Dataset("planted", trials, self.channels, seconds, signals, True, simulated=True)

    def evaluate(self, method, split=None, **options):
        """The evaluation, with a decoder fitted to all trials."""
        return evaluate(self.dataset(), TrainingOptions(method, options), split, fit_all=True)

    def train(self, method, **options):
        return train_model(self.dataset(), TrainingOptions(method, options))


def most_important(evaluation, target):
    """The electrodes of the pair, or the one electrode, that a target's estimator leans on most."""
    table, estimator = evaluation.table, evaluation.decoder.models[target].estimator
    weights = per_pair(table.blocks, estimator.importance(), len(table.channel_names))
    return {table.channel_names[k] for k in np.unravel_index(weights.argmax(), weights.shape)}


def answers(model, recording):
    """The results that have an answer."""
    results = Recognizer(model, recording.channel_names, recording.rate).push(recording.data)
    return [result for result in results if result.state == "ok"]


def saved(model, recording, folder):
    """Save `model`, check that it answers alike once loaded, and return the file."""
    path = folder / "planted.model"
    save_model(model, path)
    before = answers(model, recording)
    assert before
    assert answers(load_model(path), recording) == before
    return path


class _Results(Output):
    def __init__(self):
        self.found = []

    def result(self, result, stamp):
        self.found.append(result)


def live_answers(path, recording):
    """Play `recording` over LSL to a live run of a model file. Return its results with answers."""
    name, results = f"planted-{uuid.uuid4().hex}", _Results()
    options = RunOptions(stream=name, model=path, seconds=recording.seconds - 1)
    with FakeHeadset(recording, name, speed=20, wait_seconds=120, linger_seconds=120):
        with LiveRun(options, [results]) as run:
            assert run.wait(120)
        assert run.error is None
    return [result for result in results.found if result.state == "ok"]
