"""The rate that timestamps show, and whether it contradicts the declared one.

Streams and files are both measured by `_blocks`: single packets first, and then ever longer runs of
them, until jitter no longer hides their pace. `measure_rate` takes the pace from these, and
`RateWatch` judges a declared rate by them. Lost packets must never pass for another rate.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import MAX_RATE, MIN_RATE

USUAL_RATES = np.array(
    [100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048,
     2400, 2500, 4000, 4096, 4800, 5000, 8000, 8192, 10000, 16000, 16384, 20000]
)  # fmt: skip
OPENING_SECONDS = 20.0  # A live run can still read this much again at another rate.
SAME_RATE = 0.01  # Rates or steps this close are the same one.

# Shares by which two rates differ.
_SLIGHT = 0.02  # 250 Hz for 256 Hz is just beyond it.
_CLEAR = 0.05  # Beyond the error of any clock.
_GROSS = 0.25  # Beyond what stamps that were smoothed over a loss can feign.
_DRIFT = 0.0075  # A device's clock can be off its nominal rate by this.
_EXACT = 0.003  # Too close to a usual rate for chance.
_NEXT_USUAL = 1.12  # A surplus with some loss lies at most this far below its true rate.

# Packets and blocks.
LONGEST_PACKET_SECONDS = 1.5  # BrainFlow scripts send the longest, of a second.
_BACK_DATED_SHARE = 0.6  # Packets of three samples make two steps in three even.
_BUNCHED_STEP = 0.3  # In periods. If most steps are shorter, samples come in bunches.
_BLOCK_GROWTH = 3  # Each size of block holds this many of the size before.
_FEWEST_BLOCKS = 4  # A straight line takes up two, and two more must bear it out.
_MOST = 0.7  # The share of blocks that scatter is measured on. The rest may hold losses.
_COMMONEST = 0.4  # The same, where up to half of them may.
_USUAL_SCATTERS = 2.5  # A block that is further off holds a loss or a delay.
_TIDY_PACKETS = 0.2  # With less scatter, a lost packet stands out.
_CATCH_UP_SHARE = 0.2  # With more short blocks for each long one, the long ones were delays.
_HALF_STEP, _WHOLE_STEP = 0.51, 1.01  # What rounding a stamp can do, with a margin.

# Judging a declared rate. The margins were set on the simulated faults in the tests.
_WINDOW_SECONDS = 5.0  # The least signal that is judged.
_WORTH_A_LOOK = 0.75 * _SLIGHT  # A window's count is rough, so it gets a lower bar.
_STUCK_SECONDS = 10 * OPENING_SECONDS  # Of samples under stamps that stand still.
_CLEAR_SCATTERS = 1.5  # A block's excess must stand out from its scatter by this.
_MOST_UNHARMED = 0.15  # More blocks at the declared pace show a loss in the others.
_FALSE_ALARM = 1e-4  # The chance that random loss looks as steady as a rate.
_LUMP_MARGIN = 0.33  # Whole packets scatter less than the normal curve says.
_LARGEST_ERROR = 0.005  # Of a rate that is used.
_GOOD_ERROR = 0.002  # Of an unusual rate that is used before half the opening is over.
_UNEVEN_PACKETS = 0.2  # Packets that scatter by this share of their length hide regular loss.
_MOST_REGULAR_LOSS = 0.4  # No link loses more in a fixed pattern.
_PROOF_SHARE, _PROOF_BLOCKS, _PROOF_SECONDS = 0.85, 12, 0.9  # Usual blocks: many, or long ones.
_WANDER_PARTS, _WANDER, _WANDER_ERRORS = 5, 0.001, 15  # How alike the parts of a window must be.

# A whole file.
_SPANS, _LONGEST_SPAN = 12, 2048  # Spans are many, so that most miss the gaps, and long.
_LEAST_EVEN_RECEIVED = 0.7  # With fewer samples, even steps may just be those within bursts.
_LEAST_LOSSY_RECEIVED = 0.2  # With fewer still, they surely are.
_LEAST_RECEIVED = 0.55  # Half of the declared samples is a wrong rate, as on a Cyton with a Daisy.
_WHOLE_PERIODS = 0.18  # Pauses of any length are off whole periods by a quarter, in the median.
_RANDOM_PACES = 0.12  # Bursts differ in pace by less than this share.
_ONE_PERIOD = 0.6  # A step this near to one period has no room for a lost sample.
_CLOCK_RESOLUTION = 1e-6  # Of Unix time, in seconds.
_PAUSE_SECONDS = 2.0  # Longer than any packet.
_PAUSE_SHARE = 0.02  # Of the steps, in a file that holds epochs.
_TICK_NONE, _TICK_TWO = 0.005, 0.1  # Shares of steps that show stamps rounded to about a period.
_WILD_STEPS, _LONG_STEP = 4, 0.9  # A wild stamp is off by this many steps of that quantile.
_HUGE_STAMP = 1e20  # Beyond any clock in any unit. A damaged stamp is, or its inverse is.


class RateWatch:
    """Judge a declared rate once for each second of stamps, whatever the chunk sizes.

    The opening is judged as a whole. After it, only a gross change of the rate is followed: among
    the many windows of a long run, some would make a loss look like a slight one.
    """

    def __init__(self, declared: float) -> None:
        self.other_rate: float | None = None
        """The first rate that was found to contradict the declared one."""
        self._declared = declared
        self._parts: list[Array] = []
        self._time = 0.0
        self._count = self._received = self._waiting = 0
        self._due = _WINDOW_SECONDS

    def push(self, steps: Array, moved: Array) -> None:
        """Take each sample's distance from the one before, in seconds and in samples."""
        while len(steps) and not self.other_rate:
            times = np.cumsum(np.concatenate([[self._time], steps]))[1:]
            is_due = times >= self._due
            taken = int(is_due.argmax()) + 1 if is_due.any() else len(steps)
            counts = self._count + np.cumsum(moved[:taken])
            self._parts.append(np.array([times[:taken], counts]))
            self._time, self._count = times[taken - 1], counts[-1]
            self._received += taken
            self._waiting += taken
            steps, moved = steps[taken:], moved[taken:]
            if is_due.any():
                self._judge()
            elif self._waiting > _STUCK_SECONDS * self._declared:
                self._parts, self._waiting = [], 0

    def _judge(self) -> None:
        window, is_opening = np.hstack(self._parts), self._time <= OPENING_SECONDS
        if not is_opening:
            window = window[:, window[0] >= self._time - _WINDOW_SECONDS - 0.5]
        self._parts, self._waiting, self._due = [window], 0, self._time + 1
        (times, counts), (seconds, count) = window, window[:, -1] - window[:, 0]
        if seconds <= 0 or abs(count / seconds / self._declared - 1) < _WORTH_A_LOOK:
            return
        rate = _steady_rate(times, counts, self._declared, is_opening)
        arriving = count / seconds
        is_gross = seconds > 2 * _WINDOW_SECONDS and arriving >= (1 + _GROSS) * self._declared
        if rate is None and is_gross:  # No loss explains a surplus, however unsteady it is.
            above = USUAL_RATES[(1 - SAME_RATE) * arriving < USUAL_RATES]
            is_usual = len(above) and above[0] < _NEXT_USUAL * arriving
            rate = float(above[0]) if is_usual else round(arriving, 1)
        # Stamps that were fitted through a loss run fast afterwards, but never show a surplus.
        surplus = self._received / self._declared - self._time
        if rate and (rate < self._declared or surplus > _SLIGHT * _WINDOW_SECONDS):
            self.other_rate = rate


