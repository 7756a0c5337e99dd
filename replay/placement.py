"""Moved to `realtime.timing.files`."""

from affectscope.realtime.timing.files import Placement

__all__ = ["Placement"]
