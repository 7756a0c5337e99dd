"""Streams that lose, delay and repeat packets, stamped in each of the ways that programs do."""

import numpy as np

UNIX_TIME = 1.8e9


def exact(packets, rate, declared, random):
    return packets / rate


def milliseconds(packets, rate, declared, random):
    return (packets / rate).round(3)


def jittered(packets, rate, declared, random):
    return (packets + random.normal(0, 0.1, packets.shape)) / rate


def _arrivals(packets, rate, random):
    return (packets[:, -1:] + random.uniform(0, 0.2 * packets.shape[1], (len(packets), 1))) / rate


def bunched(packets, rate, declared, random):
    return _arrivals(packets, rate, random) + 1e-6 * np.arange(packets.shape[1])


def back_dated(packets, rate, declared, random):
    return _arrivals(packets, rate, random) - np.arange(packets.shape[1])[::-1] / declared


def shaky(packets, rate, declared, random):
    """Jitter of several samples."""
    return packets / rate + random.uniform(-0.01, 0.01, packets.shape)


def clumped(packets, rate, declared, random):
    """Packets that are held up, and then come together."""
    arrivals = np.maximum.accumulate(packets[:, -1] / rate + random.exponential(0.02, len(packets)))
    return arrivals[:, None] - np.arange(packets.shape[1])[::-1] / declared


def fitted(packets, rate, declared, random):
    """As muselsl: a line from an index to the arrivals, and a loss skips two packets too many."""
    size = packets.shape[1]
    follows_loss = np.diff(packets[:, 0], prepend=packets[0, 0] - size) > size
    index = packets - packets[0, 0] + 1.0 + 2 * size * np.cumsum(follows_loss)[:, None]
    arrivals = (packets[:, -1] - packets[0, 0] + 1) / rate
    return index * (np.cumsum(index[:, -1] * arrivals) / np.cumsum(index[:, -1] ** 2))[:, None]


def smoothed(packets, rate, declared, random):
    """As LSL's dejittering: a running line through the samples that came, blind to the others."""
    count = np.arange(1.0, packets.size + 1)
    slopes = np.cumsum(count * (packets.ravel() + 1) / rate) / np.cumsum(count**2)
    return (count * slopes).reshape(packets.shape)


TIDY = (exact, jittered, bunched, back_dated)
"""Stamps that show every lost packet."""
CLOCKS = (*TIDY, milliseconds, shaky, clumped, fitted, smoothed)


def faulty(
    seconds, rate, size=12, clock=exact, *, declared=None, loss=0.0, burst=1, late=0.0,
    delay=0.5, twice=0.0, seed=0,
):  # fmt: skip
    """Return the number and the stamp of each sample that arrives, in that order.

    Shares of the packets are lost in bursts, come up to `delay` seconds late, or come twice. The
    first and last half second are spared.
    """
    random = np.random.default_rng(seed)
    count = round(seconds * rate) // size
    packets = np.arange(count * size).reshape(count, size)
    inner = (packets[:, 0] > rate / 2) & (packets[:, -1] < packets.size - rate / 2 - size)
    lost = np.repeat(random.random(count // burst + 1) < loss, burst)[:count] & inner
    packets, inner = packets[~lost], inner[~lost]
    stamps = UNIX_TIME + clock(packets, rate, declared or rate, random)

    def delays():
        return 1.5 + random.uniform(0, delay * rate / size, len(packets)).astype(int)

    turns = np.arange(len(packets))
    repeated = np.flatnonzero((random.random(len(packets)) < twice) & inner)
    due = turns + delays() * (random.random(len(packets)) < late) * inner
    order = np.r_[turns, repeated][np.argsort(np.r_[due, (due + delays() - 1.25)[repeated]])]
    return packets[order].ravel(), stamps[order].ravel()
