"""Storing users' estimators through skops, and opening them without running code unasked.

skops lists the types and functions in a file without importing any. By itself it accepts
scikit-learn's public estimators, arrays and ufuncs. To those we add only parts that do arithmetic.
A whole library is never accepted: `numpy.load` opens pickles, and a distribution of SciPy's runs a
text from its own state. All else needs the user's trust.
"""

import hashlib
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from importlib import import_module, invalidate_caches
from importlib.util import find_spec
from inspect import isfunction
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from affectscope.models.estimators.custom import CustomEstimator, users_code
from affectscope.realtime.core.errors import InputError, Message, Option, quoted

_LIBRARIES = ("sklearn", "numpy", "scipy")
# By module. With no names, all that the module itself defines, but nothing that it imports.
_ARITHMETIC = {
    "functools": "partial",
    "numpy": "dtype max mean median min nanmean nanmedian std sum var",
    "scipy._lib.array_api_compat.numpy._aliases": "asarray",
    "scipy.interpolate._bsplines": "BSpline",
    "sklearn._loss.link": "",
    "sklearn._loss.loss": "",
    "sklearn.calibration": "_CalibratedClassifier _SigmoidCalibration _TemperatureScaling",
    "sklearn.compose._column_transformer": "make_column_selector _RemainderColsList",
    "sklearn.ensemble._hist_gradient_boosting.predictor": "TreePredictor",
    "sklearn.feature_selection._mutual_info": "",
    "sklearn.feature_selection._univariate_selection": "",
    "sklearn.gaussian_process._gpc": "",
    "sklearn.gaussian_process.kernels": "",
    "sklearn.metrics._classification": "",
    "sklearn.metrics._dist_metrics": "",
    "sklearn.metrics._ranking": "",
    "sklearn.metrics._scorer": "_CurveScorer _Scorer",
    "sklearn.model_selection._split": "GroupKFold KFold StratifiedKFold",
    "sklearn.multiclass": "_ConstantPredictor",
    "sklearn.neighbors._ball_tree": "BallTree",
    "sklearn.neighbors._kd_tree": "KDTree",
    "sklearn.neural_network._stochastic_optimizers": "",
    "sklearn.tree._tree": "Tree",
    "sklearn.utils._bunch": "Bunch",
    "sklearn.utils._metadata_requests": "MetadataRequest MethodMetadataRequest",
}
# Some estimators call a method of their parts whose name they have stored.
_METHOD_ATTRIBUTES = ("stack_method", "response_method")
_ANSWERS = {"auto", "decision_function", "predict", "predict_proba", "predict_log_proba"}

TRUSTED: list[str] = []
"""What the command line's `--trust` has agreed to, for every model that this process opens."""
_imported_files: dict[str, Path] = {}


class UnopenedError(InputError):
    """The file may be whole, but it is too new or too large, or needs trust or a library."""


def import_file(path: Path) -> ModuleType:
    """Import a user's file under its own name, so that other processes can import it too."""
    if not path.is_file():
        raise InputError(f"There is no file '{path}'. Check the name.")
    path, name = path.absolute(), path.stem
    if (earlier := _imported_files.get(name, path)) != path:
        sys.modules.pop(name, None)
        sys.path[:] = [folder for folder in sys.path if folder != str(earlier.parent)]
    if str(path.parent) not in sys.path:
        from joblib.externals.loky import get_reusable_executor

        sys.path.append(str(path.parent))  # Last, so that its neighbours replace no library.
        get_reusable_executor(reuse=True).shutdown()  # Idle workers have the old path.
    invalidate_caches()
    found = None if "." in name or name == "__main__" else find_spec(name)
    if not (found and Path(found.origin or "").resolve() == path.resolve()):
        raise InputError(f"Python cannot import '{path}' by the name {name}. Rename the file.")
    _imported_files[name] = path
    with users_code(f"'{path}' failed while it was imported"):
        return import_module(name)


def pack(estimators: Sequence[Any]) -> dict[str, Any]:
    """Return what a model file stores of `estimators`. Raise unless that can be opened again."""
    skops = _skops()
    problem = "The estimator cannot be saved, as with a lambda or a class inside a function"
    with users_code(problem):
        data = skops.dumps(list(estimators))
        names = skops.get_untrusted_types(data=data)
        skops.loads(data, trusted=names)
    packages = dict.fromkeys([*_LIBRARIES, *(name.partition(".")[0] for name in names)])
    versions = {name: _version(name) for name in packages if name not in sys.stdlib_module_names}
    files = [name for name in versions if _file_of(name)]
    return {"skops": np.frombuffer(data, np.uint8), "versions": versions, "files": files}


def trust_needed(wrappers: Sequence[CustomEstimator]) -> list[str]:
    """Return the packages and files that a user must trust to open them once they are saved."""
    if not wrappers:
        return []
    names = _skops().get_untrusted_types(data=_skops().dumps([one.wrapped for one in wrappers]))
    return [str(_file_of(one) or one) for one in _packages(_outsiders(names, ()))]


