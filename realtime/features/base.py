"""What an extractor is, and how it says what each column of its vector means."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures import MEASURES, value_of
from affectscope.realtime.stream import FeatureStream

NOWHERE = -1


@dataclass(frozen=True, eq=False)
class Block:
    """A run of columns. Column k is about the channels `first[k]` and `second[k]`.

    The two are equal for a feature of one channel, and `NOWHERE` for one of the whole head.
    """

    family: str
    name: str
    first: Array
    second: Array

    def __len__(self) -> int:
        return len(self.first)


def channel_block(family: str, name: str, n_channels: int) -> Block:
    """Describe one column per channel."""
    return Block(family, name, np.arange(n_channels), np.arange(n_channels))


def pair_block(family: str, name: str, n_channels: int, directed: bool = False) -> Block:
    """Describe one column per pair, row by row: above the diagonal, or all but the diagonal."""
    pairs = ~np.eye(n_channels, dtype=bool)
    first, second = np.nonzero(pairs if directed else np.triu(pairs))
    return Block(family, name, first, second)


def spans(blocks: Sequence[Block]) -> list[slice]:
    """Return each block's columns."""
    stops = np.cumsum([len(block) for block in blocks]).tolist()
    return [slice(stop - len(block), stop) for block, stop in zip(blocks, stops, strict=True)]


def column_names(blocks: Sequence[Block], sites: Sequence[str]) -> list[str]:
    """Name columns that are about channels, such as 'PLV, alpha1: F3-F4'."""
    return [
        f"{block.name}: {sites[a]}" if a == b else f"{block.name}: {sites[a]}-{sites[b]}"
        for block in blocks
        for a, b in zip(block.first, block.second, strict=True)
    ]


def per_pair(blocks: Sequence[Block], values: Array, n_channels: int) -> Array:
    """Add up a value per column into a symmetric (n_channels, n_channels) matrix."""
    first = np.concatenate([block.first for block in blocks])
    second = np.concatenate([block.second for block in blocks])
    placed = first != NOWHERE
    cells = np.bincount((first * n_channels + second)[placed], values[placed], n_channels**2)
    matrix = cells.reshape(n_channels, n_channels)
    return matrix + matrix.T - np.diag(matrix.diagonal())


def stacked(frames: Sequence[Frame], name: str) -> Array:
    """Return a measure of all `frames`, along a new first axis."""
    measure = MEASURES[name]
    if measure.formula and measure.group != "significance":  # It works on all frames at once.
        return measure.formula(*(stacked(frames, source) for source in measure.inputs))
    if len(frames) == 1:
        return value_of(name, frames[0].measures)[None]
    return np.array([value_of(name, frame.measures) for frame in frames])


class Extractor(Protocol):
    """Made as `Extractor(channel_names, settings, **options)`, which must be cheap.

    One that reads the frame names what it reads in an attribute `measures`. It may add
    `vectors(frames)`, which gives each of many frames exactly what `vector` would. One whose
    measures bear blinks sets `keeps_blinks`. One with very long vectors bounds a data set's table
    by `most_values`.
    """

    blocks: Sequence[Block]
    history_seconds: float
    """How much of `stream.history()` it reads; 0 if it reads the frame's measures instead."""
    pace_seconds: float
    """How often a live run asks for a new vector."""

    def vector(self, stream: FeatureStream, frame: Frame) -> Array:
        """Return the finite features that end with `frame`, the stream's newest."""


def has_fixed_window(extractor: Extractor) -> bool:
    """Return whether its window is a paper's, and does not follow the settings as measures do."""
    return bool(extractor.history_seconds) and not hasattr(extractor, "measures")
