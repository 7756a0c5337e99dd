"""Template matches between all pairs of channels, counted exactly with bit sets.

A block of 32 templates from every channel is sorted by value. For each group of 32 channels, row k
of a table marks the group's k lowest samples. The samples within r of any value are then the XOR
of two rows.

A row is a few planes of one byte per channel. Bit b of plane p stands for sample 4 b + p, so the
samples that follow those of one plane are in the next plane. ANDing consecutive planes of
consecutive values leaves one bit per matching template, and a popcount counts them.
"""

from functools import cache

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel, part
from affectscope.realtime.kernels.simd import (
    NARROW_LANES,
    aligned_zeros,
    load,
    popcount,
    splat,
    spread,
    store,
    widen,
)

GROUP = NARROW_LANES
"""Channels in a group."""
BLOCK = 32
"""Templates in a block."""
LONGEST_SPAN = 0xFFFF // BLOCK
_LONGEST_BLOCK = 64
_PLANES = BLOCK // 8
_BUCKETS_PER_VALUE = 16
_RUN = 7  # So many templates' matches with a block fit in a byte.


def new_table(n_channels: int, m: int) -> Array:
    """Return the scratch space that `count_matches` needs."""
    return aligned_zeros((min(n_channels, GROUP) * (BLOCK + m) + 1, _PLANES + m, GROUP), np.uint8)


