"""Stand-ins for the person and the headset in a calibration."""

import itertools
import queue
import threading
import uuid
from types import SimpleNamespace

import numpy as np

from affectscope.calibration.engine import Calibration
from affectscope.calibration.protocol import CalibrationOptions, open_protocol
from affectscope.calibration.rounds import labelled_blocks
from affectscope.realtime.lsl.library import pylsl
from affectscope.realtime.source.info import NO_HINTS, SourceInfo
from affectscope.replay.reading import open_recording
from affectscope.replay.simulator.person import SimulatedPerson

SITES = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
RATE = 128
RATINGS = {"HAHV": (8, 8), "HALV": (2, 8), "LAHV": (8, 2), "LALV": (2, 2), None: (5, 5)}
PERSON = SimulatedPerson(7, 1, SITES)


def feeling(block):
    """Return the ratings of someone who does as a round's `block` asks."""
    return tuple({"low": 2, "high": 8, None: 5}[level] for level in (block.valence, block.arousal))


def start(run, *choices, **named):
    """Return a calibration that has started to record."""
    calibration = Calibration(open_protocol(CalibrationOptions(*choices, **named)), run)
    calibration.start()
    return calibration


def send(calibration, signal, first_second=0):
    calibration.recorder.samples(signal, first_second + np.arange(signal.shape[1]) / RATE)


def stored_blocks(path):
    return labelled_blocks(open_recording(path))


def record_round(kind, felt=feeling, seconds=None, sites=SITES, **named):
    """Record a simulated round without LSL, or only its first `seconds`. Return its protocol."""
    calibration = start(InstantRun(sites, seconds=0), kind, **named)
    take = 100 * len(calibration.protocol.person.round_files())
    wearer = SimulatedPerson(7, 1, sites)
    parts = [wearer.signal(*felt(b), b.seconds, take + b.number) for b in calibration.blocks]
    send(calibration, np.hstack(parts)[:, : seconds and seconds * RATE].astype(np.float32))
    calibration.close()
    return calibration.protocol


class Wearer:
    """A person on an LSL outlet: simulated and in real time, but for what is sent at once.

    Unless `is_idling`, nothing else is sent, so the signal does not depend on any timing.
    """

    def __init__(self, sites=SITES, is_idling=True):
        self.name = uuid.uuid4().hex
        self.is_idling = is_idling
        self.person = SimulatedPerson(7, 1, sites)
        info = pylsl.StreamInfo(self.name, "EEG", len(sites), RATE, "float32", self.name)
        info.set_channel_labels(list(sites))
        self._outlet = pylsl.StreamOutlet(info)
        self._wishes = queue.Queue()
        self._takes = itertools.count()
        self._ratings = RATINGS[None]
        self._thread = threading.Thread(target=self._send, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._wishes.put(None)
        self._thread.join()
        del self._outlet

    def feel(self, quadrant, seconds):
        self.act(RATINGS[quadrant], seconds)

    def act(self, ratings, seconds):
        self._ratings = ratings
        self.play(self.person.signal(*ratings, seconds, next(self._takes)))

    def play(self, signal):
        self._wishes.put(signal)

    def pause(self, seconds):
        self._wishes.put(float(seconds))

    def _send(self):
        clock = pylsl.local_clock()
        while True:
            try:
                signal = self._wishes.get(timeout=0.5)
            except queue.Empty:
                if self.is_idling:
                    self.act(self._ratings, 0.5)
                continue
            if signal is None:
                return
            if isinstance(signal, float):
                clock += signal
                continue
            stamps = clock + np.arange(signal.shape[1]) / RATE
            self._outlet.push_chunk(np.ascontiguousarray(signal.T, np.float32), stamps.tolist())
            clock = stamps[-1] + 1 / RATE


class InstantRun:
    """The part of a live run that a calibration uses. It fills a recorder as it is added."""

    error = None

    def __init__(self, sites=SITES, seconds=20, results=(), microvolts=10):
        self.source = SourceInfo("instant", float(RATE), sites)
        self.wiring = SimpleNamespace(sites=sites, rate=RATE)
        self._seconds, self._results = seconds, results
        self._microvolts = microvolts
        self._noise = np.random.default_rng(0)

    def add_output(self, output):
        output.open(self.source, NO_HINTS, None)
        for second in range(self._seconds):
            stamps = second + np.arange(RATE) / RATE
            shape = len(self.wiring.sites), RATE
            output.samples(self._noise.normal(0, self._microvolts, shape), stamps)
            for result in self._results:
                output.result(result, stamps[-1])

    def remove_output(self, output):
        output.close()

    def latest(self):
        return SimpleNamespace(result=self._results[-1], frame=None) if self._results else None


class EndlessRun(InstantRun):
    """Whenever it is looked at, it sends the signal up to the recorder's next wait, and 1 s more.

    `signal_of` gives a block's signal, where that matters.
    """

    def __init__(self, signal_of=None, **source):
        super().__init__(seconds=0, **source)
        self.is_held = lambda: False
        self._signal_of, self._recorder, self._sent = signal_of, None, 0

    def add_output(self, output):
        super().add_output(output)
        self._recorder, self._sent = output, 0

    def remove_output(self, output):
        super().remove_output(output)
        self._recorder = None

    def latest(self):
        if (recorder := self._recorder) and not (recorder.is_waiting or self.is_held()):
            count = round((recorder.seconds_left + 1) * RATE)
            signal = self._noise.normal(0, self._microvolts, (len(self.wiring.sites), count))
            if self._signal_of:
                signal = self._signal_of(recorder.block, count / RATE)
            for result in self._results:
                recorder.result(result | {"time": self._sent / RATE}, self._sent / RATE)
            recorder.samples(signal, (self._sent + np.arange(count)) / RATE)
            self._sent += count
        return super().latest()

    def stamp_now(self):
        return self._sent / RATE

    def wait(self, timeout):
        return False


def record_trials(protocol, ratings, run=None):
    """Record one sitting, with `ratings` for the rest and each trial. None skips one."""
    calibration = Calibration(protocol, run := run or EndlessRun())
    calibration.start()
    for given in ratings:
        run.latest()
        calibration.poll()
        if given is None:
            calibration.skip()
        else:
            calibration.keep(dict(zip(calibration.block.scales, given, strict=True)))
    calibration.close()
    return protocol.rows()
