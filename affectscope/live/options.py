"""What the user asked of a live run."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from affectscope.realtime.boards.catalog import BoardOptions
from affectscope.realtime.source.info import NO_HINTS, Hints
from affectscope.recognition.feedback import NO_FEEDBACK, FeedbackOptions

if TYPE_CHECKING:
    from affectscope.replay.recording import Recording


@dataclass(frozen=True)
class RunOptions:
    """The flags of `live`."""

    stream: str | None = None
    """A stream's name or source ID. None takes the only EEG stream there is."""
    model: Path | None = None
    """None takes the starter model, where it fits the electrodes."""
    hints: Hints = NO_HINTS
    seconds: float | None = None
    """End after so many seconds of signal."""
    baseline_seconds: float = 0.0
    record: Path | None = None
    outlet: str | None = None
    osc: str | None = None
    use_starter: bool = True
    """False runs without any model unless `model` is given, to record or check the signal."""
    board: BoardOptions | None = None
    """A board to connect to and publish, in place of a `stream`."""
    graph: str | None = None
    """The graph to publish on `outlet` and `osc`, such as "significant_iplv:alpha2"."""
    graph_seconds: float = 30.0
    """The window of the graphs' tests."""
    feedback: FeedbackOptions = NO_FEEDBACK
    markers: tuple[str, ...] = ()
    """The names or source IDs of the marker streams to read. Without any, all are read."""
    bad_channels: tuple[str, ...] = ()
    """The electrodes that are marked as bad from the start."""
    rest: "Recording | None" = None
    """Signal from just before the run, against which the window's graphs show changes."""
