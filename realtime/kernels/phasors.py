"""Causal analytic signals and unit phasors, for every band and every band's envelope.

Channels go through in groups of `LANES`. A smaller group fills its vector with several modes.
"""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SAMPLES
from affectscope.realtime.kernels.jit import kernel, part
from affectscope.realtime.kernels.simd import (
    LANES,
    aligned_zeros,
    load,
    pack_pairs,
    splat,
    sqrt,
    store,
)

SECTIONS = 6
PHASOR_SCALE = 4000.0
"""The length of a stored phasor. 128 products of two such still fit a signed 32-bit sum."""

# A sample's place in the scratch space, and its parts. The spare vector takes what overruns.
_REAL, _SPARE, _IMAG, _SIZE, _COSINE, _SINE, _PITCH = range(0, 7 * LANES, LANES)


@part
def _filter(work: Array, design: Array, state: Array, phases: bool) -> None:
    """Take the real signal in `work` to its analytic signal, and with `phases` to polar form.

    `design` holds the gain, the repeated zero and each section's pole, as (re, im) per lane.
    """
    end = HOP_SAMPLES * _PITCH
    for t in range(0, end, _PITCH):
        value = load(work, t + _REAL)
        store(work, t + _REAL, value * load(design, 0))
        store(work, t + _IMAG, value * load(design, LANES))
    zr, zi = load(design, 2 * LANES), load(design, 3 * LANES)
    for at in range(0, 2 * SECTIONS * LANES, 4 * LANES):  # Two at a time, to hide the latency.
        pr, pi = load(design, at + 4 * LANES), load(design, at + 5 * LANES)
        qr, qi = load(design, at + 6 * LANES), load(design, at + 7 * LANES)
        ar, ai = load(state, at), load(state, at + LANES)
        br, bi = load(state, at + 2 * LANES), load(state, at + 3 * LANES)
        for t in range(0, end, _PITCH):
            xr, xi = load(work, t + _REAL), load(work, t + _IMAG)
            yr, yi = xr + ar, xi + ai
            ar = zi * xi - zr * xr + pr * yr - pi * yi
            ai = pr * yi - (zr * xi + zi * xr) + pi * yr
            xr, xi = yr + br, yi + bi
            br = zi * yi - zr * yr + qr * xr - qi * xi
            bi = qr * xi - (zr * yi + zi * yr) + qi * xr
            store(work, t + _REAL, xr)
            store(work, t + _IMAG, xi)
        store(state, at, ar)
        store(state, at + LANES, ai)
        store(state, at + 2 * LANES, br)
        store(state, at + 3 * LANES, bi)
    for t in range(0, end if phases else 0, _PITCH):
        re, im = load(work, t + _REAL), load(work, t + _IMAG)
        size = sqrt(re * re + im * im + splat(np.float32(1e-30)))
        inverse = splat(np.float32(1)) / size
        store(work, t + _SIZE, size)
        store(work, t + _COSINE, re * inverse)
        store(work, t + _SINE, im * inverse)


@kernel
def advance_phasors(
    samples: Array, first_hop: int, jobs: Array, designs: Array, bands: Array, scales: Array,
    mean_rate: float, states: Array, means: Array, sources: Array, work: Array, analytic: Array,
    rows: Array, columns: Array, phases: bool,
) -> None:  # fmt: skip
    """Filter `samples`, (n_hops, HOP_SAMPLES, n_channels), into the rings, from `first_hop` on.

    A job is (group, its channels, first mode, last mode + 1), with a design and a state.
    Mode k relates the phase of band `bands[k, 0]` to band `bands[k, 1]`: to its phase if they
    are the same (these modes come first), else to the phase of its envelope. `columns[k, group]`
    gets the latter as (re, im) times `scales[k]`. `rows[band, group]` gets (im, -re), so that a
    dot product with a column is Im(row * conj(column)). `analytic[hop, :, band, group]` gets the
    band's signal and its unit phasor, each as (HOP_SAMPLES, 2, LANES). Without `phases`, only
    the bands' signals are written.
    """
    n_bands, n_groups = rows.shape[:2]
    ring, hop_size = columns.shape[2], HOP_SAMPLES * LANES
    nothing, full = splat(np.float32(0)), splat(np.float32(PHASOR_SCALE))
    rate = splat(np.float32(mean_rate))
    for hop in range(len(samples)):
        position, slot = (first_hop + hop) * HOP_SAMPLES % ring, (first_hop + hop) % len(analytic)
        for job in range(len(jobs)):
            group, width, first, last = jobs[job, 0], jobs[job, 1], jobs[job, 2], jobs[job, 3]
            if first == 0:  # `sources` holds each band's envelope, and then the group's signal.
                for t in range(HOP_SAMPLES):
                    for c in range(width):
                        sources[n_bands, t, c] = samples[hop, t, np.uint64(group * LANES + c)]
            for mode in range(first, last):
                source = bands[mode, 1] if mode >= n_bands else n_bands
                for t in range(HOP_SAMPLES):
                    value = load(sources, source * hop_size + t * LANES)
                    store(work, t * _PITCH + (mode - first) * width, value)
            _filter(work, designs[job], states[job], phases)
            for mode in range(first, last):
                lane, scale = (mode - first) * width, splat(scales[mode])
                track = mode * n_groups + group
                signal_at = (2 * slot * n_bands * n_groups + track) * 2 * hop_size
                for t in range(HOP_SAMPLES if mode < n_bands else 0):
                    at, out = t * _PITCH + lane, signal_at + 2 * t * LANES
                    store(analytic, out, load(work, at + _REAL))
                    store(analytic, out + LANES, load(work, at + _IMAG))
                if not phases:
                    continue
                for t in range(HOP_SAMPLES):
                    at = t * _PITCH + lane
                    cosine, sine = load(work, at + _COSINE), load(work, at + _SINE)
                    column = pack_pairs(cosine * scale, sine * scale)
                    store(columns, (track * ring + position + t) * LANES, column)
                if mode >= n_bands:
                    continue
                mean = load(means, track * LANES)
                for t in range(HOP_SAMPLES):
                    at = t * _PITCH + lane
                    cosine, sine = load(work, at + _COSINE), load(work, at + _SINE)
                    row = pack_pairs(sine * full, nothing - cosine * full)
                    out = (track * rows.shape[2] + position + t) * LANES
                    store(rows, out, row)
                    if position == 0:  # The ring's start is repeated, so that no delayed hop wraps.
                        store(rows, out + ring * LANES, row)
                    out = signal_at + n_bands * n_groups * 2 * hop_size + 2 * t * LANES
                    store(analytic, out, cosine)
                    store(analytic, out + LANES, sine)
                    # An envelope's mean would leak through the low band and freeze its phase.
                    size = load(work, at + _SIZE)
                    mean = mean + (size - mean) * rate
                    store(sources, mode * hop_size + t * LANES, size - mean)
                store(means, track * LANES, mean)


def new_work() -> Array:
    """Return the scratch space that `advance_phasors` needs."""
    return aligned_zeros((HOP_SAMPLES + 1, _PITCH), np.float32)