def unpack(stored: Mapping[str, Any], trust: Collection[str], path: Path) -> list[Any]:
    """Undo `pack`. Nothing that the file names is imported until all of it is known to be fine."""
    skops, data = _skops(), stored["skops"].tobytes()
    files = [Path(one) for one in trust if one.endswith(".py")]
    names = skops.get_untrusted_types(data=data)
    if outsiders := _outsiders(names, [*trust, *(file.stem for file in files)]):
        wanted = [f"{one}.py" if one in stored["files"] else one for one in _packages(outsiders)]
        raise UnopenedError(
            f"'{path}' was not opened, because it would run code from: {', '.join(outsiders)}.\n"
            "If you trust that code and whoever made the model, agree with ",
            Message(" ").join(Option("trust", quoted(one)) for one in wanted),
            ".",
        )
    try:
        for file in files:
            import_file(file)
        with users_code("Its estimator cannot be rebuilt"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Trying to unpickle")  # `version_note` says it once.
            estimators = skops.loads(data, trusted=names)
    except InputError as error:
        raise UnopenedError(f"'{path}' was not opened. ", error, version_note(stored)) from error
    _check_methods(estimators)
    return estimators


def version_note(stored: Mapping[str, Any]) -> Message:
    """Say what has changed here since the model was trained, or nothing."""
    parts: list[object] = []
    for name, then in stored["versions"].items():
        if (now := _version(name)) == then:
            continue
        title = "scikit-learn" if name == "sklearn" else name
        if name not in stored["files"]:
            here = f"this is {now}" if now else "that is not loaded"
            parts.append(f" It was trained with {title} {then}, and {here}. Install that version.")
        elif now:
            parts.append(f" {name}.py has changed since the model was trained.")
        else:
            parts += [f" It needs {name}.py. Give the path of that file to ", Option("trust"), "."]
    return Message(*parts)


def _skops() -> ModuleType:
    try:
        return import_module("skops.io")
    except ImportError:
        raise UnopenedError(
            "A model of your own estimator is stored through skops. Install affectscope with its "
            "[skops] extra."
        ) from None


def _outsiders(names: Iterable[str], trust: Collection[str]) -> list[str]:
    return [
        name
        for name in names
        if not (_is_arithmetic(name) or any(f"{name}.".startswith(f"{one}.") for one in trust))
    ]


def _is_arithmetic(full_name: str) -> bool:
    module, _, name = full_name.rpartition(".")
    if module not in _ARITHMETIC:
        return False
    if listed := _ARITHMETIC[module]:
        return name in listed.split()
    return getattr(vars(import_module(module)).get(name), "__module__", None) == module


def _packages(names: Iterable[str]) -> list[str]:
    """Return what to trust for `names`. From Python and its usual libraries, only those names."""
    broad = {*_LIBRARIES, *sys.stdlib_module_names} - {"__main__"}
    return sorted({name if (root := name.partition(".")[0]) in broad else root for name in names})


def _file_of(name: str) -> Path | None:
    """Return the file of an imported module that is one script, and no library."""
    module = sys.modules.get(name)
    is_script = name != "__main__" and not hasattr(module, "__path__")
    file = getattr(module, "__file__", None) if is_script else None
    return Path(file) if file and not hasattr(module, "__version__") else None


def _version(name: str) -> str:
    """Return an imported module's version, or a hash of its file."""
    if (file := _file_of(name)) and file.is_file():
        return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
    return str(getattr(sys.modules.get(name), "__version__", ""))


def _check_methods(estimators: list[Any]) -> None:
    """Refuse parts of scikit-learn that were made to call something else than their own methods."""
    for part in _parts(estimators, set()):
        if not type(part).__module__.startswith("sklearn."):
            continue
        for name, value in getattr(part, "__dict__", {}).items():
            is_call = name.rstrip("_").endswith(_METHOD_ATTRIBUTES)
            if isfunction(getattr(type(part), name, None)) or (
                is_call and not set(np.ravel(value)) <= _ANSWERS
            ):
                raise ValueError(f"{type(part).__name__} has a false {name}")


def _parts(whole: Any, seen: set[int]) -> Iterator[Any]:
    if id(whole) in seen or isinstance(whole, str | type | ModuleType):
        return
    seen.add(id(whole))
    yield whole
    inside = [*getattr(whole, "__dict__", {}).values()]
    if isinstance(whole, dict):
        inside += [*whole, *whole.values()]
    elif isinstance(whole, partial):
        inside += [whole.func, *whole.args, *whole.keywords.values()]
    elif isinstance(whole, list | tuple | set):
        inside += whole
    elif isinstance(whole, np.ndarray) and whole.dtype == object:
        inside += list(np.asarray(whole).flat)
    for part in inside:
        yield from _parts(part, seen)
