"""Sliding iPLV for every mode and pair, the dominant mode, and its transitions.

Phasors are pairs of 16-bit integers, so the running sums are exact: what a sample adds on
entering is what it takes on leaving, and no rounding builds up however long the run.
"""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SAMPLES, RATE
from affectscope.realtime.kernels.jit import kernel, part
from affectscope.realtime.kernels.simd import (
    LANES,
    absolute,
    dot_pairs,
    load,
    maximum,
    minimum,
    splat,
    spread,
    store,
    zero_unless_above,
)

IPLV_SAMPLES = RATE
IPLV_HOPS = IPLV_SAMPLES // HOP_SAMPLES
ROWS_PER_TILE = 4
MODE_MASK = 31
"""A score carries its mode's number in these bits, so one maximum finds both."""
_LEVELS = 65000
"""The steps in which an iPLV is kept for its mean. They are finer than the phasors' rounding."""


@part
def _advance(
    rows: Array, columns: Array, bands: Array, delays: Array, numbers: Array, gates: Array,
    hop: int, sums: Array, best: Array, modes: Array, changes: Array, transitions: Array,
) -> None:  # fmt: skip
    """Slide `sums`, (n_modes, height, width), over one hop of the rings `rows` and `columns`.

    After each segment of the hop, a pair's largest score gives its entry in `modes`. A mode whose
    score does not exceed `gates[mode]` is passed over, unless `gates` is empty. Row phasors are
    taken `delays[mode]` samples earlier than the columns'. `best` holds the scores of as many tiles
    of pairs as suit the fastest cache, and these go through all modes before the next ones.
    """
    n_modes, height, width = sums.shape
    n_groups, ring = columns.shape[1:3]
    step, gated, tile_size = HOP_SAMPLES // best.shape[1], len(gates) > 0, best[0].size
    score_bits = splat(np.int32(~MODE_MASK))
    new_time, old_time = hop * HOP_SAMPLES % ring, (hop * HOP_SAMPLES - IPLV_SAMPLES) % ring
    for j in range(0, width, LANES):
        for top in range(0, height, len(best) * ROWS_PER_TILE):
            n_tiles = min(len(best), (height - top) // ROWS_PER_TILE)
            for mode in range(n_modes):
                number = splat(np.int32(numbers[mode]))
                gate = splat(np.int32(gates[mode] | MODE_MASK if gated else 0))
                track = (mode * n_groups + j // LANES) * ring
                new_column, old_column = (track + new_time) * LANES, (track + old_time) * LANES
                new_start = (new_time - delays[mode]) % ring * LANES
                old_start = (old_time - delays[mode]) % ring * LANES
                for tile in range(n_tiles):
                    i = top + tile * ROWS_PER_TILE
                    row = (bands[mode, 0] * n_groups + i // LANES) * rows.shape[2] * LANES
                    new_row, old_row = row + new_start + i % LANES, row + old_start + i % LANES
                    at = (mode * height + i) * width + j
                    s0, s1 = load(sums, at), load(sums, at + width)
                    s2, s3 = load(sums, at + 2 * width), load(sums, at + 3 * width)
                    out, due = tile * tile_size, step
                    for t in range(0, HOP_SAMPLES * LANES, LANES):
                        new, old = load(columns, new_column + t), load(columns, old_column + t)
                        s0 = s0 + dot_pairs(spread(rows, new_row + t), new)
                        s1 = s1 + dot_pairs(spread(rows, new_row + t + 1), new)
                        s2 = s2 + dot_pairs(spread(rows, new_row + t + 2), new)
                        s3 = s3 + dot_pairs(spread(rows, new_row + t + 3), new)
                        s0 = s0 - dot_pairs(spread(rows, old_row + t), old)
                        s1 = s1 - dot_pairs(spread(rows, old_row + t + 1), old)
                        s2 = s2 - dot_pairs(spread(rows, old_row + t + 2), old)
                        s3 = s3 - dot_pairs(spread(rows, old_row + t + 3), old)
                        due -= 1
                        if due:
                            continue
                        b0 = absolute(s0) & score_bits | number
                        b1 = absolute(s1) & score_bits | number
                        b2 = absolute(s2) & score_bits | number
                        b3 = absolute(s3) & score_bits | number
                        if gated:
                            b0, b1 = zero_unless_above(b0, gate), zero_unless_above(b1, gate)
                            b2, b3 = zero_unless_above(b2, gate), zero_unless_above(b3, gate)
                        store(best, out, maximum(load(best, out), b0))
                        store(best, out + LANES, maximum(load(best, out + LANES), b1))
                        store(best, out + 2 * LANES, maximum(load(best, out + 2 * LANES), b2))
                        store(best, out + 3 * LANES, maximum(load(best, out + 3 * LANES), b3))
                        out, due = out + ROWS_PER_TILE * LANES, step
                    store(sums, at, s0)
                    store(sums, at + width, s1)
                    store(sums, at + 2 * width, s2)
                    store(sums, at + 3 * width, s3)
            for tile in range(n_tiles):
                corner = (top + tile * ROWS_PER_TILE) * width + j
                _count_transitions(best[tile], corner, modes, changes, transitions)


@part
def _count_transitions(
    best: Array, corner: int, modes: Array, changes: Array, transitions: Array
) -> None:
    """Follow a tile's `modes` through the hop's segments, and clear `best` for the next tile.

    `changes[0]` gets the transitions into each of the segments, and `changes[1]` those into all
    but the first, which is what the hop adds when it is the oldest in a window. The former
    take the place of their old values in the running sum, `transitions`.
    """
    zero, one, mode_mask = splat(np.int32(0)), splat(np.int32(1)), splat(np.int32(MODE_MASK))
    for row in range(ROWS_PER_TILE):
        at = corner + row * modes.shape[1]
        mode, every, first = load(modes, at), zero, zero
        for segment in range(len(best)):
            here = (segment * ROWS_PER_TILE + row) * LANES
            previous, mode = mode, load(best, here) & mode_mask
            store(best, here, zero)
            every = every + minimum(mode ^ previous, one)
            if segment == 0:
                first = every
        store(modes, at, mode)
        store(transitions, at, load(transitions, at) + every - load(changes, at))
        store(changes, at, every)
        store(changes, at + modes.size, every - first)


@part
def _slide_iplv(sums: Array, factor: float, stored: Array, totals: Array) -> None:
    """Let each pair's iPLV in one mode take the place of `stored` in `totals`."""
    source, ring, total = sums.ravel(), stored.ravel(), totals.ravel()
    levels = np.float32(factor * _LEVELS)
    for k in range(len(source)):
        level = np.int32(abs(np.float32(source[k])) * levels + np.float32(0.5))
        total[k] += level - ring[k]
        ring[k] = level


@part
def _scale(sums: Array, factor: float, signed: bool, out: Array) -> None:
    """Write one mode's sums times `factor` to `out`, which has no padding."""
    for i in range(len(out)):
        for j in range(len(out)):
            value = np.float32(sums[i, j]) * factor
            out[i, j] = value if signed else abs(value)


@kernel
def follow_coupling(
    rows: Array, columns: Array, bands: Array, delays: Array, numbers: Array, gates: Array,
    factors: Array, first_hop: int, sums: Array, best: Array, modes: Array, changes: Array,
    transitions: Array, stored: Array, totals: Array, masks: tuple[Array, ...], iplv: Array,
    signed_iplv: Array, mean_iplv: Array, dominant: Array, flexibility: Array, recent: Array,
) -> None:  # fmt: skip
    """Take in the rings' hops from `first_hop` on, and fill the last six arrays.

    Each of those has a mask, and a row for each hop where that is true. `changes` and `stored` are
    rings of the window's hops. If `stored` is empty, the mean of iPLV is not followed.
    """
    n, window = dominant.shape[1], len(changes)
    n_steps, filled = window * best.shape[1] - 1, np.zeros(len(masks), np.int64)
    mean_factor = np.float32(1 / (_LEVELS * max(len(stored), 1)))
    for k in range(len(masks[0])):
        hop = first_hop + k
        _advance(
            rows, columns, bands, delays, numbers, gates, hop, sums, best, modes,
            changes[hop % window], transitions,
        )  # fmt: skip
        for mode in range(len(sums)):
            if len(stored):
                _slide_iplv(
                    sums[mode], factors[mode], stored[hop % len(stored), mode], totals[mode]
                )
            if masks[0][k]:
                _scale(sums[mode], factors[mode], False, iplv[filled[0], mode])
            if masks[1][k]:
                _scale(sums[mode], factors[mode], True, signed_iplv[filled[1], mode])
            if masks[2][k]:
                _scale(totals[mode], mean_factor, True, mean_iplv[filled[2], mode])
        oldest = changes[(hop + 1) % window]
        for i in range(n):
            if masks[3][k]:
                for j in range(n):
                    dominant[filled[3], i, j] = modes[i, j]
            if masks[4][k]:  # The step into the window's first segment does not count.
                for j in range(n):
                    inside = transitions[i, j] - oldest[0, i, j] + oldest[1, i, j]
                    flexibility[filled[4], i, j] = inside / n_steps
            if masks[5][k]:
                recent[filled[5], i] = 0
                for back in range(IPLV_HOPS):
                    slot = (hop - back) % window
                    for j in range(n):
                        recent[filled[5], i, j] += changes[slot, 0, i, j]
        for which in range(len(masks)):
            filled[which] += masks[which][k]