def is_possible(rate: float) -> bool:
    """Return whether EEG can be read at `rate`."""
    return MIN_RATE <= rate <= MAX_RATE


def measure_rate(stamps: Array, counts: Array | None = None) -> float | None:
    """Return the samples per unit of time between gaps, or None if the stamps do not advance.

    `counts` number the samples, where a counter has shown losses.
    """
    times = mended(stamps)
    counts = np.arange(len(times)) if counts is None else counts
    if not (rough := _pace_over_spans(times, counts)):
        return None
    ends = _burst_ends(times, counts, rough)
    return 1 / (_pace_between_gaps(times[ends], counts[ends]) or rough)


def file_rate(
    stamps: Array, counts: Array, declared: float | None, usual: float | None
) -> tuple[float, float]:
    """Return a file's true rate, and the rate at which its stamps advance between gaps.

    `usual` is the rate of the headset that seems to have made the file.
    """
    measured = measure_rate(stamps) or declared or 0.0
    is_even = _is_on_grid(stamps, measured)
    if not is_even and counts[-1] >= len(counts):
        measured = measure_rate(stamps, counts) or measured
    if not is_even:
        measured = _rate_through_link(stamps, counts, measured, declared or usual) or measured
    nearest = _nearest_usual(measured)
    is_usual = abs(nearest - measured) < _DRIFT * measured
    shown = nearest if is_usual else float(f"{measured:.4g}")
    declared = declared or (None if is_even or is_usual else usual)
    if not declared or not is_possible(declared):
        return shown, measured
    if declared == usual and not is_usual and _LEAST_EVEN_RECEIVED < measured / declared < 1:
        return declared, measured if is_even else declared  # Its stamps were smoothed over a loss.
    steps, moved = _running(stamps, counts)
    received = moved.sum() / steps.sum() / declared if steps.sum() > 0 else 1.0
    change = abs(measured / declared - 1)
    if change > _SLIGHT:
        if other := _watched_rate(declared, stamps, counts):
            return other, measured if abs(measured / other - 1) < _SLIGHT else other
        # The watch waits for some seconds of steady signal, which a file may not have.
        is_halved = is_usual and measured < _LEAST_RECEIVED * declared
        is_no_loss = is_even or is_halved or received > 1 + _CLEAR
        if change > _CLEAR and (is_no_loss or _shows_no_loss(steps, measured)):
            return shown, measured
    return declared, measured if is_even else max(measured, declared)


