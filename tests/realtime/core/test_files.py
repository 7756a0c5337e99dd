import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

from affectscope.realtime.core import files
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import (
    NEW_FILE,
    FileKind,
    begins,
    check_outputs,
    free_name,
    whole_file,
)

NOTES = FileKind("notes", begins(b"notes"))
needs_links = pytest.mark.skipif(os.name == "nt", reason="links need a privilege on Windows")


def write(path, content=b"notes, new", kind=NOTES):
    with whole_file(path, kind) as file:
        file.write(content)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.txt"


@pytest.mark.parametrize("earlier", [b"notes, old", b""])
def test_an_earlier_output_or_a_reserved_name_is_replaced(path, earlier):
    path.write_bytes(earlier)
    check_outputs(out=(path, NOTES))
    write(path)
    assert contents(path.parent) == {"a.txt": b"notes, new"}


@pytest.mark.parametrize(("earlier", "kind"), [(b"a diary", NOTES), (b"", NEW_FILE)])
def test_another_file_is_refused_early_and_spared_late(path, earlier, kind):
    path.write_bytes(earlier)
    with pytest.raises(InputError) as raised:
        check_outputs(out=(path, kind))
    assert raised.value.options == ("out",)
    with pytest.raises(InputError, match=r"a-2\.txt"):
        write(path, kind=kind)
    assert contents(path.parent) == {"a.txt": earlier, "a-2.txt": b"notes, new"}


def test_an_input_is_never_replaced_under_any_of_its_names(path):
    write(path)
    os.link(path, alias := path.with_name("b.txt"))
    for name in (path, alias, path.parent / ".." / path.parent.name / path.name):
        with pytest.raises(InputError):
            check_outputs([None, str(path)], out=(name, NOTES))


def test_two_outputs_cannot_share_a_file(path):
    with pytest.raises(InputError) as raised:
        check_outputs(first=(path, NOTES), second=(path.with_name("A.txt"), NOTES))
    assert raised.value.options == ("second", "first")


@needs_links
def test_a_link_stays_a_link_and_a_pipe_a_pipe(path):
    (link := path.with_name("latest")).symlink_to(path)
    os.mkfifo(pipe := path.with_name("pipe"))
    for refused in (link, pipe):
        with pytest.raises(InputError):
            check_outputs(out=(refused, NOTES))
    write(path, b"notes, old")
    write(link)
    assert link.is_symlink() and path.read_bytes() == b"notes, new"


def test_a_file_that_a_spreadsheet_holds_is_refused_early(path, monkeypatch):
    def locked(self, mode="r", real=Path.open):
        if self == path and mode != "rb":
            raise PermissionError(13, "Permission denied")
        return real(self, mode)

    write(path)
    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(InputError) as raised:
        check_outputs(csv=(path, NOTES))
    assert raised.value.options == ("csv",)


def test_a_file_that_is_locked_meanwhile_does_not_cost_the_result(path, monkeypatch):
    def locked(self, target):
        raise PermissionError(13, "Access is denied")

    write(path, b"notes, old")
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match=r"a-2\.txt"):
        write(path)
    assert contents(path.parent) == {"a.txt": b"notes, old", "a-2.txt": b"notes, new"}


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), InputError)],
)
def test_a_broken_write_leaves_the_earlier_file_and_no_draft(path, fault, raised):
    write(path, b"notes, old")
    with pytest.raises(raised), whole_file(path, NOTES) as file:
        file.write(b"notes, half")
        raise fault
    assert contents(path.parent) == {"a.txt": b"notes, old"}


def test_a_free_name_is_free_with_each_ending(path):
    path.touch()
    path.with_name("a-2.csv").touch()
    assert (free_name(path).name, free_name(path, ".csv").name) == ("a-2.txt", "a-3.txt")


def test_files_that_only_look_like_ours_are_of_no_kind(tmp_path):
    (tmp_path / "events.csv").write_bytes(b"marker,start,stop,rating\r\nrest,0,9,5\r\n")
    (tmp_path / "added.csv").write_bytes(b"time,state,reason,quadrant,asymmetry_pair,mine\r\n")
    (tmp_path / "page.html").write_text("<!DOCTYPE html>\n<title>On affectscope</title>")
    np.savez(tmp_path / "arrays.npz", channel_names=["Fz"], time=[0])
    with zipfile.ZipFile(tmp_path / "network.model", "w") as archive:
        archive.writestr("model.json", '{"format": "layers-model"}')
    kinds = files.UPDATE_TABLE, files.MARKER_TABLE, files.REPORT, files.FEATURES, files.MODEL
    assert not [path.name for path in tmp_path.iterdir() for kind in kinds if kind.matches(path)]
