"""The model file: a zip of one JSON document and `.npy` arrays. It holds no code.

A model is tried as it is loaded, so that a damaged one fails then and not in the middle of a run.
A user's estimator may name code, and `models.trust` decides whether that may run.
docs/training.md describes the format.
"""

import io
import json
import logging
import math
import os
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from affectscope.models.decoder import (
    BASELINE_USES,
    FULL_DEVIATION,
    LEVELS,
    QUADRANTS,
    TARGETS,
    Decoder,
    HeartTerm,
    TargetModel,
    with_baseline,
)
from affectscope.models.estimators.base import Regressor, export_estimator, restore_estimator
from affectscope.models.estimators.custom import CustomEstimator, EstimatorError
from affectscope.models.model import BASELINE, HELD_OUT, PLAIN, Layout, Model, Provenance
from affectscope.models.not_eeg import EegCheck
from affectscope.models.prior import Prior
from affectscope.models.recipe import Recipe
from affectscope.models.scores import Scores
from affectscope.models.trust import TRUSTED, UnopenedError, pack, unpack, version_note
from affectscope.realtime.core.channels import site_of
from affectscope.realtime.core.errors import InputError, Option, check_channel_count
from affectscope.realtime.core.files import MODEL, whole_file
from affectscope.realtime.core.settings import BANDS, Settings

logger = logging.getLogger("affectscope")

FORMAT = "affectscope model"
VERSION = 3
MAX_UNPACKED_BYTES = 512 * 2**20

_BUNDLED = ("starter", "demo")
_DOCUMENT = "model.json"
_ARRAY = "$array"
_CLASSES = {"valence": LEVELS, "arousal": LEVELS, "quadrant": QUADRANTS}
_MAX_WINDOW_SECONDS = 600


def save_model(model: Model, path: str | Path) -> None:
    """Write `model`, whole or not at all."""
    content: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "method": model.method,
        "options": dict(model.options),
        "recipe": asdict(model.recipe),
        "provenance": asdict(model.provenance),
        "prior": model.prior and vars(model.prior),
        "any_montage": model.any_montage,
        "layouts": list(map(_export_layout, model.layouts)),
    }
    if custom := model.custom_estimators:
        content["estimators"] = pack([estimator.wrapped for estimator in custom])
    _write_archive(Path(path), content)


def bundled_path(name: str) -> Path:
    """Return where the model `starter` or `demo` is kept."""
    return Path(__file__).with_name("bundled") / f"{name}.model"


def model_path(given: str | Path) -> Path:
    """Return `given`, or the bundled model that `starter` or `demo` stands for."""
    is_bundled = str(given) in _BUNDLED and not Path(given).is_file()
    return bundled_path(str(given)) if is_bundled else Path(given)


def load_model(path: str | Path, trust: Iterable[str | Path] = ()) -> Model:
    """Open a model file. This runs no code that you have not agreed to.

    Parameters
    ----------
    path : str or Path
        A file from `train` or `calibrate`. The names 'starter' and 'demo' stand for the bundled
        models, unless a file has that name.
    trust : list of str or Path
        For a model of your own estimator: the packages, such as "pyriemann", and the paths of the
        .py files whose code it may run.

    Returns
    -------
    Model
        The model, to pass to a `Recognizer`.

    Raises
    ------
    InputError
        If the file is missing, damaged, from a newer affectscope, or needs more `trust`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r:.60} is not a path. Pass a model file's name, or 'starter'.")
    is_list = isinstance(trust, Iterable) and not isinstance(trust, str)
    trusted = [*TRUSTED, *(trust if is_list else [trust])]
    if not all(isinstance(one, str | os.PathLike) for one in trusted):
        raise InputError(Option("trust"), f" is {trust!r:.60}. Pass a list of packages or files.")
    path = model_path(path)
    if inside := next(path.glob("*.model"), None):
        raise InputError(f"'{path}' is a folder. Name the model in it, such as '{inside}'.")
    try:
        if not path.is_file():
            raise FileNotFoundError
        model = _restore(content := _read_archive(path), path)
        if model.custom_estimators:
            _restore_custom(model, content["estimators"], list(map(str, trusted)), path)
        _check_model(model)
    except FileNotFoundError:
        raise InputError(
            f"There is no model file '{path}'. Check the name, or run `affectscope train`."
        ) from None
    except PermissionError:
        raise InputError(f"Cannot read '{path}': permission denied. Check its rights.") from None
    except UnopenedError:
        raise
    # Anything from zlib.error to KeyError can come out of bytes that are not a model.
    except Exception as error:
        detail = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"'{path}' is damaged, or is not an affectscope model ({detail}). "
            "Copy it again, or make one with `affectscope train`."
        ) from error
    return model


def _export_layout(layout: Layout) -> dict[str, Any]:
    decoders = {variant: _export(decoder) for variant, decoder in layout.decoders.items()}
    return vars(layout) | {"decoders": decoders, "spares": list(map(_export_layout, layout.spares))}


def _export(decoder: Decoder) -> dict[str, Any]:
    models = {
        target: {
            "estimator": export_estimator(model.estimator),
            "classes": model.classes,
            "seen": model.seen,
            "predicts_rating": isinstance(model.estimator, Regressor),
            "reach": model.max_deviation,
            "heart": model.heart and asdict(model.heart),
        }
        for target, model in decoder.models.items()
    }
    return {"heads": models, "anchors": decoder.anchors, "baseline_use": decoder.baseline_use}


def _restore(content: Any, path: Path) -> Model:
    if content["format"] != FORMAT or content["version"] < 1:
        raise ValueError("another format")
    if content["version"] > VERSION:
        raise UnopenedError(
            f"'{path}' has model format {content['version']}, and this affectscope reads up to "
            f"{VERSION}. Upgrade affectscope."
        )
    recipe = content["recipe"]
    return Model(
        content["method"],
        Recipe(recipe["extractor"], recipe["options"], Settings(**recipe["settings"])),
        tuple(map(_layout, content["layouts"])),
        Provenance(**content["provenance"]),
        content["options"],
        Prior(**content["prior"]) if content.get("prior") else None,
        content.get("any_montage", False),
    )


def _restore_custom(model: Model, stored: Any, trust: list[str], path: Path) -> None:
    """Give the wrappers the user's estimators, and say what has changed since the training."""
    wrappers = model.custom_estimators
    with zipfile.ZipFile(io.BytesIO(stored["skops"])) as inner:
        _check_unpacked_size(inner, path)
    for wrapper, wrapped in zip(wrappers, unpack(stored, trust, path), strict=True):
        wrapper.wrapped = wrapped
    changes = version_note(stored)
    try:
        is_same = all(wrapper.answers_as_it_did() for wrapper in wrappers)
    except EstimatorError as error:
        raise UnopenedError(f"'{path}' cannot be used. ", error, changes) from error
    if not is_same:
        logger.warning(
            "'%s' no longer answers as it did, so its scores may not hold.%s", path, changes
        )
    elif changes:
        logger.warning("'%s' still gives its old answer to one test.%s", path, changes)


