"""What a source says about itself, and what the user adds where it does not."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SourceInfo:
    """A stream's or a file's own description, before any interpretation.

    `labels` has an entry per column, empty where there is none. `kinds` and `units` have one per
    column too, or are empty altogether.
    """

    name: str
    rate: float
    labels: tuple[str, ...]
    kinds: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    stream_type: str = ""
    source_id: str = ""
    is_file: bool = False

    @property
    def title(self) -> str:
        """The source as messages name it."""
        return f"{'File' if self.is_file else 'Stream'} {self.name!r}"


@dataclass(frozen=True)
class Hints:
    """The flags --headset, --channels, --units, --rate and --heart, and --stream for a file."""

    headset: str | None = None
    channels: tuple[str, ...] | None = None
    units: str | None = None
    rate: float | None = None
    stream: str | None = None
    heart: str | None = None


NO_HINTS = Hints()
