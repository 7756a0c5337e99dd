"""A column that numbers the samples or their packets, and so shows losses that stamps hide.

It may go round, start again, skip, repeat, or turn out not to count at all.
"""

from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array, new_state
from affectscope.realtime.kernels.jit import kernel, part

SHORTEST_LAP = 100  # On a shorter lap, a lost packet or two can look like a step back.

_PROOF_STEPS = 8  # Equal steps in a row. A column of noise does not make so many.
_DISPROOF_STEPS = 32  # Unequal steps in a row. A bad link does not make so many.
_LARGEST_STRIDE = 8  # A Cyton with a Daisy counts in twos; larger steps are those of a clock.
_WRAP_SAMPLES = 4  # If the counter goes round within so many samples' time, none were lost.
_FILE_RESET_SAMPLES = 1000.0  # In a file, no sample comes later than this.
_LONGEST_ODD_LAP = 1024  # A longer lap is a power of two, or a round decimal number.
_DECIMAL_LAP = 10_000
_FULL_LAP = 0.96  # A count that comes this near to a power of two goes round there.
_NEARLY_WHOLE, _WHOLE_SHARE = 0.3, 0.9  # EDF scales a counter, but leaves most values this near.
_PROOF_PACKETS = 2  # Steps of one between packets of one size. Each failure doubles it.

# A Ganglion numbers its packets of two samples 0 to 99 or 100 to 199, by their compression. With
# older firmware they are 1 to 100 or 101 to 200, and each lap starts with one sample numbered 0.
_GANGLION_SIZE, _GANGLION_LAP = 2, 100
_GANGLION_LEAST_TOP = 64  # A count that goes round below this is some other device's.


class Counter:
    """Follow a counter. Going back by `reset` samples starts a new count."""

    def __init__(self, reset: float, lap: float = 0.0) -> None:
        self._reset = float(reset)
        self._state = new_state(
            previous=np.nan,
            newest=np.nan,  # The value of the last sample that came in its turn.
            newest_time=np.nan,
            stride=0,  # The step from one sample to the next.
            streak=0,  # Equal steps in a row, or minus the unequal ones.
            is_believed=False,
            top=0,
            lap=lap,  # After how much the values repeat; 0 if they have not.
            knows_lap=bool(lap),
            behind=0,  # Samples in a row that came after their turn.
            bunch=0,  # Samples in a row under one stamp.
        )
        self._packets = new_state(
            packet_size=0,  # The samples that share a number; 0 unless packets are counted.
            number=np.nan,  # Of the current packet.
            received=0,  # Its samples so far.
            first_sum=np.nan,  # The checksum of its first sample, which tells a copy.
            last_size=0,
            streak=0,
            proof=_PROOF_PACKETS,
            lowest=np.inf,  # Of the numbers above 0.
            highest=0,
            has_zero=False,
            has_wrapped=False,
            has_single=False,  # Whether a lap starts with a single sample.
            is_after_loss=False,
        )

    def push(self, values: Array, times: Array, sums: Array) -> tuple[Array, Array]:
        """Return by how many samples each is ahead of the newest before it, or NaN if unknown.

        `times` are in samples, and tell a late sample from a loss where the counter goes round.
        `sums` are the samples' checksums. Also returns which stamps must not be believed: BrainFlow
        spreads those of a packet evenly over the gap before it, so only the last is true.
        """
        moved, is_spread = np.full(len(values), np.nan), np.zeros(len(values), bool)
        values = np.array(values, np.float64)
        _follow(values, times, sums, self._reset, self._state, self._packets, moved, is_spread)
        return moved, is_spread


def unpack_packets(counts: Array, times: Array, sums: Array, reset: float) -> tuple[Array, Array]:
    """Return a file's counter as one of samples if it numbers packets, and the spread stamps."""
    trial, counter = Counter(reset), Counter(reset)
    trial.push(counts, times, sums)
    if not (packets := trial._packets).packet_size:
        return counts, np.zeros(len(counts), bool)
    # Go through it again with all that it has shown, so that the first losses count too.
    n_first = np.argmax(counts != counts[0])
    is_single = n_first == 1 and counts[0] == 0 and packets.packet_size == _GANGLION_SIZE
    packets.received = 0 if is_single else max(packets.packet_size - n_first, 0)
    packets.number, counter._packets = counts[0], packets
    moved, is_spread = counter.push(counts, times, sums)
    return _running_numbers(moved).astype(float), is_spread


def lap_samples(counts: Array) -> int:
    """Return after how many samples a file's counter goes round, or 0 if it does so seldom."""
    values = np.unique(counts[np.isfinite(counts)])
    if not 1 < len(values) <= min(_LONGEST_ODD_LAP, len(counts) / 2):
        return 0
    return int(np.ptp(values) / np.diff(values).min()) + 1


