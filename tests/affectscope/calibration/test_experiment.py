import shutil

import numpy as np
import pytest

from affectscope.calibration.engine import Calibration
from affectscope.calibration.experiment import Experiment, read_words
from affectscope.calibration.protocol import CalibrationOptions
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.source.info import Hints
from affectscope.replay.reading import read_recording
from tests.affectscope.calibration.stimuli import write_clip, write_picture
from tests.affectscope.calibration.wearer import EndlessRun, record_trials
from tests.affectscope.live.rig import reach, running
from tests.realtime.lsl.outlets import Source, unique
from tests.realtime.test_heart import drawn
from tests.support import refusal


@pytest.fixture
def stimuli(tmp_path):
    for name in "abcdef":
        write_picture(tmp_path / "stimuli" / ("nice" if name < "d" else "nasty") / f"{name}.png")
    return tmp_path / "stimuli"


def join(stimuli, subject="p1", **choices):
    folder = stimuli.parent / "study"
    choices = {"rest_seconds": 4} | choices
    return Experiment(CalibrationOptions(None, subject, folder, stimuli, **choices))


def shown(experiment):
    return [(block.shown, block.seconds) for block in experiment.blocks_left() if block.stimulus]


def test_a_table_gives_lengths_and_blocks_and_each_person_has_an_order(stimuli):
    write_clip(stimuli / "film.mp4", 5, has_sound=False)
    write_clip(stimuli / "bang.wav", 1, has_frames=False)
    first = ["nice/a.png", "nice/b.png", "film.mp4", "bang.wav"]
    rows = ["File;Seconds;Block", r"nice\a.png;4,5;x", *(f"{name};;x" for name in first[1:])]
    (table := stimuli / "list.csv").write_text("\n".join([*rows, "nice/a.png;;a"]))
    listed = [*zip(first, (4.5, 6, 5, 4), strict=True), ("nice/a.png", 6)]
    assert shown(join(table, order="fixed")) == listed
    assert [s for _, s in shown(join(table, order="fixed", trial_seconds=9))] == [4.5, 9, 9, 9, 9]
    orders = {tuple(shown(join(table))) for _ in range(12)}
    assert len(orders) > 1
    assert all(set(order) == set(listed) and order[-1] == listed[-1] for order in orders)


def test_a_table_from_another_system_finds_its_files_and_has_one_condition(stimuli):
    picture = write_picture(stimuli / "\u00e9t\u00e9" / "caf\u00e9.png")
    rows = ["e\u0301te\u0301/cafe\u0301.PNG,n/a,tre\u0300s", "nice/a.png,5,tr\u00e8s"]
    (table := stimuli / "list.csv").write_text(
        "\n".join(["file,seconds,condition", *rows]), "utf-8"
    )
    first, second = join(table, order="fixed").plan.stimuli
    assert (stimuli / first.file).samefile(picture)
    assert (first.seconds, first.condition) == (6, second.condition)


def test_people_share_the_manifest_and_each_resumes_with_a_new_rest(stimuli):
    first = join(stimuli, scales=("liking",))
    order = [name for name, _ in shown(first)]
    record_trials(first, [(), (7, 3, 9), None, (1, 2, 3)])
    record_trials(join(stimuli, "p2"), [(), (5, 5)])
    (stimuli / order[3]).unlink()
    resumed = join(stimuli.rename(stimuli.with_name("moved")), rest_seconds=None)
    assert [name for name, _ in shown(resumed)] == order[4:]
    rows = [row for row in record_trials(resumed, [(), *[(4, 4, 4)] * 2]) if row.subject == "p1"]
    assert [(row.file[3:], row.start, row.stop, row.columns["stimulus"]) for row in rows] == [
        ("sitting-01.xdf", 0, 4, ""),
        ("sitting-01.xdf", 7, 13, order[0]),
        ("sitting-01.xdf", 25, 31, order[2]),
        ("sitting-02.xdf", 0, 4, ""),
        ("sitting-02.xdf", 7, 13, order[4]),
        ("sitting-02.xdf", 16, 22, order[5]),
    ]
    assert (rows[1].valence, rows[1].arousal, rows[1].columns["liking"]) == (7, 3, "9")
    assert rows[1].columns["condition"] == order[0].split("/")[0]
    markers = read_recording(first.manifest.parent / rows[0].file).markers
    assert [(marker.time, marker.text) for marker in markers[:8]] == [
        *((0, "rest"), (5, "fixation"), (7, f"stimulus: {order[0]}"), (13, "rating")),
        *((14, "fixation"), (16, f"stimulus: {order[1]}"), (22, "rating")),
        (pytest.approx(23, abs=0.01), "skipped"),
    ]
    assert not resumed.next_blocks()


