"""The commands `train`, `evaluate` and `compare`. Their flags are the functions' arguments."""

import json
import logging
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import click

from affectscope.commands.options import (
    PATH,
    Command,
    heart_option,
    rate_option,
    split_names,
    trust_option,
    units_option,
)
from affectscope.outputs.shell import with_flags
from affectscope.realtime.core.errors import quoted
from affectscope.training import METHODS

logger = logging.getLogger("affectscope")


def _pairs(_: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    for pair in given:
        if "=" not in pair:
            raise click.BadParameter(f"{pair!r} has no value. Write it as {flag.metavar}.")
    return dict(pair.rsplit("=", 1) for pair in given)


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str]:
    return [name for names in given for name in split_names(names)]


_METHOD_FLAGS = (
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
        callback=_pairs,
        metavar="KEY=VALUE",
        help="One of the method's own options; repeat it for more.",
    ),
    click.option(
        "--start-from",
        type=PATH,
        metavar="FILE",
        help="A general model, or `starter`, to build a personal one on.",
    ),
    trust_option,
    click.option(
        "--estimator",
        metavar="FILE.py:NAME",
        help="Your own scikit-learn estimator, in place of a method. The file is run.",
    ),
    click.option(
        "--inputs",
        type=click.Choice(["features", "signal"]),
        default="features",
        show_default=True,
        help="What your estimator gets: a table of named features, or windows of clean signal.",
    ),
)
_DATA_FLAGS = (
    click.argument("data", type=PATH),
    click.option(
        "--headset",
        multiple=True,
        callback=_names,
        metavar="H",
        help="Use this headset's electrodes, or the nearest. `train` takes several, also `full` "
        "for the data's own and `all` for every headset's.",
    ),
    click.option(
        "--channels",
        type=split_names,
        metavar="A,B,...",
        help="Use these electrodes, or the nearest.",
    ),
    click.option(
        "--subject",
        "subjects",
        multiple=True,
        metavar="ID",
        help="Use only this person; repeatable.",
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
        callback=_pairs,
        metavar="NAME=LABEL",
        help="BIDS: what a marker or a task means, such as rest=low-arousal, joy=HAHV or "
        "still=baseline; repeat it for more.",
    ),
    units_option,
    rate_option,
    heart_option,
    click.option(
        "--stream",
        metavar="NAME",
        help="Which stream to read, where a file holds several and its row names none.",
    ),
    click.option(
        "--jobs",
        type=click.IntRange(min=1),
        metavar="N",
        help="Processes. Default: one per core, up to 8.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Extract features on this Dask cluster."),
    click.option(
        "--no-cache",
        "cache",
        flag_value=False,
        default=True,
        help="Neither read nor store cached features.",
    ),
)


def _with(*flags: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: reduce(lambda inner, flag: flag(inner), reversed(flags), command)


@click.command()
@click.option("--out", type=PATH, required=True, metavar="FILE", help="Where to save the model.")
@_with(*_METHOD_FLAGS, *_DATA_FLAGS)
def train(out: Path, **flags: Any) -> None:
    """Fit, score and save a model.

    DATA is a DEAP folder, a manifest, a study or a BIDS data set. The scores hold out people, or
    trials if there is only one person, and are saved in the model.
    """
    from affectscope.api import training
    from affectscope.models.trust import trust_needed
    from affectscope.report.terminal import print_model

    print_model(model := training.train(out=out, **flags))
    trust = "".join(f" --trust {quoted(one)}" for one in trust_needed(model.custom_estimators))
    logger.info("\nSaved %s. Use it with: affectscope live --model %s%s", out, quoted(out), trust)


@click.command()
@click.option(
    "--split",
    type=click.Choice(["subject", "trial", "lab", "stimulus", "paper"]),
    help="Hold out people (the default), trials within each person, whole labs, or people and "
    "stimuli together; `paper` adds the method's published protocol.",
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
@_with(*_METHOD_FLAGS, *_DATA_FLAGS)
def evaluate(as_json: bool, **flags: Any) -> None:
    """Score a method on data that it has not seen.

    DATA is a DEAP folder, a manifest, a study or a BIDS data set.
    """
    from affectscope.api.training import evaluate_and_show
    from affectscope.report.terminal import print_evaluation

    def print_json(found: Any) -> None:
        click.echo(json.dumps(with_flags(found.to_json()), allow_nan=False))

    evaluate_and_show(print_json if as_json else print_evaluation, **flags)
    if flags["report"]:
        logger.info("Saved %s.", flags["report"])


@click.command()
@click.option(
    "--by",
    required=True,
    metavar="COLUMN",
    help="What gives the conditions: valence, arousal, quadrant or any other column.",
)
@click.option("--contrast", nargs=2, metavar="A B", help="Test two conditions only, as A minus B.")
@click.option("--correlate", is_flag=True, help="Correlate with the column's numbers instead.")
@click.option(
    "--measure",
    "measures",
    multiple=True,
    callback=_names,
    metavar="M",
    help="Test only band_power, iplv, plv, coherence, correlation, flexibility, cse, "
    "alpha_asymmetry or heart_rate; repeat it for more.",
)
@click.option(
    "--correction",
    type=click.Choice(["fdr", "max"]),
    default="fdr",
    help="Hold the false discovery rate at 5% (the default), or the chance of any false finding.",
)
@click.option("--csv", type=PATH, metavar="OUT.csv", help="Write a row for each test.")
@click.option("--values", type=PATH, metavar="OUT.csv", help="Write each person's means.")
@click.option("--report", type=PATH, metavar="OUT.html", help="Write a page with figures.")
@click.option("--figure", type=PATH, metavar="OUT.svg", help="Draw what passed, as SVG or PNG.")
@_with(*_DATA_FLAGS)
def compare(**flags: Any) -> None:
    """Test what differs between conditions, across people.

    DATA is a DEAP folder, a manifest, a study or a BIDS data set.
    """
    from affectscope.api.comparison import compare_and_show
    from affectscope.report.terminal import print_comparison

    compare_and_show(print_comparison, **flags)
