"""The argument and flags that `train` and `evaluate` share."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from affectscope.api.arguments import check_destination
from affectscope.commands.options import PATH, Command, rate_option, split_names, units_option
from affectscope.realtime.core.errors import InputError, quoted
from affectscope.realtime.source.info import Hints
from affectscope.training.methods.registry import METHODS

if TYPE_CHECKING:
    from affectscope.training.data.trials import Dataset
    from affectscope.training.study import TrainingOptions


# MERGED

_FLAGS = (
    click.argument("data", type=PATH),
    click.option(
        "--method",
        type=click.Choice(list(METHODS)),
        default="fusion",
        show_default=True,
        help="The features and the estimator.",
    ),
    click.option(
        "--option",
        "options",
        multiple=True,
        metavar="KEY=VALUE",
        help="One of the method's own options; repeat it for more.",
    ),
    click.option(
        "--headset",
        "headsets",
        multiple=True,
        metavar="H",
        help="Use this headset's electrodes, or the nearest. `train` takes several, also `full` "
        "for the data's own and `all` for every headset's.",
    ),
    click.option("--channels", metavar="A,B,...", help="Use these electrodes, or the nearest."),
    click.option(
        "--subject",
        "subjects",
        multiple=True,
        metavar="ID",
        help="Use only this person; repeatable.",
    ),
    click.option(
        "--start-from",
        type=PATH,
        metavar="FILE",
        help="A general model, or `starter`, to build a personal one on.",
    ),
    click.option("--valence-column", metavar="NAME", help="BIDS: the events' column of valence."),
    click.option("--arousal-column", metavar="NAME", help="BIDS: the events' column of arousal."),
    click.option(
        "--rating-scale",
        type=(float, float),
        metavar="LOW HIGH",
        help="BIDS: the two ends of the scale in those columns. Default: 1 9.",
    ),
    click.option(
        "--label",
        "labels",
        multiple=True,
        metavar="NAME=LABEL",
        help="BIDS: what a marker or a task means, such as rest=low-arousal, joy=HAHV or "
        "still=baseline; repeat it for more.",
    ),
    units_option,
    rate_option,
    click.option(
        "--stream",
        metavar="NAME",
        help="Which stream to read, where a file holds several and its row names none.",
    ),
    click.option(
        "--jobs", type=click.IntRange(min=1), metavar="N", help="Processes. Default: one per core."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Extract features on this Dask cluster."),
    click.option("--no-cache", is_flag=True, help="Neither read nor store cached features."),
)


def data_options(command: Command) -> Command:
    """Add DATA and the flags. Pass them on to `open_study`."""
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def open_study(data: Path, **flags: Any) -> tuple["Dataset", "TrainingOptions"]:
    """Open the data, and gather the flags."""
    from affectscope.realtime.core.workers import Workers
    from affectscope.training.data.bids import EventRatings
    from affectscope.training.data.datasets import open_for_training
    from affectscope.training.study import TrainingOptions

    headsets = [name for given in flags["headsets"] for name in split_names(given)]
    channels = None if flags["channels"] is None else split_names(flags["channels"])
    options = TrainingOptions(
        flags["method"],
        _pairs(flags["options"], "--option", "KEY=VALUE"),
        headsets,
        channels,
        flags["subjects"],
        flags["start_from"],
        Workers(flags["jobs"], flags["scheduler"], not flags["no_cache"]),
    )
    labels = _pairs(flags["labels"], "--label", "NAME=LABEL")
    columns = flags["valence_column"], flags["arousal_column"]
    ratings = EventRatings(*columns, flags["rating_scale"], labels)
    hints = Hints(units=flags["units"], rate=flags["rate"], stream=flags["stream"])
    return open_for_training(data, hints, ratings, headsets, channels), options


def _pairs(given: Sequence[str], flag: str, form: str) -> dict[str, str]:
    for pair in given:
        if "=" not in pair:
            raise InputError(f"{flag} {pair!r} has no value. Write it as {form}.")
    return dict(pair.rsplit("=", 1) for pair in given)


# MERGED
# `affectscope train`.


@click.command()
@click.option("--out", type=PATH, required=True, metavar="FILE", help="Where to save the model.")
@data_options
def train(out: Path, **flags: Any) -> None:
    """Fit, score and save a model.

    DATA is a DEAP folder or a manifest. The scores hold out people, or trials if there is only
    one person, and are saved in the model.
    """
    from affectscope.models.file import save_model
    from affectscope.report.terminal import print_model
    from affectscope.training.train import train_model

    check_destination(out, "--out", ".model")
    model = train_model(*open_study(**flags))
    save_model(model, out)
    print_model(model)
    click.echo(f"\nSaved {out}. Use it with: affectscope live --model {quoted(out)}", err=True)


# MERGED
# `affectscope evaluate`.


@click.command()
@click.option(
    "--split",
    type=click.Choice(["subject", "trial", "lab", "paper"]),
    help="Hold out people (the default), trials within each person, or whole labs; `paper` adds "
    "the method's published protocol.",
)
@click.option(
    "--own-trials",
    type=click.IntRange(min=1),
    metavar="K",
    help="Tune to each held-out person on their first K trials of each class; score the others.",
)
@click.option("--baseline", is_flag=True, help="Use each person's rest, as `live --baseline` does.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--report", type=PATH, metavar="OUT.html", help="Also write a page with plots.")
@data_options
def evaluate(
    split: str | None,
    own_trials: int | None,
    baseline: bool,
    as_json: bool,
    report: Path | None,
    **flags: Any,
) -> None:
    """Score a method on data that it has not seen.

    DATA is a DEAP folder or a manifest.
    """
    from affectscope.report.terminal import print_evaluation
    from affectscope.training.evaluation import findings

    if report:
        check_destination(report, "--report", ".html")
    found = findings.evaluate(*open_study(**flags), split, baseline, report is not None, own_trials)
    if as_json:
        click.echo(json.dumps(found.to_json(), allow_nan=False))
    else:
        print_evaluation(found)
    if report:
        from affectscope.report.evaluation import write_report

        write_report(found, report)
        click.echo(f"Saved {report}.", err=True)