def test_a_presenters_own_marker_of_the_onset_moves_the_trial(stimuli):
    calibration = Calibration(experiment := join(stimuli), run := EndlessRun())
    calibration.start()
    for ratings in ({}, {"valence": 1, "arousal": 2}):
        run.latest()
        calibration.poll()
        calibration.keep(ratings)
    calibration.recorder.marker(f"stimulus: {experiment.plan.stimuli[0].file}", 7.25)
    calibration.close()
    assert [(row.start, row.stop) for row in experiment.rows()] == [(0, 4), (7.25, 13.25)]


def test_every_file_that_would_fail_is_named_before_anything_is_written(stimuli):
    whole = write_clip(stimuli / "cut.mp4", 8, has_sound=False).read_bytes()
    (stimuli / "cut.mp4").write_bytes(whole[:-1500])
    (stimuli / "text.wav").write_text("no sound")
    (stimuli / "half.png").write_bytes((stimuli / "nice" / "a.png").read_bytes()[:60])
    message = refusal("experiment", stimuli, "--out", stimuli / "out", "--subject", "a", "--no-gui")
    assert all(name in message for name in ("cut.mp4", "text.wav", "half.png"))
    assert not (stimuli / "out").exists()


def test_a_study_refuses_a_second_spelling_other_stimuli_and_a_foreign_manifest(stimuli):
    record_trials(join(stimuli), [()])
    for subject in ("P1", "p01"):
        with pytest.raises(InputError, match="'p1'"):
            join(stimuli, subject)
    with pytest.raises(InputError, match="other stimuli"):
        join(write_picture(stimuli.with_name("other") / "z.png").parent)
    stimuli.with_name("study").joinpath("manifest.csv").write_text("file,subject\nmine.edf,x\n")
    with pytest.raises(InputError, match="no experiment wrote"):
        join(stimuli, "p2")
    shutil.rmtree(stimuli.with_name("study") / "p1")
    with pytest.raises(InputError, match=r"manifest\.csv"):
        join(stimuli, "p2")


def test_what_the_researcher_typed_into_the_manifest_stays(stimuli):
    record_trials(first := join(stimuli), [()])
    typed = [
        "Pilot study",
        "Subject;File;kind;Start (s);stop;mood;mood;",
        "p1;p1/sitting-01.xdf;baseline;0;4,0;-3;=1+1;no title",
        "# p0 moved a lot",
        ";;;;;only a note;;",
        "p0;old.edf;;n/a;;;;",
    ]
    first.manifest.write_text("\n".join(typed))
    rows = record_trials(join(stimuli, "p2"), [(), (7, 3)])
    assert [line.rstrip(";") for line in first.manifest.read_text("utf-8-sig").splitlines()][
        :6
    ] == [
        typed[0],
        typed[1] + ";valence;arousal;trial;stimulus;condition",
        *(line.rstrip(";") for line in typed[2:]),
    ]
    assert [(row.subject, row.start, row.arousal) for row in rows[2:]] == [
        ("p2", 0, None),
        ("p2", 7, 3),
    ]


def test_instructions_can_replace_every_text(tmp_path):
    file = tmp_path / "de.txt"
    file.write_text("Grüß Gott.\r\n[rest] Ruhe\r\n<b>Los</b>\r\n", encoding="utf-16")
    words = read_words(file)
    assert (words["instructions"], words["rest"]) == ("Grüß Gott.\n<b>Los</b>", "Ruhe")
    for line in ("[valence] Valenz", "[rset] Ruhe"):
        file.write_text(line)
        with pytest.raises(InputError, match=line[1:5]):
            read_words(file)


def test_a_fixed_order_counts_files_by_their_numbers(tmp_path):
    names = [write_picture(tmp_path / "all" / f"face{k}.png").name for k in (1, 2, 10)]
    assert [name for name, _ in shown(join(tmp_path / "all", order="fixed"))] == names


def test_a_sitting_holds_the_heart_and_the_markers_of_other_streams(stimuli):
    times, experiment = np.arange(8 * 130) / 130, join(stimuli)
    with (
        Source(unique("strap"), 1, 130, "ECG") as strap,
        Source(unique(), ["F3", "F4"], 130) as headset,
        running(headset, model=None, hints=Hints(heart=strap.name)) as (run, _),
    ):
        calibration = Calibration(experiment, run)
        calibration.start()
        strap.send(drawn("ECG", times)[None], 500 + times)
        headset.send(np.random.default_rng(0).normal(0, 10, (2, len(times))), 500 + times)
        reach(run, 7.75)
        run.mark("door")
        calibration.poll()
        calibration.keep({})
        calibration.close()
    recording = read_recording(experiment.folder / "sitting-01.xdf")
    assert [marker.text for marker in recording.markers] == ["rest", "door"]
    assert np.isfinite(recording.heart.data[0, 2 * 130 :]).all()
