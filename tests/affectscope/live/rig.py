"""A live run of the demo model on a stream that the test feeds by hand."""

from contextlib import contextmanager
from functools import cache

import numpy as np

from affectscope.live.options import RunOptions
from affectscope.live.run import LiveRun
from affectscope.models.bundled import DEMO_PATH, demo_model
from affectscope.outputs.base import Output
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.recognition.recognizer import Recognizer
from affectscope.replay.simulator.person import SimulatedPerson
from tests.realtime.lsl.outlets import Source, unique, until
from tests.support import json_lines

RATE = 128
ORIGIN = 5000.0


@cache
def _signal():
    return SimulatedPerson(0, 77).signal(7.5, 7.5, 80).astype(np.float32)


def stretch(start, stop):
    """Return clean signal and its stamps."""
    index = np.arange(round(start * RATE), round(stop * RATE))
    return _signal()[:, index], ORIGIN + index / RATE


def offline(seconds, baseline_seconds=0.0):
    recognizer = Recognizer(demo_model(), DEAP_CHANNELS, RATE, baseline_seconds)
    return recognizer.push(stretch(0, seconds)[0])


class Collector(Output):
    """Keeps what it is given. Every result passes through strict JSON."""

    def __init__(self):
        self.everything, self.stamps, self.markers, self.sources = [], [], [], []
        self.n_samples = 0
        self.closed = False

    def open(self, source, hints, model):
        self.sources.append(source)

    def samples(self, columns, stamps):
        self.n_samples += len(stamps)

    def marker(self, text, stamp):
        self.markers.append((text, stamp))

    def result(self, result, stamp):
        self.everything += json_lines(result.to_json())
        if result["state"] != "stalled":
            self.stamps.append(stamp)

    def close(self):
        self.closed = True

    @property
    def results(self):
        return without_stalls(self.everything)

    def states(self, start, stop=np.inf):
        return {result["state"] for result in self.results if start < result["time"] <= stop}


def without_stalls(results):
    """A busy computer can stall any test's stream."""
    return [result for result in results if result["state"] != "stalled"]


def eeg_source(name=None, labels=DEAP_CHANNELS, **options):
    return Source(name or unique(), labels, **options)


@contextmanager
def running(source, *outputs, view=False, **options):
    collector = Collector()
    options = RunOptions(**{"stream": source.name, "model": DEMO_PATH} | options)
    with LiveRun(options, [*outputs, collector], view) as run:
        yield run, collector
    assert run.error is None


def reach(run, time):
    """Wait for the snapshot at `time`."""
    until(lambda: run.error or (run.latest() and run.latest().result.time >= time))
    assert run.error is None
    return run.latest()
