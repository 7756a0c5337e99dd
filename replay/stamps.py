"""Moved to `realtime.timing.rate`."""

from affectscope.realtime.timing.rate import measure_rate

__all__ = ["measure_rate"]
