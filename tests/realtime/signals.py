"""Synthetic signals, and short ways to run them through the stream."""

import numpy as np
from scipy import signal

from affectscope.realtime.core.channels import DEAP_CHANNELS, angles_between
from affectscope.realtime.core.settings import DEFAULT_SETTINGS, HOP_SAMPLES, RATE
from affectscope.realtime.stream import FeatureStream


def noise(n_channels, seconds, seed=0, rate=RATE):
    return np.random.default_rng(seed).standard_normal((n_channels, round(seconds * rate)))


def eeg_like(names, seconds, seed=0, rate=RATE):
    """Return noise of about 12 uV that falls with frequency and is smooth over the scalp."""
    pole = np.exp(-2 * np.pi * 4 / rate)
    sources = signal.lfilter([1], [1, -pole], noise(len(DEAP_CHANNELS), seconds, seed, rate))
    mixed = np.exp(-((angles_between(names, DEAP_CHANNELS) / 45) ** 2)) @ sources
    return 12 * mixed / mixed.std(axis=1, keepdims=True)


def rhythm(low, high, seconds, seed=0):
    """Return the analytic signal of noise in one band, with an RMS of 1."""
    sections = signal.butter(4, (low, high), "bandpass", fs=RATE, output="sos")
    wave = signal.sosfiltfilt(sections, noise(1, seconds, seed)[0])
    return signal.hilbert(wave / wave.std())


def in_hops(x):
    """Cut (n_channels, n_samples) into (n_hops, HOP_SAMPLES, n_channels)."""
    return np.ascontiguousarray(x.T).reshape(-1, HOP_SAMPLES, len(x))


def frames_of(x, names=None, rate=RATE, settings=DEFAULT_SETTINGS, **options):
    return FeatureStream(names or DEAP_CHANNELS[: len(x)], rate, settings, **options).push(x)


def between(frames, start, stop):
    chosen = [frame for frame in frames if start < frame.time <= stop]
    assert chosen
    return chosen