def _layout(stored: Any) -> Layout:
    return Layout(
        stored["name"],
        tuple(stored["channels"]),
        tuple(stored["trained_on"]),
        {variant: _decoder(decoder) for variant, decoder in stored["decoders"].items()},
        stored["scores"],
        stored.get("refuses_noise", False),
        tuple(map(_layout, stored.get("spares", ()))),
        tuple(stored.get("left_out", ())),
    )


def _decoder(stored: Any) -> Decoder:
    models = {
        target: TargetModel(
            restore_estimator(model["estimator"], len(model["seen"])),
            tuple(model["classes"]),
            tuple(model["seen"]),
            model.get("reach", FULL_DEVIATION),
            HeartTerm(**model["heart"]) if model.get("heart") else None,
        )
        for target, model in stored["heads"].items()
    }
    return Decoder(models, stored["anchors"], stored["baseline_use"])


def _write_archive(path: Path, content: Mapping[str, Any]) -> None:
    """Write `content` whole or not at all. Equal content gives equal bytes."""
    members: dict[str, bytes] = {}

    def stow(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"A model file cannot hold a {type(value).__name__}.")
        name, buffer = f"arrays/{len(members)}.npy", io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        members[name] = buffer.getvalue()
        return {_ARRAY: name}

    document = json.dumps(content, default=stow, allow_nan=False, indent=1).encode()
    members = {_DOCUMENT: document, **members}
    _check_size(sum(map(len, members.values())), path, "Train on fewer channels or trials.")
    with whole_file(path, MODEL) as file, zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)


def _read_archive(path: Path) -> Any:
    """Undo `_write_archive`. A damaged file raises whatever its parser does."""
    with zipfile.ZipFile(path) as archive:
        _check_unpacked_size(archive, path)
        unread = set(archive.namelist())

        def fetch(fields: dict[str, Any]) -> Any:
            if _ARRAY not in fields:
                return fields
            unread.remove(fields[_ARRAY])  # Each member is read once, so the bound above holds.
            array = np.load(io.BytesIO(archive.read(fields[_ARRAY])), allow_pickle=False)
            if array.dtype.kind not in "biuf":
                raise ValueError(f"an array of {array.dtype}")
            return array

        return json.loads(
            archive.read(_DOCUMENT), object_hook=fetch, parse_constant=_finite, parse_float=_finite
        )


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"the number {text}")
    return number


def _check_unpacked_size(archive: zipfile.ZipFile, path: Path) -> None:
    unpacked = sum(member.file_size for member in archive.infolist())
    _check_size(unpacked, path, "Use a file that `affectscope train` wrote.")


