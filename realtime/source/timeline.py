"""Moved to `realtime.timing.timeline`."""

from affectscope.realtime.timing.timeline import BREAK_SECONDS, Timeline

__all__ = ["BREAK_SECONDS", "Timeline"]
