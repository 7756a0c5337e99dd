"""The methods by name. Adding one is a module and a row here.

A method's module has `OPTIONS`, which lists each option's values with the default first, and
`build(**options)`, which returns the `Method`.
"""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from affectscope.realtime.core.errors import InputError, Option, check_option

if TYPE_CHECKING:
    from affectscope.training.methods.base import Method

METHODS = {
    "fusion": "affectscope.training.methods.base:FUSION",
    "personal": "affectscope.training.personal:PERSONAL",
    "starter": "affectscope.training.methods.base:STARTER",
    "cse-svm": "affectscope.training.published.cse_svm",
    "docm-elm": "affectscope.training.published.docm_elm",
    "qse-tree": "affectscope.training.published.qse_tree",
    "coherence-knn": "affectscope.training.published.coherence_knn",
    "psi-qda": "affectscope.training.published.psi_qda",
}


def method_options(name: str, given: Mapping[str, str]) -> dict[str, str]:
    """Check the options `given` for a method, and add the defaults of the others."""
    check_option("method", name, METHODS)
    known = getattr(resolve_name(METHODS[name]), "OPTIONS", {})
    if given and not known:
        raise InputError(f"The method {name} has no options. Omit ", Option("options"), ".")
    for option, value in given.items():
        check_option(f"{name} option", option, known)
        check_option(option, value, known[option])
    return {option: given.get(option, values[0]) for option, values in known.items()}


def build_method(name: str, options: Mapping[str, str]) -> "Method":
    """Return the method called `name`."""
    complete = method_options(name, options)
    found = resolve_name(METHODS[name])
    return found.build(**complete) if complete else found