def whole_counts(values: Array) -> Array | None:
    """Round a file's counter. Values that are far from whole are none."""
    with np.errstate(invalid="ignore"):
        rounded = np.round(np.where(np.abs(values) < 2**53, values, np.nan))
        return rounded if (np.abs(values - rounded) < _NEARLY_WHOLE).mean() > _WHOLE_SHARE else None


def number_rows(counts: Array, in_turn: Array, restart: int = 0) -> Array | None:
    """Return the sample number of each row of a file, or None if `counts` do not count samples.

    Between the rows `in_turn`, a step back is a loss. Each other row is numbered by how far it is
    behind the newest of those. Where the count starts again in mid-lap, `restart` are skipped.
    """
    values, numbers, done = counts[in_turn], np.zeros(len(counts)), 0
    falls = np.flatnonzero((values[:-1] >= _LONGEST_ODD_LAP) & (values[1:] <= 1))
    laps = values[falls] + 1
    off = laps / 2 ** np.round(np.log2(laps))
    is_full = (np.abs(off - 1) < 1 - _FULL_LAP) | (laps % _DECIMAL_LAP <= 1)
    for rows in np.split(in_turn, falls[~is_full] + 1):
        counted = _count(counts[rows])
        if counted is None and len(rows) > len(in_turn) / 2:
            return None
        numbers[rows] = done + (np.arange(len(rows)) if counted is None else counted)
        done = numbers[rows].max() + 1 + restart
    others = np.setdiff1d(np.arange(len(counts)), in_turn, assume_unique=True)
    if len(others):
        newest = in_turn[np.maximum(np.searchsorted(in_turn, others) - 1, 0)]
        stride = max(np.nanmedian(np.diff(values)), 1)
        lap = np.nanmax(counts) - np.nanmin(counts) + stride
        numbers[others] = numbers[newest] - (counts[newest] - counts[others]) % lap / stride
    return numbers


def _count(values: Array) -> Array | None:
    known = values[np.isfinite(values)]
    steps, lap = np.diff(known), 0.0
    if (steps > 0).any() and (steps < -np.ptp(known) / 2).any():
        lap = np.ptp(known) + np.median(steps[steps > 0])
        # A long lap may be seen only once, and a loss at its very end would shorten it.
        whole = 2.0 ** np.ceil(np.log2(max(lap, 1)))
        lap = whole if lap > max(_LONGEST_ODD_LAP, _FULL_LAP * whole) else lap
    no_times = np.full(len(values), np.nan)
    trial, counter = Counter(_FILE_RESET_SAMPLES, lap), Counter(_FILE_RESET_SAMPLES, lap)
    if not np.isfinite(trial.push(values, no_times, values)[0]).sum() > len(values) / 2:
        return None
    # It needs no second proof, so the first losses count too.
    counter._state.stride, counter._state.is_believed = trial._state.stride, True
    return _running_numbers(counter.push(values, no_times, values)[0])


def _running_numbers(moved: Array) -> Array:
    moved = np.nan_to_num(moved, nan=1).astype(np.int64)
    return np.cumsum(np.maximum(moved, 0)) + np.minimum(moved, 0) - 1


@kernel
def _follow(
    values: Array, times: Array, sums: Array, reset: float, s: Any, p: Any, moved: Array,
    is_spread: Array,
) -> None:  # fmt: skip
    for n in range(len(values)):
        if not np.isfinite(values[n]) or s.behind > reset:  # What stays behind is no counter.
            s.previous, s.newest = s.previous + s.stride, s.newest + s.stride
            p.received += 1
            continue
        value = _sample_number(values[n], sums[n], s, p)
        step, follows_newest, s.previous = value - s.previous, s.previous == s.newest, value
        if step == s.stride and s.stride:
            s.streak = max(s.streak, 0.0) + 1
        else:
            s.streak = min(s.streak, 0.0) - 1
            if not s.is_believed:
                s.stride = step if 1 <= step <= _LARGEST_STRIDE and step % 1 == 0 else 0.0
        s.is_believed = s.streak > -_DISPROOF_STEPS if s.is_believed else s.streak >= _PROOF_STEPS
        if p.packet_size:
            s.is_believed, s.stride = True, 1.0
        s.top = max(s.top, value)
        if s.is_believed:
            ahead, elapsed = value - s.newest, (times[n] - s.newest_time) * s.stride
            if not s.knows_lap and not p.packet_size:
                goes_round = ahead < -s.top / 2 and not elapsed < ahead / 2
                is_clean = s.newest == s.top and value <= 1 and elapsed < _WRAP_SAMPLES * s.stride
                if goes_round and is_clean:
                    s.lap = s.top + s.stride - (0.0 if p.has_zero else value)
                elif (goes_round and not s.lap) or 0 < s.lap < s.top:  # Its end was not seen.
                    s.lap = 2.0 ** np.ceil(np.log2(s.top + 1))
            if s.lap and (p.packet_size or (s.lap < SHORTEST_LAP and not s.knows_lap)):
                ahead = _ahead_by_time(ahead, elapsed, s, p.packet_size)
            elif s.lap:
                ahead = (ahead + s.lap / 2) % s.lap - s.lap / 2
                if ahead != s.stride and elapsed > max(ahead, 0.0) + s.lap / 2:
                    ahead = _ahead_by_time(ahead, elapsed, s, 0.0)  # Whole laps may be lost too.
                elif ahead < 0 and (elapsed > s.lap / 2 or s.knows_lap):
                    ahead += s.lap
                elif -reset * s.stride < elapsed < 0 and not (ahead == s.stride and follows_newest):
                    ahead -= s.lap * max(np.rint((ahead - elapsed) / s.lap), 0.0)
            if p.packet_size and ahead > reset / 2 and elapsed < ahead / p.packet_size / 2:
                ahead = np.nan  # Even spread stamps would show more of so long a gap.
            if ahead % s.stride == 0 and ahead > -reset * s.stride:
                moved[n] = ahead / s.stride
            s.bunch = s.bunch + 1 if abs(elapsed) < s.stride / 2 else 0.0
        p.is_after_loss = (p.is_after_loss or moved[n] > 1) and p.received < p.packet_size
        is_spread[n] = p.is_after_loss
        s.behind = s.behind + 1 if moved[n] < 1 else 0.0
        if not s.behind:
            s.newest, s.newest_time = value, times[n]


