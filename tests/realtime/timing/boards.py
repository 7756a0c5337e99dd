"""What BrainFlow hands over for each family of boards, after its source in `src/board_controller`.

Each function takes the numbers of the packets that arrive, and returns each sample's true number,
its value in the row `package_num`, and its stamp. No hardware was at hand to check them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

UNIX_TIME = 1.8e9


def _samples(packets, size):
    return (packets[:, None] * size + np.arange(size)).ravel()


def _arrivals(numbers, rate, interval, random):
    """The link delivers what it has at each `interval`, and BrainFlow stamps that one by one."""
    events = np.ceil((numbers + 1) / rate / interval).astype(int)
    delays = random.uniform(0, interval / 4, events.max() + 1)
    turns = np.arange(len(events)) - np.searchsorted(events, events)
    return UNIX_TIME + events * interval + delays[events] + 1e-6 * turns


def muse(packets, random, jitter=0.015):
    """muse.cpp: 12 samples share a 16-bit number. Their stamps run from the last packet's on."""
    ends = UNIX_TIME + (packets + 1) * 12 / 256 + random.uniform(0, jitter, len(packets))
    steps = np.diff(ends, prepend=ends[0] - 12 / 256) / 12
    stamps = ends[:, None] - steps[:, None] * np.arange(12)[::-1]
    return _samples(packets, 12), np.repeat((packets + 65_400) % 2**16, 12), stamps.ravel()


def cyton(packets, random):
    """cyton.cpp: a byte numbers each sample. The dongle's driver passes them on every 16 ms."""
    return packets, packets % 256, _arrivals(packets, 250, 0.016, random)


def daisy(packets, random):
    """cyton_daisy.cpp: two packets make a sample, which keeps the even number."""
    return packets, 2 * packets % 256, _arrivals(packets, 125, 0.016, random)


def ganglion(packets, random, first=100):
    """ganglion_native.cpp, firmware 3: two samples share a number, and a lap has 100."""
    numbers = _samples(packets, 2)
    return numbers, first + numbers // 2 % 100, _arrivals(numbers | 1, 200, 0.015, random)


def old_ganglion(packets, random, first=100):
    """Firmware 2: each lap starts with packet 0, which holds one sample."""
    laps, places = np.divmod(packets, 101)
    ends = 201 * laps + 2 * places
    is_sent = np.c_[places > 0, places >= 0].ravel()
    numbers, counts = np.c_[ends - 1, ends].ravel(), np.repeat((first + places) * (places > 0), 2)
    stamps = _arrivals(np.repeat(ends, 2), 200, 0.015, random)
    return numbers[is_sent], counts[is_sent], stamps[is_sent]


def crown(packets, random):
    """notion_osc.cpp: one message a sample, with the device's own stamp in milliseconds.

    Users report that its count goes round at 32.
    """
    stamps = UNIX_TIME - 40 + packets / 256 + random.normal(0, 0.0004, len(packets))
    return packets, packets % 32, (1000 * stamps).round(3)


def unicorn(packets, random):
    """unicorn_board.cpp: the device counts its samples from 1."""
    return packets, packets + 1, _arrivals(packets, 250, 0.04, random)


def brainbit(packets, random):
    """brainbit.cpp: packets hold two samples. BrainFlow counts those that came, and so no loss."""
    numbers = _samples(packets, 2)
    return numbers, np.arange(len(numbers)) + 1, _arrivals(numbers | 1, 250, 0.015, random)


class Family(NamedTuple):
    board: str
    rate: int
    packet_size: int
    send: Callable

    def run(self, seconds, lost=(), seed=0, **options):
        """Send `seconds`, without the packets in `lost`, which has (start in seconds, count)."""
        per_second = self.rate / self.packet_size
        packets = np.arange(round(seconds * per_second))
        gone = [round(start * per_second) + k for start, count in lost for k in range(count)]
        return self.send(np.delete(packets, gone), np.random.default_rng(seed), **options)


FAMILIES = {
    "muse": Family("muse-2", 256, 12, muse),
    "cyton": Family("cyton", 250, 1, cyton),
    "daisy": Family("cyton-daisy", 125, 1, daisy),
    "ganglion": Family("ganglion-native", 200, 2, ganglion),
    "old ganglion": Family("ganglion", 200, 2, old_ganglion),
    "crown": Family("crown", 256, 1, crown),
    "unicorn": Family("unicorn", 250, 1, unicorn),
    "brainbit": Family("brainbit", 250, 2, brainbit),
}
