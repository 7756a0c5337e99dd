"""`affectscope.train` and `affectscope.evaluate`, which the commands of those names call."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from affectscope.api.arguments import as_count, as_model, as_path, as_texts
from affectscope.models.file import save_model
from affectscope.models.model import Model
from affectscope.realtime.core.errors import (
    InputError,
    Option,
    check_option,
)
from affectscope.realtime.core.files import MODEL, REPORT, check_outputs
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.core.workers import Workers
from affectscope.realtime.source.info import Hints
from affectscope.training import evaluation
from affectscope.training.custom import as_estimator, check_saving
from affectscope.training.data.bids import EventRatings
from affectscope.training.data.datasets import open_for_training
from affectscope.training.data.trials import Dataset
from affectscope.training.study import TrainingOptions, train_model

PathName = str | os.PathLike[str]
Names = str | Sequence[str]


def train(
    data: PathName,
    out: PathName | None = None,
    *,
    method: str = "fusion",
    estimator: Any = None,
    inputs: str = "features",
    settings: Settings | None = None,
    options: Mapping[str, object] | None = None,
    headset: Names | None = None,
    channels: Names | None = None,
    subjects: Names | None = None,
    start_from: Model | PathName | None = None,
    valence_column: str | None = None,
    arousal_column: str | None = None,
    rating_scale: tuple[float, float] | None = None,
    labels: Mapping[str, str] | None = None,
    units: str | None = None,
    rate: float | None = None,
    stream: str | None = None,
    heart: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> Model:
    """Fit a model, and score it on held-out data, as the command `train` does.

    Parameters
    ----------
    data : path
        A manifest, a BIDS data set or a DEAP folder.
    out : path, optional
        Also save the model to this file.
    method : str
        The features and the estimator, as for the command's ``--method``.
    estimator : scikit-learn estimator or str, optional
        Your own, in place of a method, or "FILE.py:NAME". A clone is fitted for each fold and axis.
    inputs : {"features", "signal"}
        What `estimator` gets: a DataFrame of the default method's features, or the clean windows
        as (n_windows, n_channels, n_samples), in microvolts at 128 Hz.
    settings : Settings, optional
        How samples become features. The model stores them, and live runs use them.
    options : dict, optional
        The method's own options.
    headset : str or list of str, optional
        Use this headset's electrodes, or the nearest. Each headset gets a layout of its own.
    channels : list of str, optional
        Use these electrodes, or the nearest.
    subjects : list of str, optional
        Use only these people.
    start_from : Model or path, optional
        A general model to build on, or "starter".
    valence_column, arousal_column : str, optional
        For BIDS: the columns of the events that hold the ratings.
    rating_scale : (float, float), optional
        For BIDS: the lowest and the highest rating in those columns. The default is (1, 9).
    labels : dict, optional
        For BIDS: what each marker or task means, such as ``{"rest": "low-arousal"}``.
    units : str, optional
        What a value of 1 stands for, such as "mV" or "0.5uV", if the files are wrong.
    rate : float, optional
        The sampling rate in Hz, for files that do not say it.
    stream : str, optional
        The name of the stream to read, in files that hold several.
    heart : str, optional
        The channel or the stream that has the ECG or PPG, or "off". By default it is looked for.
    jobs : int, optional
        How many processes to use. The default is one for each core.
    scheduler : str, optional
        The address of a Dask cluster on which to extract the features.
    cache : bool
        Whether to keep the features on disk, so that the next run is faster.

    Returns
    -------
    Model
        With its held-out scores in ``model.layouts[k].scores``.

    Raises
    ------
    InputError
        If the data cannot be read or has too few labelled trials, or an argument is wrong.
    """
    path = None if out is None else as_path(out, "out")
    check_outputs([data, start_from], out=(path, MODEL))
    if path and estimator is not None:
        check_saving(estimator := as_estimator(estimator))
    model = train_model(*open_study(**locals()))
    if path:
        save_model(model, path)
    return model


def evaluate(
    data: PathName,
    *,
    split: str | None = None,
    baseline: bool = False,
    own_trials: int | None = None,
    report: PathName | None = None,
    method: str = "fusion",
    estimator: Any = None,
    inputs: str = "features",
    settings: Settings | None = None,
    options: Mapping[str, object] | None = None,
    headset: str | None = None,
    channels: Names | None = None,
    subjects: Names | None = None,
    start_from: Model | PathName | None = None,
    valence_column: str | None = None,
    arousal_column: str | None = None,
    rating_scale: tuple[float, float] | None = None,
    labels: Mapping[str, str] | None = None,
    units: str | None = None,
    rate: float | None = None,
    stream: str | None = None,
    heart: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> dict[str, Any]:
    """Score a method on data that it has not seen, as the command `evaluate` does.

    Parameters
    ----------
    data : path
        A manifest, a BIDS data set or a DEAP folder.
    split : {"subject", "trial", "lab", "stimulus", "paper"}, optional
        Hold out people, trials within each person, labs, or people and stimuli together; "paper"
        adds the method's published protocol. The default is "subject", or "trial" if there is
        only one person.
    baseline : bool
        Use each person's rest, as a live run with a baseline does.
    own_trials : int, optional
        Fit on so many of each held-out person's first trials of each class, and test on the rest.
    report : path, optional
        Also write a page with plots to this HTML file.
    method, estimator, inputs, settings, options, headset, channels, subjects, start_from : optional
        What to score, as for `train`.
    valence_column, arousal_column, rating_scale, labels, units, rate, stream, heart : optional
        How to read the data, as for `train`.
    jobs, scheduler, cache : optional
        Where the work runs, as for `train`.

    Returns
    -------
    dict
        What ``evaluate --json`` prints. Each of "valence", "arousal" and "quadrant" that the data
        has labels for holds "balanced_accuracy", its 95% "interval", "chance" and more.

    Raises
    ------
    InputError
        If the data cannot be read or is too little for the split, or an argument is wrong.
    """
    return evaluate_and_show(lambda found: None, **locals()).to_json()


def evaluate_and_show(
    show: Callable[[evaluation.Evaluation], None],
    split: str | None,
    baseline: bool,
    own_trials: int | None,
    report: PathName | None,
    **given: Any,
) -> evaluation.Evaluation:
    """Do the work of `evaluate`. The scores go to `show` first, so no failed report costs them."""
    check_option("split", split or "subject", ("subject", "trial", "lab", "stimulus", "paper"))
    own_trials = as_count(own_trials, "own_trials")
    page = None if report is None else as_path(report, "report")
    check_outputs([given["data"], given["start_from"]], report=(page, REPORT))
    found = evaluation.evaluate(*open_study(**given), split, baseline, page is not None, own_trials)
    show(found)
    if page:
        from affectscope.report.evaluation import write_report

        write_report(found, page)
    return found


def open_study(**given: Any) -> tuple[Dataset, TrainingOptions]:
    """Take the arguments that `train`, `evaluate` and `compare` share, and pass over the others."""
    for name, kind, example in (
        ("settings", Settings, "affectscope.Settings(...)"),
        ("options", Mapping, "a dictionary"),
        ("labels", Mapping, "a dictionary"),
    ):
        if not isinstance(given.get(name), kind | None):
            raise InputError(Option(name), f" is {given[name]!r:.60}. Pass {example}.")
    options = TrainingOptions(
        method=given.get("method", "fusion"),
        options={name: str(value) for name, value in (given.get("options") or {}).items()},
        headsets=as_texts(given["headset"], "headset") or (),
        channels=as_texts(given["channels"], "channels"),
        subjects=as_texts(given["subjects"], "subjects") or (),
        start_from=as_model(given.get("start_from"), "start_from"),
        workers=Workers(as_count(given["jobs"], "jobs"), given["scheduler"], given["cache"]),
        settings=given.get("settings"),
        estimator=as_estimator(given.get("estimator")),
        inputs=given.get("inputs", "features"),
    )
    ratings = EventRatings(
        given["valence_column"],
        given["arousal_column"],
        given["rating_scale"],
        {str(name): label for name, label in (given["labels"] or {}).items()},
    )
    path = as_path(given["data"], "data")
    hints = Hints(
        units=given["units"], rate=given["rate"], stream=given["stream"], heart=given["heart"]
    )
    wiring = options.headsets, options.channels
    return open_for_training(path, hints, ratings, *wiring, given.get("by")), options
