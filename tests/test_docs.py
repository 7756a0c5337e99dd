"""The manual's examples run, its commands exist, and its links lead somewhere."""

import inspect
import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import click
import numpy as np
import pytest

import affectscope
from affectscope.cli import cli
from affectscope.training import METHODS
from tests.support import run_cli, start_cli

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
FOLDERS = ("models", "realtime", "replay", "training")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language=None):
    found = re.findall(r"```(\w*)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return [text for kind, text in found if language in (None, kind)]


def commands(text):
    """The arguments of each `affectscope ...` at the start of a line or in backticks."""
    for line in re.findall(r"(?:^|`)affectscope ([^`|>\n&]+)", text.replace("\\\n", ""), re.M):
        yield shlex.split(line, comments=True)


def save_files(page):
    """Save each block of Python whose first line is a comment with a file's name."""
    for text in blocks(page, "python"):
        if named := re.match(r"# (\w+\.py)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")


def has_examples(page):
    return page.name != "architecture.md" and (
        blocks(page, "python") or "affectscope simulate" in "".join(blocks(page, "sh"))
    )


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """All Python runs, after the commands that simulate data or read the simulated data."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    save_files(page)
    for name, *arguments in commands("\n".join(blocks(page, "sh"))):
        reads_data = name in ("train", "evaluate", "analyze", "info")
        if name == "simulate" or (reads_data and Path(arguments[0]).exists()):
            outcome = run_cli(name, *arguments)
            assert outcome.exit_code == 0, outcome.output
    exec("\n".join(blocks(page, "python")), {})


def test_each_recipe_of_the_architecture_page_works_as_one_file_and_one_line(tmp_path):
    package = tmp_path / "affectscope"
    shutil.copytree(ROOT / "affectscope", package, ignore=lambda folder, names: FOLDERS)
    for name in FOLDERS:
        shutil.copytree(ROOT / name, package / name)

    def insert(file, after, text):
        source = (package / file).read_text(encoding="utf-8")
        assert after in source
        (package / file).write_text(source.replace(after, after + text, 1), encoding="utf-8")

    measure, headset, reader = blocks(ROOT / "docs" / "architecture.md", "python")
    (package / "realtime/measures/line_length.py").write_text(measure)
    insert("realtime/measures/__init__.py", "_MODULES = (", '"line_length",')
    record = headset.partition("HEADSETS = {")[2].rpartition("}")[0]
    insert("realtime/source/headsets.py", "HEADSETS = {", record)
    (package / "replay/readers/npz.py").write_text(reader)
    insert("replay/readers/registry.py", "_MODULES = (", '"npz",')

    data = 10 * np.random.default_rng(0).standard_normal((4, 15 * 250))
    np.savez(tmp_path / "band.npz", data=data, labels=[""] * 4, rate=250)
    arguments = "analyze", "band.npz", "--headset", "band", "--features", "saved.npz"
    with start_cli(*arguments, cwd=tmp_path) as process:
        assert process.communicate()[0] and process.returncode == 0
    with np.load(tmp_path / "saved.npz") as saved:
        assert saved["channel_names"].tolist() == ["Fp1", "Fp2", "F7", "F8"]
        assert (saved["line_length"][-1] > 0).all()


@each_page
def test_every_command_and_flag_exists(page):
    text = page.read_text(encoding="utf-8")
    prose = "\n".join(re.findall(r"`affectscope [^`]+`", text))
    for name, *arguments in commands("\n".join([*blocks(page), prose])):
        if name.startswith("-") or name == "model":  # The model file's format has that name.
            continue
        command = cli.get_command(click.Context(cli), name)
        assert command, name
        known = {flag for parameter in command.params for flag in parameter.opts} | {"--help"}
        assert {word for word in arguments if word.startswith("--")} <= known


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/methods/*")), ids=lambda page: page.name)
def test_each_method_page_shows_its_method_and_its_options(page):
    (arguments,) = commands("\n".join(blocks(page)))
    assert arguments[arguments.index("--method") + 1] == page.stem
    table = page.read_text(encoding="utf-8").split("| `--option` |")[1].split("\n\n")[0]
    rows = [re.findall("`(.+?)`", "".join(row.split("|")[1:3])) for row in table.splitlines()[2:]]
    options = import_module(METHODS[page.stem]).OPTIONS
    assert {name: (values[0], set(values)) for name, *values in rows} == {
        name: (values[0], set(values)) for name, values in options.items()
    }


def test_the_reference_has_every_public_name_with_its_parameters():
    listed = re.findall(r"^::: affectscope\.(\w+)", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(affectscope.__all__)
    for name in set(listed) - {"InputError"}:
        public = getattr(affectscope, name)
        text = inspect.getdoc(public)
        assert re.search(r"^(Parameters|Attributes|Returns)\n---", text, re.M), name
        if inspect.isfunction(public):
            assert re.search(r"^Returns\n---", text, re.M), name
            for parameter in inspect.signature(public).parameters:
                assert re.search(rf"^[\w, *]*\b{parameter}\b[\w, ]*( :|$)", text, re.M), parameter


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles}
