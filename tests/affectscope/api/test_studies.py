"""affectscope.train and affectscope.evaluate, on a manifest and on the same data as BIDS."""

import json

import mne
import pytest
from mne_bids import BIDSPath, write_raw_bids

from affectscope import InputError, Settings, evaluate, load_model, train
from tests.support import run_cli

LEVELS = {"rest": "low", "arithmetic": "high"}
LABELS = {task: f"{level}-arousal" for task, level in LEVELS.items()}
LABS = {"01": "North", "02": "north", "03": "South", "04": "South"}


@pytest.fixture(scope="module")
def data(real_data, tmp_path_factory):
    """The first round of four people of sam40. Their labs are made up."""
    folder = tmp_path_factory.mktemp("studies")
    rows, root = ["file,subject,arousal,lab"], folder / "bids"
    for subject, lab in LABS.items():
        for task, level in LEVELS.items():
            file = real_data / "sam40" / f"s{subject}-1-{task}.edf"
            rows.append(f"{file},{subject},{level},{lab.capitalize()}")
            raw = mne.io.read_raw(file, verbose="error")
            raw.set_annotations(mne.Annotations(0, 25, task))
            write_raw_bids(raw, BIDSPath(subject, task=task, root=root), verbose="error")
    people = [f"sub-{subject}\t{lab}" for subject, lab in LABS.items()]
    (root / "participants.tsv").write_text("\n".join(["participant_id\tlab", *people]))
    (folder / "manifest.csv").write_text("\n".join(rows), "utf-8")
    return folder / "manifest.csv", root


def test_bids_scores_as_its_manifest_does_and_the_function_as_the_command(data):
    manifest, root = data
    flags = [word for pair in LABELS.items() for word in ("--label", "=".join(pair))]
    printed = run_cli("evaluate", root, *flags, "--headset", "muse", "--json").stdout
    found = evaluate(root, labels=LABELS, headset="muse")
    assert json.loads(json.dumps(found)) == json.loads(printed)
    assert found["arousal"] == evaluate(manifest, headset="muse")["arousal"]
    assert "unseen_lab" in found["arousal"]
    assert (found["data"]["people"], found["data"]["trials"]) == (4, 8)


def test_train_takes_settings_and_saves_them(data, tmp_path):
    settings = Settings(window_seconds=6, delta=False)
    model = train(
        data[0], tmp_path / "a.model", settings=settings, headset="muse", subjects="01,02"
    )
    assert (model.recipe.settings, model.provenance.people) == (settings, 2)
    assert load_model(tmp_path / "a.model").recipe.settings == settings


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"labels": None}, "`valence_column` or `arousal_column`.*`labels`"),
        ({"labels": ["rest"]}, "`labels` is"),
        ({"settings": {"cse_r": 0.3}}, "`settings` is"),
        ({"jobs": 0}, "`jobs` is 0"),
        ({"subjects": [1]}, "`subjects` is"),
        ({"split": "people"}, "Unknown split"),
        ({"baseline": True}, "omit `baseline`"),
        ({"rating_scale": 5}, "`rating_scale` needs two"),
    ],
)
def test_errors_name_arguments(data, arguments, message):
    with pytest.raises(InputError, match=message) as caught:
        evaluate(data[1], **{"labels": LABELS} | arguments)
    assert "--" not in str(caught.value)
