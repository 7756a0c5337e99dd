"""The heart rate: its agreement with sleepecg, its silence on noise, and what it costs."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count, cycle

import numpy as np
from scipy.signal import lfilter

from affectscope import Recognizer, read_recording, starter_model
from affectscope.models.bundled import demo_model
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.settings import HOP_SECONDS, RATE, hops
from affectscope.realtime.heart import HeartMeter
from affectscope.realtime.kernels.beats import WINDOW_SECONDS
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.source.heart import ECG, PPG, Heart, SiblingSamples
from affectscope.realtime.source.info import SourceInfo
from affectscope.realtime.source.intake import Intake
from affectscope.replay.simulator.person import SimulatedPerson
from benchmarks.harness import RECORDINGS, duration, installed, print_table, race, simulated

_REGULAR = 0.3  # Of the median interval.
_NOISE_RATE, _NOISE_SECONDS = 256, 600
_TIMED_SECONDS = 60
_EEG_PACKET, _PPG_PACKET = 12, 6  # As a Muse sends them.


def rates(signal: Array, rate: float, kind: str) -> Array:
    """Return our rate at each update from the first full window on."""
    meter = HeartMeter(rate)
    meter.push(Heart(np.atleast_2d(signal), kind), signal.shape[-1])
    pulses = meter.read(int(signal.shape[-1] / rate / HOP_SECONDS))
    return np.array([pulse.rate for pulse in pulses[hops(WINDOW_SECONDS) - 1 :]])


def library_rates(ecg: Array, rate: float) -> Array:
    """Do as `rates` from sleepecg's beats, with NaN where those of the window are not regular."""
    from sleepecg import detect_heartbeats

    beats, found = detect_heartbeats(ecg, rate) / rate, []
    for hop in range(hops(WINDOW_SECONDS), int(len(ecg) / rate / HOP_SECONDS) + 1):
        ages = hop * HOP_SECONDS - beats
        intervals = np.diff(beats[(ages >= 0) & (ages < WINDOW_SECONDS)])
        is_regular = (
            len(intervals) > 3 and max(abs(intervals / np.median(intervals) - 1)) < _REGULAR
        )
        found.append(60 / intervals.mean() if is_regular else np.nan)
    return np.array(found)


def noises(seconds: float, rate: int) -> dict[str, Array]:
    """Return signals without a heart, by name."""
    random, n = np.random.default_rng(1), round(seconds * rate)
    turns = 2 * np.pi * np.arange(n) / rate

    def coloured(slope: float) -> Array:
        spectrum = np.fft.rfft(random.standard_normal(n))
        return np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** slope, n)

    pops = lfilter([1], [1, -np.exp(-4 / rate)], (random.random(n) < 1.2 / rate) * 1.0)
    flips = np.cumsum(random.random(n) < 2 / rate) % 2
    return {
        "white": coloured(0),
        "pink": coloured(0.5),
        "brown": coloured(1),
        "mains at 50 Hz, in whole steps": np.round(50 * np.sin(50 * turns)),
        "mains at 60 Hz, with harmonics": sum(np.sin(60 * k * turns) / k**2 for k in (1, 2, 3)),
        "flat": np.full(n, 87_000.0),
        "a loose lead: pops and hum": pops + 0.2 * np.sin(50 * turns) + 0.01 * coloured(0),
        "a loose lead: from rail to rail": flips + 0.01 * coloured(0),
    }


def _agreement(name: str, pairs: Iterable[tuple[Array, Array]], within: int) -> list[object]:
    ours, theirs = np.hstack(list(pairs))
    errors = np.abs(ours - theirs)[np.isfinite(theirs)]
    shares = errors <= within, errors > within, np.isnan(errors)
    return [name, len(errors), within, *(f"{share.mean():.1%}" for share in shares)]


def _eegmat(people: range) -> Iterator[tuple[Array, Array]]:
    for person in people:
        for path in sorted(RECORDINGS.glob(f"eegmat/Subject{person:02d}_*.edf")):
            one = read_recording(path)
            assert one.heart is not None
            ecg = one.heart.data[0]
            yield rates(ecg, one.rate, ECG), library_rates(ecg, one.rate)


def _agreements() -> Iterator[list[object]]:
    yield _agreement("eegmat, people 00 to 11 (tuned on)", _eegmat(range(12)), 3)
    yield _agreement("eegmat, people 12 to 23", _eegmat(range(12, 24)), 3)
    ecg, ppg = np.loadtxt(RECORDINGS / "pulse/rest-100hz.csv", delimiter=",", skiprows=1).T
    pair = rates(ppg, 100, PPG), library_rates(ecg, 100)
    yield _agreement("one person's PPG, against the ECG (tuned on)", [pair], 4)


