"""Moved to `realtime.timing.files`."""

from affectscope.realtime.timing.files import settle_time

__all__ = ["settle_time"]