@part
def _ahead_by_time(ahead: float, elapsed: float, s: Any, packet_size: float) -> float:
    """Add the whole laps that best fit the time. A short lap speaks only where the time agrees."""
    expected = elapsed - s.bunch * s.stride if elapsed > 0 else elapsed
    if np.isnan(elapsed):  # On a lap of some seconds, a long loss is likelier than a late packet.
        expected = s.lap / 2 - packet_size if s.lap <= _LONGEST_ODD_LAP else 0.0
    forward = ahead % s.lap
    laps = np.rint((expected - forward) / s.lap)
    if not elapsed < -s.lap / 2 and forward == s.stride:  # The stamps tell a lap from a delay.
        return forward if s.lap >= SHORTEST_LAP else np.nan
    if packet_size and ahead > 0 and elapsed >= 0:  # Spread stamps understate the time.
        laps = max(laps, 0.0)
    total = forward + laps * s.lap
    return np.nan if s.lap < SHORTEST_LAP and total <= 0 < elapsed else total


@part
def _sample_number(number: float, checksum: float, s: Any, p: Any) -> float:
    """Return `number`, or that of the sample if packets are counted. Then set the lap too."""
    size = p.packet_size
    if number != p.number:
        is_single = p.number == 0 and p.received == 1 and (size or p.last_size) == _GANGLION_SIZE
        p.has_single |= is_single
        if not size and not s.is_believed:
            is_alike = p.received == p.last_size > 1 and number == p.number + 1
            p.streak = p.streak + 1 if is_alike else 0.0
            size = p.received if p.streak >= p.proof else 0.0
        elif p.received != size and not is_single:
            size = 0.0
        p.has_wrapped |= number < p.number
        p.number, p.first_sum, p.last_size, p.received = number, checksum, p.received, 0.0
    elif checksum == p.first_sum and p.received >= size:
        p.received = 0.0  # The packet is sent again.
    elif p.received >= size:
        size = 0.0
    p.received += 1
    p.has_zero |= number == 0
    p.lowest, p.highest = min(p.lowest, number) if number else p.lowest, max(p.highest, number)

    if size != p.packet_size:  # What was known of the column no longer holds.
        p.packet_size, p.streak, p.proof = size, 0.0, p.proof if size else 2 * p.proof
        s.is_believed, s.streak, s.stride, s.lap, s.top = False, 0.0, 0.0, 0.0, 0.0
        s.newest = np.nan
    if not size:
        return number
    is_upper = p.lowest >= _GANGLION_LAP and p.highest <= 2 * _GANGLION_LAP
    if size == _GANGLION_SIZE and (is_upper or _GANGLION_LEAST_TOP <= p.highest <= _GANGLION_LAP):
        is_old = p.highest == 2 * _GANGLION_LAP or p.has_zero if is_upper else p.has_single
        is_old |= not is_upper and p.highest == _GANGLION_LAP
        s.lap = size * _GANGLION_LAP + is_old
        if is_old and number == 0:
            return 1.0 + size * _GANGLION_LAP * is_upper
    else:
        n_numbers = p.highest + 1 - (0.0 if p.has_zero else p.lowest)
        if p.highest > _LONGEST_ODD_LAP and p.highest % _DECIMAL_LAP < _DECIMAL_LAP - 1:
            n_numbers = 2.0 ** np.ceil(np.log2(p.highest))
        s.lap = size * n_numbers if p.has_wrapped else 0.0
    return number * size + p.received - 1