def _false_rates() -> Iterator[list[object]]:
    made = noises(_NOISE_SECONDS, _NOISE_RATE)
    signals = {name: [(x, float(_NOISE_RATE))] for name, x in made.items()}
    real = [read_recording(path) for path in sorted(RECORDINGS.glob("eegmat/Subject[12]*_1.edf"))]
    signals["real EEG, each electrode"] = [(x, one.rate) for one in real for x in one.data]
    for name, parts in signals.items():
        found = [np.hstack([rates(*part, kind) for part in parts]) for kind in (ECG, PPG)]
        yield [name, len(found[0]), *(np.isfinite(one).sum() for one in found)]


def _pushing(names: tuple[str, ...], with_heart: bool) -> Callable[[], object]:
    """Return one update of a recogniser that is fed hop by hop."""
    model = demo_model() if names == DEAP_CHANNELS else starter_model()
    recognizer, size = Recognizer(model, names, RATE), round(HOP_SECONDS * RATE)
    eeg = simulated(_TIMED_SECONDS, names)
    heart = Heart(SimulatedPerson(1, 1).pulse(np.full(eeg.shape[1], 7.0))[None], PPG)
    cuts = [slice(at, at + size) for at in range(0, eeg.shape[1], size)]
    supply = cycle([(eeg[:, cut], heart[cut] if with_heart else None) for cut in cuts])

    def update() -> object:
        chunk, part = next(supply)
        return recognizer.push(chunk, heart=part)[0].heart_rate

    *_, last = (update() for _ in cuts)
    assert (last is not None) == with_heart
    return update


def _muse(with_heart: bool) -> Callable[[], object]:
    """Return one update from a Muse's packets, with its PPG in a stream of its own."""
    muse = HEADSETS["muse"]
    names, rate = muse.electrodes, 2 * RATE
    intake = Intake(SourceInfo("Muse", rate, names))
    recognizer = Recognizer(starter_model(), names, rate)
    ppg = SourceInfo("Muse", rate / 4, ("PPG1", "PPG2", "PPG3"), stream_type=PPG)
    eeg = simulated(_TIMED_SECONDS, names).repeat(2, axis=1)
    pulse = SimulatedPerson(1, 1).pulse(np.full(_TIMED_SECONDS * RATE, 7.0))[::2] * np.ones((3, 1))
    chunks = cycle(np.split(eeg, eeg.shape[1] // _EEG_PACKET, axis=1))
    lights = cycle(np.split(pulse, pulse.shape[1] // _PPG_PACKET, axis=1))
    eeg_ticks, ppg_ticks = np.arange(_EEG_PACKET) / rate, np.arange(_PPG_PACKET) / ppg.rate
    packets = count()

    def update() -> object:
        while True:
            start = (k := next(packets)) * _EEG_PACKET / rate
            if k % 2 == 0:
                samples = SiblingSamples(ppg, next(lights), start + ppg_ticks)
                if with_heart:
                    intake.receive(samples)
            signal = intake.push(next(chunks), start + eeg_ticks)
            if results := recognizer.push(signal, heart=intake.heart):
                return results[0].heart_rate

    *_, last = (update() for _ in range(hops(_TIMED_SECONDS / 2)))
    assert (last is not None) == with_heart
    return update


def _whole_file(with_heart: bool) -> Callable[[], object]:
    """Return the work on a minute of signal that comes at once, as from a file."""
    names = HEADSETS["muse"].electrodes
    eeg = simulated(_TIMED_SECONDS, names)
    heart = Heart(SimulatedPerson(1, 1).pulse(np.full(eeg.shape[1], 7.0))[None], PPG)
    recognizer = Recognizer(starter_model(), names, RATE)
    work = partial(recognizer.push, eeg, heart=heart if with_heart else None)
    assert (work()[-1].heart_rate is not None) == with_heart
    return work


def _costs() -> Iterator[list[str]]:
    sides: dict[str, Callable[[bool], Callable[[], object]]] = {
        "an update, 32 electrodes, the demo model": partial(_pushing, DEAP_CHANNELS),
        "an update, 4 electrodes, the starter": lambda on: _pushing(
            HEADSETS["muse"].electrodes, on
        ),
        "a minute of a file, 4 electrodes, the starter": _whole_file,
        "an update from a Muse's packets and its PPG stream": _muse,
    }
    for name, side in sides.items():
        without, with_heart = race(side(False), side(True), rounds=61)
        yield [name, duration(without), duration(with_heart), f"{with_heart / without - 1:.1%}"]


def main() -> None:
    """Print the three tables."""
    print_table(("work", "without a heart", "with one", "more"), _costs())
    if not RECORDINGS.is_dir():
        print("The rest needs real recordings. Set AFFECTSCOPE_DATA.\n")
        return
    print_table(("signal", "updates", "with a rate as an ECG", "as a PPG"), _false_rates())
    if installed("sleepecg"):
        header = (
            "signal",
            "updates with regular beats",
            "limit",
            "within it",
            "beyond it",
            "no rate",
        )
        print_table(header, _agreements())