def _check_size(size: int, path: Path, remedy: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise UnopenedError(
            f"'{path}' takes {size / 2**20:.0f} MB unpacked, and a model's limit is "
            f"{MAX_UNPACKED_BYTES // 2**20} MB. {remedy}"
        )


def _check_model(model: Model) -> None:
    """Raise an exception, of any kind, unless every part of `model` is whole."""
    origin = model.provenance
    texts = (model.method, origin.data, *origin.notes, *model.options.values())
    _require(all(isinstance(text, str) for text in texts), "a description is not text")
    _require(min(origin.people, origin.trials, origin.seconds) > 0, "no training data")
    _require(isinstance(origin.simulated, bool), "no word on whether it is simulated")
    _require(origin.split in HELD_OUT, "an unknown split")
    _require(bool(model.layouts), "no layout")
    if model.prior:
        _check_prior(model.prior)
    for layout in (one for whole in model.layouts for one in (whole, *whole.spares)):
        _check_layout(layout)
        extractor = model.recipe.build(layout.channels)
        _require(0 <= extractor.history_seconds <= _MAX_WINDOW_SECONDS, "an impossible window")
        _require(EegCheck.fits(extractor.blocks) or not layout.refuses_noise, "a misplaced check")
        for variant, decoder in layout.decoders.items():
            _check_decoder(decoder, sum(map(len, extractor.blocks)))
            _require((decoder.baseline_use == "none") == (variant == PLAIN), "a misplaced decoder")
            _check_scores(layout.scores[variant])


def _check_prior(prior: Prior) -> None:
    check_channel_count(len(prior.sites), "the prior")
    _require(all(site_of(site) == site for site in prior.sites), "an unknown electrode")
    _require(all(band in BANDS for band in prior.bands), "an unknown band")
    n_bands, noise = len(prior.bands), prior.noise
    _require(noise.shape == (3, n_bands, n_bands) and np.abs(noise).max() < 1e6, "impossible noise")
    lowest = np.linalg.eigvalsh(noise)[:, 0]
    _require(lowest.min() > -1e-9 and np.einsum("kbb->b", noise).min() > 0, "impossible noise")
    for directions in prior.directions.values():
        fits = directions.shape[1:] == (n_bands, len(prior.sites))
        _require(fits and bool(np.isfinite(directions).all()), "an impossible direction")


def _check_layout(layout: Layout) -> None:
    check_channel_count(len(layout.channels), "a layout")
    sites = (*layout.channels, *layout.trained_on)
    _require(all(site_of(site) == site for site in sites), "an unknown electrode")
    _require(len(set(layout.channels)) == len(sites) / 2, "repeated electrodes")
    _require(isinstance(layout.name, str), "a layout's name is not text")
    _require({PLAIN} <= set(layout.decoders) <= {PLAIN, BASELINE}, "no decoder")
    _require(set(layout.scores) == set(layout.decoders), "scores without a decoder")
    for spare in layout.spares:
        others = tuple(site for site in layout.channels if (site,) != spare.left_out)
        _require(spare.channels == others != layout.channels, "a misplaced spare")


def _check_decoder(decoder: Decoder, n_features: int) -> None:
    _require(decoder.baseline_use in BASELINE_USES, "an unknown use of the baseline")
    _require(bool(decoder.models) and set(decoder.models) <= set(TARGETS), "an unknown target")
    ends = [rating for pair in decoder.anchors.values() for rating in pair]
    _require(all(1 <= rating <= 9 for rating in ends), "ratings beyond 1 to 9")
    zeros = np.zeros((1, n_features), np.float32)
    row = with_baseline(zeros, zeros, decoder.baseline_use)
    with np.errstate(all="ignore"):
        for target, model in decoder.models.items():
            if isinstance(model.estimator, CustomEstimator):  # It may not bear a flat signal.
                row = model.estimator.example_.reshape(row.shape)
            named = tuple(map(str, model.classes))
            _require(model.classes == _CLASSES.get(target, named), "unknown classes")
            _require(0 < model.max_deviation <= FULL_DEVIATION, "probabilities beyond 0 to 1")
            if heart := model.heart:
                deviations = heart.eeg_deviation, heart.max_deviation
                _require(all(0 < one <= FULL_DEVIATION for one in deviations), "an odd heart rate")
            model.estimator.contributions(row[0])
        decoder.is_far(row)
        estimates = decoder.estimate(np.vstack([row, row]), np.array([np.nan, 0.0]))
    for values in (*estimates.probabilities.values(), *estimates.ratings.values()):
        _require(bool(np.isfinite(values).all()), "weights that are not numbers")


def _check_scores(scores: Scores) -> None:
    _require(set(scores) <= set(TARGETS), "scores of an unknown target")
    parts = (part for one in scores.values() for part in (one, one.unseen_lab, one.with_heart))
    for score in filter(None, parts):
        shares = [score.balanced_accuracy, *score.interval, score.chance, score.p_value]
        shares += [score.accuracy, score.majority_accuracy, score.better_than_chance]
        _require(all(0 <= share <= 1 for share in shares), "an impossible score")
        score.describe("")  # It reads the confusion matrix too.


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
