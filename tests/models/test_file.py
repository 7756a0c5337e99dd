import io
import json
import pickle
import zipfile
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from affectscope import InputError, Recognizer, load_model
from affectscope.models import file as archive
from affectscope.models.decoder import AXES
from affectscope.models.file import save_model
from affectscope.report.terminal import print_model
from tests.replay.files import damaged
from tests.training.planted import CHANNELS, Planted

SIGNAL = Planted(seconds=13).recording(8, 8).data


@cache
def model():
    return Planted(people=2, seconds=14).train("fusion")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "small.model"
    save_model(model(), path)
    return path


def members_of(path):
    with zipfile.ZipFile(path) as zipped:
        return {name: zipped.read(name) for name in zipped.namelist()}


def rewritten(path, **changes):
    copy = path.with_name("changed.model")
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, content in (members_of(path) | changes).items():
            zipped.writestr(name, content)
    return copy


@cache
def intact_results():
    return Recognizer(model(), CHANNELS, 128).push(SIGNAL)


def results_or_refusal(path):
    """A file is refused by name as it is opened, or else it runs and its answers make sense."""
    try:
        loaded = load_model(path)
    except InputError as error:
        refused = str(error)
    else:
        print_model(loaded)
        updates = list(Recognizer(loaded, loaded.layouts[0].channels, 128).updates(SIGNAL))
        assert len(updates) == len(intact_results())
        last = json.loads(updates[-1].result.to_json())
        assert all(last[axis] is None or 1 <= last[axis] <= 9 for axis in AXES)
        assert all(0 <= share <= 1 for share in (last["probabilities"] or {}).values())
        assert set(updates[-1].drivers()) <= set(AXES)
        return [update.result for update in updates]
    assert path.name in refused
    return None


def test_a_model_comes_back_whole(stored, tmp_path):
    loaded = load_model(stored)
    before, after = (Recognizer(m, CHANNELS, 128).push(SIGNAL) for m in (model(), loaded))
    assert after == before
    assert after[-1].state == "ok"
    save_model(loaded, tmp_path / "again.model")
    assert (tmp_path / "again.model").read_bytes() == stored.read_bytes()


def test_the_file_holds_only_json_and_plain_arrays(stored):
    members = members_of(stored)
    assert json.loads(members.pop("model.json"))["version"] == 3
    assert all(np.load(io.BytesIO(data)).dtype.kind == "f" for data in members.values())


def test_a_pickle_is_never_run(stored, tmp_path):
    class Touch:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    buffer = io.BytesIO()
    np.save(buffer, np.array([Touch()], object))
    (tmp_path / "pickled.model").write_bytes(pickle.dumps(Touch()))
    for path in (
        tmp_path / "pickled.model",
        rewritten(stored, **{"arrays/0.npy": buffer.getvalue()}),
    ):
        with pytest.raises(InputError, match="not an affectscope model"):
            load_model(path)
    assert not (tmp_path / "ran").exists()


def test_a_newer_format_asks_for_an_upgrade(stored):
    document = json.loads(members_of(stored)["model.json"]) | {"version": 99}
    with pytest.raises(InputError, match="Upgrade"):
        load_model(rewritten(stored, **{"model.json": json.dumps(document)}))


def test_the_unpacked_size_is_bounded(stored, monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="limit is 1 MB") as raised:
        load_model(rewritten(stored, padding=bytes(2**21)))
    assert "damaged" not in str(raised.value)


def test_a_failed_save_leaves_the_old_file(stored, tmp_path, monkeypatch):
    (tmp_path / "my.model").write_text("old")

    def full_disk(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "writestr", full_disk)
    with pytest.raises(InputError, match="No space"):
        save_model(model(), tmp_path / "my.model")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@given(st.data())
def test_damaged_bytes_are_refused_or_change_nothing(stored, data):
    path = stored.with_name("bytes.model")
    path.write_bytes(data.draw(damaged(stored.read_bytes())))
    assert results_or_refusal(path) in (None, intact_results())


@given(st.data())
def test_a_damaged_member_is_refused_or_gives_sound_results(stored, data):
    name, content = data.draw(st.sampled_from(list(members_of(stored).items())))
    results_or_refusal(rewritten(stored, **{name: data.draw(damaged(content))}))


def places(value, path=()):
    inner = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    return [place for key, child in inner for place in [(*path, key), *places(child, (*path, key))]]


def with_field(stored, place, value):
    document = parent = json.loads(members_of(stored)["model.json"])
    for key in place[:-1]:
        parent = parent[key]
    if value is ...:
        del parent[place[-1]]
    else:
        parent[place[-1]] = value
    return rewritten(stored, **{"model.json": json.dumps(document)})


@settings(max_examples=150)
@given(st.data(), st.sampled_from([None, -1, 0, 1.5, 10**30, 1e308, "x", [], {}, [[1]], True, ...]))
def test_a_changed_field_is_refused_or_gives_sound_results(stored, data, value):
    document = json.loads(members_of(stored)["model.json"])
    place = data.draw(st.sampled_from([p for p in places(document) if "scores" not in p[:-4]]))
    results_or_refusal(with_field(stored, place, value))


DECODER = "layouts", 0, "decoders", "plain"


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        (("format",), "x", "another format"),
        (("provenance", "people"), 0, "no training data"),
        (("provenance", "split"), "x", "an unknown split"),
        (("prior", "sites", 0), "x", "an unknown electrode"),
        (("prior", "bands", 0), ..., "impossible noise"),
        (("prior", "sites", 0), ..., "an impossible direction"),
        (("layouts", 0, "channels", 0), "F4", "repeated electrodes"),
        (("layouts", 0, "scores", "plain", "arousal", "accuracy"), 1.5, "an impossible score"),
        ((*DECODER, "anchors", "arousal", 0), 0, "ratings beyond 1 to 9"),
        ((*DECODER, "heads", "arousal", "reach"), 1.5, "probabilities beyond 0 to 1"),
        ((*DECODER, "heads", "arousal", "estimator", "kind"), "x", "Unknown estimator"),
    ],
)
def test_an_impossible_field_is_named(stored, place, value, words):
    with pytest.raises(InputError, match=f"is damaged.*{words}"):
        load_model(with_field(stored, place, value))
