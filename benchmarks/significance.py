"""What the tests of edges add to an update at 32 channels."""

from collections.abc import Callable, Iterable, Sequence
from itertools import cycle

import numpy as np

from affectscope.models.bundled import demo_model
from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import RATE, hops
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.significance.questions import QUESTIONS
from affectscope.realtime.stream import FeatureStream
from affectscope.recognition.recognizer import Recognizer
from benchmarks.harness import duration, print_table, race, simulated

_SECONDS = 60
_CASES = {
    "the running sums": [],
    "and reading `significant_iplv`": ["significant_iplv"],
    f"and reading all {len(QUESTIONS)} graphs": list(QUESTIONS),
}


def _one_second(with_model: bool, read: Sequence[str] | None) -> Callable[[], None]:
    """Return a second's work, hop by hop as in a live run. With None for `read`, none is tested."""
    x, tests = simulated(_SECONDS), read is not None
    recognizer = Recognizer(demo_model(), DEAP_CHANNELS, RATE, significance=tests)
    stream = FeatureStream(DEAP_CHANNELS, RATE, significance=tests)

    def frames(chunk: Signal) -> Iterable[Frame]:
        return (it.frame for it in recognizer.updates(chunk)) if with_model else stream.push(chunk)

    (recognizer if with_model else stream).take_baseline(_SECONDS / 2)
    *_, last = frames(x)
    assert not tests or (last.graphs.ready and last.graphs.has_rest)
    chunks = cycle(np.split(x, hops(_SECONDS), axis=1))

    def work() -> None:
        for _ in range(hops(1)):
            (frame,) = frames(next(chunks))
        for name in read or ():
            getattr(frame, name)

    work()
    return work


def _column(with_model: bool) -> list[str]:
    sides = [_one_second(with_model, read) for read in (None, *_CASES.values())]
    plain, *tested = race(*sides, rounds=41)
    return [duration(plain / hops(1)), *(f"+{cost / plain - 1:.0%}" for cost in tested)]


def main() -> None:
    """Print the mean cost of an update. The graphs are renewed, and read, once a second."""
    header = "", "a whole update with the demo model", "a `FeatureStream` alone"
    print_table(header, zip(("no tests", *_CASES), _column(True), _column(False), strict=True))
