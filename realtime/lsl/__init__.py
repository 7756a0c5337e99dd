"""Finding LSL streams and reading them without losing samples."""

RESULTS_TYPE = "affectscope-results"
"""The stream type of our own results, which are neither EEG nor markers."""


def own_source_id(name: str) -> str:
    """Return the source ID of an outlet of ours, by which a run knows not to listen to it."""
    return f"affectscope-{name}"
