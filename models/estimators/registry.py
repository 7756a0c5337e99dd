"""The only estimators that a model file can name. Adding one is a row here."""

from pkgutil import resolve_name
from typing import Any

from affectscope.models.estimators.base import Estimator
from affectscope.realtime.core.errors import check_option

ESTIMATORS = {
    "fusion": "affectscope.models.estimators.linear:FusionClassifier",
    "personal": "affectscope.models.estimators.personal:PersonalClassifier",
    "starter": "affectscope.models.estimators.linear:StarterClassifier",
    "forward-svm": "affectscope.models.published.cse_svm:ForwardSvm",
    "kernel-elm": "affectscope.models.published.docm_elm:KernelElm",
    "threshold": "affectscope.models.published.qse_tree:ThresholdClassifier",
    "tree": "affectscope.models.published.qse_tree:TreeClassifier",
    "fuzzy": "affectscope.models.published.qse_tree:FuzzyClassifier",
    "neighbours": "affectscope.models.published.coherence_knn:NeighbourClassifier",
    "qda": "affectscope.models.published.psi_qda:QuadraticClassifier",
}


def export_estimator(estimator: Estimator) -> dict[str, Any]:
    """Return a fitted estimator as plain values and arrays."""
    place = f"{type(estimator).__module__}:{type(estimator).__name__}"
    kind = {known: name for name, known in ESTIMATORS.items()}[place]
    parameters = estimator.get_params(deep=False)
    return {"kind": kind, "parameters": parameters, "state": estimator.fitted_state()}


def restore_estimator(stored: dict[str, Any], n_classes: int = 2) -> Estimator:
    """Undo `export_estimator`."""
    check_option("estimator", stored["kind"], ESTIMATORS)
    estimator = resolve_name(ESTIMATORS[stored["kind"]])(**stored["parameters"])
    return estimator.restore(stored["state"], n_classes)
