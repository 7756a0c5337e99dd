"""Browsing a recording: the pages of a run, under a timeline of the whole file."""