def new_counts(n_channels: int, n_slots: int) -> Array:
    """Return zeros for `count_matches` to add to."""
    return aligned_zeros((-(-n_channels // GROUP), n_channels, n_slots, 2 * GROUP), np.uint32)


@cache
def _masks(block: range) -> list[int]:
    return [sum(1 << k // _PLANES for k in block if k % _PLANES == p) for p in range(_PLANES)]


def span(first: int, last: int, block: range, weight: int, slot: int) -> list[int]:
    """Describe a comparison of the templates `first:last` with those of the block in `block`.

    Each match adds `weight` to `slot`. There may be up to `LONGEST_SPAN` templates.
    """
    return [first, last, weight, slot, len(block), *_masks(block)]


@part
def _bucket(value: float, origin: float, density: float, n_buckets: int) -> np.int32:
    return np.int32(min(max((value - origin) * density, 0.0), n_buckets - 1.0))


@part
def _sort_block(block: Array, ordered: Array, places: Array, starts: Array) -> tuple[float, float]:
    """Sort `block` into `ordered`, and note where each value was and where each bucket starts."""
    origin, top = np.inf, -np.inf
    for channel in range(block.shape[0]):
        for time in range(block.shape[1]):
            origin, top = min(origin, block[channel, time]), max(top, block[channel, time])
    density = (len(starts) - 1) / max(top - origin, 1e-300)
    starts[:] = 0
    for channel in range(block.shape[0]):
        for time in range(block.shape[1]):
            starts[_bucket(block[channel, time], origin, density, len(starts))] += 1
    total = 0
    for bucket in range(len(starts)):
        total += starts[bucket]
        starts[bucket] = total
    for channel in range(block.shape[0]):
        for time in range(block.shape[1]):
            bucket = _bucket(block[channel, time], origin, density, len(starts))
            starts[bucket] -= 1
            ordered[starts[bucket]] = block[channel, time]
            places[starts[bucket]] = channel * _LONGEST_BLOCK + time
    for k in range(1, block.size):  # Only the order inside each bucket is left to settle.
        value, place, j = ordered[k], places[k], k
        while j > 0 and ordered[j - 1] > value:
            ordered[j], places[j] = ordered[j - 1], places[j - 1]
            j -= 1
        ordered[j], places[j] = value, place
    ordered[block.size] = np.inf
    return origin, density


@part
def _fill_table(places: Array, group: int, table: Array, rows: Array) -> None:
    """Make a group's table, and write to `rows` its row for each rank among all channels."""
    n_planes, n_own = table.shape[1], np.uint64(0)
    own = np.empty(len(table), np.uint32)
    for rank in range(len(places)):
        rows[rank], own[n_own] = n_own, places[rank]
        n_own += np.uint64(places[rank] // (_LONGEST_BLOCK * GROUP) == group)
    rows[len(places)] = n_own
    lanes = np.zeros(2 * GROUP, np.uint8)  # From GROUP - c on, it selects channel c.
    lanes[GROUP] = 255
    for plane in range(n_planes):
        bits = np.zeros(_LONGEST_BLOCK, np.uint8)
        for bit in range(8):
            bits[_PLANES * bit + plane] = 1 << bit
        row = splat(np.uint8(0))
        for k in range(np.int64(n_own)):
            lane, time = own[k] // _LONGEST_BLOCK % GROUP, own[k] % _LONGEST_BLOCK
            row = row | load(lanes, GROUP - lane) & spread(bits, time)
            store(table, ((k + 1) * n_planes + plane) * GROUP, row)


@part
def _find_ranks(
    samples: Array, r: float, ordered: Array, starts: Array, origin: float, density: float,
    ranks: Array,
) -> None:  # fmt: skip
    """Find the first rank within r of each sample, `ranks[0]`, and the first one beyond.

    Buckets only give a place to start, a little early. The comparisons that decide are the
    definition's own, so rounding cannot change a count.
    """
    one = np.uint64(1)
    for n in range(ranks.shape[1]):
        slack = 1e-15 * (abs(samples[n]) + r)
        ranks[0, n] = _bucket(samples[n] - r - slack, origin, density, len(starts))
        ranks[1, n] = _bucket(samples[n] + r - slack, origin, density, len(starts))
    for n in range(ranks.shape[1]):
        value = samples[n]
        low, high = np.uint64(starts[ranks[0, n]]), np.uint64(starts[ranks[1, n]])
        low += np.uint64(value - ordered[low] > r)  # A step without a branch nearly always does.
        high += np.uint64(ordered[high] - value <= r)
        while value - ordered[low] > r:
            low += one
        while ordered[high] - value <= r:
            high += one
        ranks[0, n], ranks[1, n] = low, high


@part
def _near(table: Array, bounds: Array, n: int, plane: int, n_planes: int) -> Array:
    """Return a plane of the block's samples that are within r of sample n."""
    low, high = bounds[0, np.uint64(n)], bounds[1, np.uint64(n)]
    return load(table, (low * n_planes + plane) * GROUP) ^ load(
        table, (high * n_planes + plane) * GROUP
    )


@part
def _count_any(table: Array, bounds: Array, span: Array, m: int) -> tuple[Array, Array]:
    """Return each channel's matches of length m and m + 1 with the span's templates."""
    shorts = longs = splat(np.uint16(0))
    for n in range(span[0], span[1]):
        short = long = splat(np.uint8(0))
        for plane in range(_PLANES):
            alive = splat(np.uint8(span[5 + plane]))
            for step in range(m):
                alive = alive & _near(table, bounds, n + step, plane + step, _PLANES + m)
            short = short + popcount(alive)
            long = long + popcount(alive & _near(table, bounds, n + m, plane + m, _PLANES + m))
        shorts, longs = shorts + widen(short), longs + widen(long)
    return shorts, longs


@part
def _count_pairs(table: Array, bounds: Array, first: int, last: int) -> tuple[Array, Array]:
    """Do as `_count_any` for m = 2 and the whole block, and read each sample's rows only once."""
    size = _PLANES + 2
    shorts = longs = splat(np.uint16(0))
    # Per plane, a marks the matches of one sample so far, and b those of two.
    a0, a1 = _near(table, bounds, first + 1, 0, size), _near(table, bounds, first + 1, 1, size)
    a2, a3 = _near(table, bounds, first + 1, 2, size), _near(table, bounds, first + 1, 3, size)
    b0, b1 = _near(table, bounds, first, 0, size) & a1, _near(table, bounds, first, 1, size) & a2
    b2 = _near(table, bounds, first, 2, size) & a3
    b3 = _near(table, bounds, first, 3, size) & _near(table, bounds, first + 1, 4, size)
    for run in range(first + 2, last + 2, _RUN):
        short = long = splat(np.uint8(0))
        for n in range(run, min(run + _RUN, last + 2)):
            n0, n1 = _near(table, bounds, n, 0, size), _near(table, bounds, n, 1, size)
            n2, n3 = _near(table, bounds, n, 2, size), _near(table, bounds, n, 3, size)
            n4, n5 = _near(table, bounds, n, 4, size), _near(table, bounds, n, 5, size)
            short = short + popcount(b0) + popcount(b1) + popcount(b2) + popcount(b3)
            long = long + popcount(b0 & n2) + popcount(b1 & n3)
            long = long + popcount(b2 & n4) + popcount(b3 & n5)
            b0, b1, b2, b3 = a0 & n1, a1 & n2, a2 & n3, a3 & n4
            a0, a1, a2, a3 = n0, n1, n2, n3
        shorts, longs = shorts + widen(short), longs + widen(long)
    return shorts, longs


@part
def _count_spans(
    table: Array, bounds: Array, spans: Array, m: int, found: Array, counts: Array
) -> None:
    for k in range(len(spans)):
        if m == 2 and spans[k, 4] == BLOCK:
            shorts, longs = _count_pairs(table, bounds, spans[k, 0], spans[k, 1])
        else:
            shorts, longs = _count_any(table, bounds, spans[k], m)
        store(found, 0, shorts)
        store(found, GROUP, longs)
        weight, slot = np.uint32(spans[k, 2]), np.uint64(spans[k, 3])
        for lane in range(2 * GROUP):
            counts[slot, lane] += found[lane] * weight


@kernel
def count_matches(
    x: Array, start: int, stop: int, spans: Array, m: int, r: float, table: Array, counts: Array
) -> None:
    """Compare the block of templates that start in `start:stop` with `spans`, on all pairs.

    `x` is (n_channels, n_samples), and each row of `spans` is a `span`. `counts[g, i, slot]`
    gains the matches of channel i in the span with each channel of group g in the block: first
    those of length m, then those of length m + 1.
    """
    n_groups, n_channels = counts.shape[:2]
    found = np.empty(2 * GROUP, np.uint16)
    block = x[:, start : stop + m]
    ordered, places = np.empty(block.size + 1), np.empty(block.size, np.uint32)
    starts = np.empty(_BUCKETS_PER_VALUE * block.size, np.uint32)
    origin, density = _sort_block(block, ordered, places, starts)
    ranks = np.empty((n_channels, 2, stop + m), np.uint32)
    for channel in range(n_channels):
        _find_ranks(x[channel], r, ordered, starts, origin, density, ranks[channel])
    rows, own_rows = np.empty(block.size + 1, np.uint16), np.empty((2, stop + m), np.uint32)
    for group in range(n_groups):
        _fill_table(places, group, table, rows)
        for channel in range(n_channels):
            if n_groups == 1:  # Then ranks are rows.
                _count_spans(table, ranks[channel], spans, m, found, counts[group, channel])
                continue
            for n in range(stop + m):
                own_rows[0, n] = rows[ranks[channel, 0, n]]
                own_rows[1, n] = rows[ranks[channel, 1, n]]
            _count_spans(table, own_rows, spans, m, found, counts[group, channel])


@kernel
def add_pair_counts(counts: Array, totals: Array) -> None:
    """Add the counts of all slots to `totals`, (2, n_channels, n_channels): lengths m and m + 1.

    A span compared with a later block stands for both orders of a pair and was doubled, so the
    mean of [i, j] and [j, i] is the pair's count.
    """
    n_groups, n_channels, n_slots = counts.shape[:3]
    sums = np.zeros((n_groups, n_channels, 2 * GROUP), np.uint32)
    for group in range(n_groups):
        for i in range(n_channels):
            for slot in range(n_slots):
                for k in range(2 * GROUP):
                    sums[group, i, k] += counts[group, i, slot, k]
    for length in range(2):
        for i in range(n_channels):
            mirrored = sums[i // GROUP, :, length * GROUP + i % GROUP]
            for j in range(n_channels):
                here = sums[np.uint64(j // GROUP), i, np.uint64(length * GROUP + j % GROUP)]
                totals[length, i, j] += (here + mirrored[j]) // 2


@kernel
def slide_matches(
    hops: Array, first_hop: int, window: Array, spans: Array, m: int, r: float, table: Array,
    counts: Array,
) -> Array:  # fmt: skip
    """Move `window` on by each of `hops`, (n_hops, n_channels, BLOCK), and return its counts.

    `counts` is a ring with a slot for each hop of the window, and `spans` number the slots from
    the oldest. The block is the templates that the newest hop completes.
    """
    n_channels, n_samples = window.shape
    n_slots, slots = counts.shape[2], spans.copy()
    totals = np.zeros((len(hops), 2, n_channels, n_channels))
    for hop in range(len(hops)):
        newest = (first_hop + hop) % n_slots
        for channel in range(n_channels):
            for t in range(n_samples - BLOCK):
                window[channel, t] = window[channel, t + BLOCK]
            for t in range(BLOCK):
                window[channel, np.uint64(n_samples - BLOCK + t)] = hops[hop, channel, t]
        for group in range(len(counts)):
            for channel in range(n_channels):
                counts[group, channel, newest] = 0
        for k in range(len(spans)):
            slots[k, 3] = (spans[k, 3] + newest + 1) % n_slots
        count_matches(window, n_samples - BLOCK - m, n_samples - m, slots, m, r, table, counts)
        add_pair_counts(counts, totals[hop])
    return totals