def rate_behind_packets(stamps: Array, declared: float) -> float | None:
    """Return the true rate, if a file's packets were dated back at a wrong `declared` one."""
    if not is_possible(declared) or not _are_back_dated(np.diff(stamps), declared):
        return None
    opening = stamps[: int((stamps < stamps[0] + OPENING_SECONDS).sum())]
    other = _watched_rate(declared, opening, np.arange(len(opening)))
    return other if other and is_possible(other) else None


def mended(stamps: Array, harmless: float = 0.0) -> Array:
    """Replace missing stamps, and single ones that are off by over `harmless` from both sides."""
    good = np.abs(stamps) < _HUGE_STAMP
    if good.sum() < 3:
        return np.zeros(len(stamps))
    index, stamps = np.arange(len(stamps)), np.where(np.abs(stamps) < 1 / _HUGE_STAMP, 0, stamps)
    stamps = stamps if good.all() else np.interp(index, index[good], stamps[good])
    steps = np.diff(stamps)
    usual = np.abs(steps[:-1] + steps[1:]) + np.quantile(np.abs(steps), _LONG_STEP)
    nearer = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:]))
    good[1:-1] &= nearer <= _WILD_STEPS * usual + harmless
    return stamps if good.all() or not good.any() else np.interp(index, index[good], stamps[good])


class _Blocks(NamedTuple):
    """The steps from each block of packets to the next."""

    seconds: Array
    samples: Array
    pace: float
    """The usual seconds per sample."""
    scatter: float
    """How many seconds most blocks are off that pace."""
    is_usual: Array

    @classmethod
    def measure(cls, seconds: Array, samples: Array, most: float = _MOST) -> "_Blocks":
        pace = np.median(seconds / samples)
        off = seconds - samples * pace
        limit = max(_USUAL_SCATTERS * np.quantile(np.abs(off), most), _HALF_STEP * abs(pace))
        is_usual = (off <= limit) & (off >= -max(limit, _WHOLE_STEP * abs(pace)))
        pace = seconds[is_usual].sum() / samples[is_usual].sum()
        scatter = np.quantile(np.abs(seconds - samples * pace), most)
        return cls(seconds, samples, float(pace), float(scatter), is_usual)

    @property
    def error(self) -> float:
        """Of the pace, as a share. Each unbroken run of usual blocks adds that of its two ends."""
        return self.scatter * np.sqrt(2 + 2 * (~self.is_usual).sum()) / self.seconds.sum()

    @property
    def wanders(self) -> bool:
        """A device's clock keeps its pace, while stamps that were smoothed over losses do not."""
        parts = np.array_split(np.flatnonzero(self.is_usual), _WANDER_PARTS)
        paces = [self.seconds[at].sum() / self.samples[at].sum() for at in parts if len(at)]
        return bool(np.ptp(paces) / np.mean(paces) > _WANDER + _WANDER_ERRORS * self.error)


