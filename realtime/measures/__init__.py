"""The measures by name. Adding one is a module with its own `MEASURES`, and a line here."""

from collections.abc import Mapping
from importlib import import_module

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.measures.base import Measure

_MODULES = (
    "coupling",
    "entropy",
    "spectral",
    "phasors",
    "repairs",
    "significance",
)

MEASURES: dict[str, Measure] = {
    measure.name: measure
    for module in _MODULES
    for measure in import_module(f"{__name__}.{module}").MEASURES
}


def value_of(name: str, metered: Mapping[str, Array]) -> Array:
    """Return a measure from what the meters gave, or raise KeyError if they lack its inputs."""
    measure = MEASURES[name]
    if measure.formula is None:
        return metered[name]
    return measure.formula(*(value_of(source, metered) for source in measure.inputs))
