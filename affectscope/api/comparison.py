"""`affectscope.compare`, which the command of that name calls."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pandas import DataFrame, notna

from affectscope.analysis.tables import write_rows
from affectscope.api.arguments import as_path, as_texts
from affectscope.api.training import Names, PathName, open_study
from affectscope.realtime.core.errors import InputError, Option, check_switch
from affectscope.realtime.core.files import (
    FIGURE,
    REPORT,
    TEST_TABLE,
    VALUE_TABLE,
    FileKind,
    check_outputs,
    save_each,
)
from affectscope.realtime.core.settings import Settings
from affectscope.report.comparison import write_figure, write_report
from affectscope.training.compare import comparison
from affectscope.training.compare.comparison import Comparison

_OUTPUTS = {"csv": TEST_TABLE, "values": VALUE_TABLE, "report": REPORT, "figure": FIGURE}


def compare(
    data: PathName,
    by: str,
    *,
    contrast: Sequence[str] | None = None,
    correlate: bool = False,
    measures: Names | None = None,
    correction: str = "fdr",
    csv: PathName | None = None,
    values: PathName | None = None,
    report: PathName | None = None,
    figure: PathName | None = None,
    settings: Settings | None = None,
    headset: str | None = None,
    channels: Names | None = None,
    subjects: Names | None = None,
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
) -> Comparison:
    """Test what differs between conditions across people, as the command `compare` does.

    Parameters
    ----------
    data : path
        A manifest, a BIDS data set or a DEAP folder.
    by : str
        What gives the conditions: "valence", "arousal", "quadrant" or any other column.
    contrast : (str, str), optional
        Test these two conditions only, as the first minus the second.
    correlate : bool
        Correlate with the column's numbers instead.
    measures : str or list of str, optional
        Some of "band_power", "iplv", "plv", "coherence", "correlation", "flexibility", "cse",
        "alpha_asymmetry" and "heart_rate". The default is all.
    correction : {"fdr", "max"}
        Hold the false discovery rate at 5%, or by permutations the chance of any false finding.
    csv, values : path, optional
        Also write the table of tests, or of each person's means, to this CSV file.
    report : path, optional
        Also write a page with figures and a methods paragraph to this HTML file.
    figure : path, optional
        Also draw what passed in this SVG or PNG file.
    settings, headset, channels, subjects : optional
        What to measure, as for `train`.
    valence_column, arousal_column, rating_scale, labels, units, rate, stream, heart : optional
        How to read the data, as for `train`.
    jobs, scheduler, cache : optional
        Where the work runs, as for `train`.

    Returns
    -------
    Comparison
        `to_data_frame()` gives the tests. Read its `warnings` too.

    Raises
    ------
    InputError
        If the data cannot be read or has too few people, or an argument is wrong.
    """
    return compare_and_show(lambda found: None, **locals())


def compare_and_show(show: Callable[[Comparison], None], **given: Any) -> Comparison:
    """Do the work of `compare`. The result goes to `show` first, so no failed file costs it."""
    if not isinstance(by := given["by"], str) or not by.strip():
        raise InputError(Option("by"), f" is {by!r:.60}. Name a column.")
    check_switch("correlate", given["correlate"])
    contrast, measures = (as_texts(given[name], name) for name in ("contrast", "measures"))
    paths = {name: as_path(given[name], name) for name in _OUTPUTS if given[name] is not None}
    if "figure" in paths and paths["figure"].suffix.lower() not in (".svg", ".png"):
        raise InputError(Option("figure"), " needs a name that ends in .svg or .png.")
    check_outputs([given["data"]], **{name: (path, _OUTPUTS[name]) for name, path in paths.items()})
    found = comparison.compare(
        *open_study(**given), by, contrast, given["correlate"], measures, given["correction"]
    )
    show(found)
    save_each(
        (paths.get("csv"), partial(_write, found.to_data_frame, TEST_TABLE)),
        (paths.get("values"), partial(_write, found.by_person, VALUE_TABLE)),
        (paths.get("report"), partial(write_report, found)),
        (paths.get("figure"), partial(write_figure, found)),
    )
    return found


def _write(table_of: Callable[[], DataFrame], kind: FileKind, path: Path) -> None:
    table = table_of()
    columns, cells = list(table.columns), table.itertuples(index=False, name=None)
    rows = ({k: x for k, x in zip(columns, row, strict=True) if notna(x)} for row in cells)
    write_rows(rows, columns, kind, path)