def _blocks(times: Array, counts: Array) -> Iterator[_Blocks]:
    """Yield the steps between packets, and then between ever longer blocks of them."""
    size = 1
    while (n_blocks := len(times) // size) >= _FEWEST_BLOCKS:
        means = (row[: n_blocks * size].reshape(n_blocks, size).mean(1) for row in (times, counts))
        yield _Blocks.measure(np.diff(next(means)), np.diff(next(means)))
        size *= _BLOCK_GROWTH


def _pace_over_spans(times: Array, counts: Array) -> float | None:
    """Return the time per sample that arrived. Rare gaps do not count, but frequent ones do."""
    lag = int(np.clip(len(times) // _SPANS, 1, _LONGEST_SPAN))
    spans = (times[lag:] - times[:-lag]) / (counts[lag:] - counts[:-lag])
    return float(np.median(spans[spans > 0])) if (spans > 0).any() else None


def _rate_through_link(
    stamps: Array, counts: Array, measured: float, expected: float | None
) -> float | None:
    """Return the usual rate at which the samples arrive, if the `measured` one is their link's.

    Bluetooth delivers at a beat of its own. A beat with no packet to carry then looks like a loss.
    """
    pace = _pace_over_spans(stamps, counts)
    if not pace or abs(_nearest_usual(measured) / measured - 1) < _EXACT:
        return None
    rate = _nearest_usual(1 / pace)
    return rate if abs(rate * pace - 1) < _EXACT and expected in (None, rate) else None


def _pace_between_gaps(times: Array, counts: Array) -> float | None:
    """Return the time per sample, given a stamp and a sample number for each packet.

    It comes from the shortest blocks in which a lost packet stands out from the jitter. If there
    are none, losses cannot be left out, and it comes from the blocks that give the least error.
    """
    untidy = []
    for level, blocks in enumerate(_blocks(times, counts)):
        paces = blocks.seconds / blocks.samples
        usual = np.median(paces)
        if usual <= 0 or (not level and _are_ticks(blocks.seconds)):
            continue
        lost = (paces / usual - 1) * blocks.samples / np.median(np.diff(counts))  # In packets.
        is_long, is_short = lost > _HALF_STEP, lost < -_HALF_STEP
        are_losses = is_short.sum() <= _CATCH_UP_SHARE * is_long.sum()
        is_tidy = np.average(np.abs(lost) < _TIDY_PACKETS, weights=blocks.samples) > _COMMONEST
        if is_tidy and (are_losses or (not level and _are_back_dated(paces, 1 / usual))):
            is_whole = ~(is_long | is_short)
            return float(blocks.seconds[is_whole].sum() / blocks.samples[is_whole].sum())
        untidy.append(blocks)
    return min(untidy, key=lambda blocks: blocks.error).pace if untidy else None


def _are_ticks(steps: Array) -> bool:
    """Return whether stamps were rounded to about one step. They then also step by none or two."""
    usual = np.median(steps)
    ticks = np.round(steps / usual)
    is_decimal = abs(usual / 10 ** np.round(np.log10(usual)) - 1) < _EXACT
    return bool(
        is_decimal and ((ticks == 0).mean() > _TICK_NONE or (ticks == 2).mean() > _TICK_TWO)
    )


def _steady_rate(times: Array, counts: Array, declared: float, is_opening: bool) -> float | None:
    """Return another rate that the samples keep more steadily than random loss would let them."""
    period = 1 / declared
    ends, is_back_dated = _packet_ends(times, counts, period)
    times, counts = times[ends], counts[ends]
    if len(times) < _FEWEST_BLOCKS or np.median(np.diff(times)) > LONGEST_PACKET_SECONDS:
        return None
    packet, commonest = float(np.median(np.diff(counts))), 0.0
    for level, blocks in enumerate(_blocks(times, counts)):
        seconds, samples, pace, scatter, is_usual = blocks
        if not level:
            is_uneven = packet > 1 and scatter > _UNEVEN_PACKETS * packet * pace
        size, halfway = float(np.median(samples)), (period + pace) / 2
        excess = abs(pace - period) * size
        if max(scatter, excess) < _SLIGHT * size * period:
            return None
        if not commonest:  # Its pace, in the shortest blocks that show one.
            common = _Blocks.measure(seconds, samples, _COMMONEST)
            commonest = common.pace if common.scatter < size * period / _BLOCK_GROWTH else 0.0
        unharmed = (seconds / samples < halfway).mean() if pace > period else 0
        if pace <= 0 or excess < _CLEAR_SCATTERS * scatter or unharmed > _MOST_UNHARMED:
            continue
        # If that share were lost at random, in lumps of a packet, blocks would scatter `by_chance`.
        # The chance that n free blocks all stay within a fraction f of that is about f ** n.
        share = 1 - min(pace / period, period / pace)
        lump = max(min(packet, packet * share / (1 - share)) if is_back_dated else packet, 1)
        by_chance = np.sqrt(lump * size * share) * min(pace, period) / (1 - share)
        steady = _LUMP_MARGIN * by_chance * _FALSE_ALARM ** (1 / (len(seconds) - 1))
        if scatter > steady or blocks.error > _LARGEST_ERROR:
            continue
        may_be_regular = pace > period and share < _MOST_REGULAR_LOSS
        if pace > period:
            # A regular loss is steady too, but leaves most of the shortest blocks unharmed.
            # With exact stamps, it is the very same as back-dated packets at a lower rate.
            off_grid = np.abs((seconds * declared + 0.5) % 1 - 0.5).mean()
            is_doubtful = is_back_dated and off_grid < SAME_RATE
            is_long = len(seconds) + 1 >= _PROOF_BLOCKS or size * pace > _PROOF_SECONDS
            is_proven = is_opening and is_long and is_usual.mean() > _PROOF_SHARE
            if may_be_regular and (is_doubtful or 0 < commonest < halfway):
                return None
            if (is_doubtful and not (is_proven and scatter < period)) or blocks.wanders:
                return None
        rate = _rounded(1 / pace, blocks.error, declared, is_opening)
        is_early = blocks.error > _GOOD_ERROR and seconds.sum() < OPENING_SECONDS / 2
        is_unsure = rate not in USUAL_RATES and (is_early or (is_uneven and may_be_regular))
        return None if is_unsure else rate
    return None


def _rounded(rate: float, error: float, declared: float, is_opening: bool) -> float | None:
    """Round to a usual rate. A slight change, and any after the opening, must be exactly to one."""
    nearest = _nearest_usual(rate)
    off = abs(nearest / rate - 1)
    if off + error < _EXACT:
        needed = _SLIGHT if is_opening else _GROSS
    else:
        needed = _CLEAR if is_opening else np.inf
    if abs(rate / declared - 1) <= needed:
        return None
    return nearest if off < _DRIFT + 2 * error else round(rate, 1)


def _nearest_usual(rate: float) -> float:
    return float(USUAL_RATES[np.abs(USUAL_RATES - rate).argmin()])


def _are_back_dated(steps: Array, declared: float) -> bool:
    return bool(np.mean(np.abs(steps * declared - 1) < SAME_RATE) > _BACK_DATED_SHARE)


def _packet_ends(times: Array, counts: Array, period: float) -> tuple[Array, bool]:
    """Return the samples that have a stamp of their own, and whether the rest are back-dated."""
    steps = np.diff(times) / np.diff(counts)
    shortest = min((times[-1] - times[0]) / (counts[-1] - counts[0]), period)
    is_back_dated = _are_back_dated(steps, 1 / period)
    if not is_back_dated and np.median(steps) >= _BUNCHED_STEP * shortest:
        return np.arange(len(times)), False
    is_end = np.abs(steps / period - 1) >= SAME_RATE if is_back_dated else steps > shortest / 2
    ends = np.flatnonzero(is_end)
    # A few gaps in one part of the window are not its packets, which reach both of its ends.
    are_packets = len(ends) > 1 and ends[0] + len(steps) - ends[-1] <= 3 * np.diff(ends).max()
    return ends if are_packets else ends[:0], is_back_dated


def _burst_ends(times: Array, counts: Array, rough: float) -> Array:
    """Return the last sample of each burst, or all if there are none. `rough` is the mean step."""
    steps, everything = np.diff(times) / np.diff(counts), np.arange(len(times))
    usual = np.quantile(steps, 0.5, method="lower")
    ends = np.flatnonzero(steps > max(rough / 2, (1 + _ONE_PERIOD) * usual))
    if usual >= _LEAST_EVEN_RECEIVED * rough or not len(ends):
        return everything
    # A lone sample between bursts, such as one whose stamp was mended, is no burst of its own.
    bursts = ends[np.diff(ends, prepend=-1) > 1]
    if usual <= 0:
        return bursts
    # Short steps with long ones between them may also be single samples with gaps between them.
    step, pauses = steps[np.abs(steps / usual - 1) <= _ONE_PERIOD].mean(), np.diff(times)[ends]
    are_few = len(ends) < _PAUSE_SHARE * len(steps) and is_possible((1 + SAME_RATE) / step)
    if are_few and np.median(pauses) > LONGEST_PACKET_SECONDS:
        return everything  # They are epochs.
    if step < _LEAST_LOSSY_RECEIVED * rough or len(ends) < _FEWEST_BLOCKS - 1:
        return bursts
    # Losses last whole periods, and come at random. Bursts and their pauses keep one pace.
    paces, periods = np.diff(times[ends]) / np.diff(ends), pauses / step
    is_whole = np.median(np.abs(periods - periods.round())) < _WHOLE_PERIODS
    is_random = np.median(np.abs(paces / np.median(paces) - 1)) > _RANDOM_PACES
    return everything if is_whole and is_random else bursts


def _running(stamps: Array, counts: Array, pause: float = _PAUSE_SECONDS) -> tuple[Array, Array]:
    """Return the steps in seconds and in samples, without pauses and jumps of the clock."""
    steps = np.diff(stamps)
    is_running = np.abs(steps) < pause
    return steps[is_running], np.diff(counts)[is_running]


def _watched_rate(declared: float, stamps: Array, counts: Array) -> float | None:
    steps, moved = _running(stamps, counts, _WINDOW_SECONDS)
    watch, piece = RateWatch(declared), round(_WINDOW_SECONDS * declared)
    for at in range(0, len(steps), piece):
        watch.push(steps[at : at + piece], moved[at : at + piece])
    return watch.other_rate


def _shows_no_loss(steps: Array, rate: float) -> bool:
    """Return whether each sample was stamped as it came, so that a loss would show, and none does.

    Stamps that were smoothed have no jitter, or only that of rounding to milliseconds.
    """
    if len(steps) < 2 or (np.abs(steps * rate - 1) < _ONE_PERIOD).mean() <= 1 - _LARGEST_ERROR:
        return False
    is_rounded = np.median(np.abs(steps - steps.round(3))) < _CLOCK_RESOLUTION
    return bool(not is_rounded and np.median(np.abs(np.diff(steps))) * rate > SAME_RATE)


def _is_on_grid(stamps: Array, rate: float) -> bool:
    """Return whether each stamp lies on an even clock of about that `rate`, gaps aside."""
    periods = _running(stamps, stamps)[0] * rate
    ticks = np.round(periods)
    if len(ticks) < 2 or (ticks < 1).any():
        return False
    ticks, elapsed = np.cumsum(ticks), np.cumsum(periods)
    return bool(np.ptp(elapsed - np.polyval(np.polyfit(ticks, elapsed, 1), ticks)) < 1)
