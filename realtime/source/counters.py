"""Moved to `realtime.source.wiring`."""

from affectscope.realtime.source.wiring import is_counter_label

__all__ = ["is_counter_label"]
