"""The starter model's limits: unseen labs, new people, the heart, and its check for noise."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from affectscope import Model, Recognizer, read_recording, starter_model
from affectscope.models.model import BASELINE
from affectscope.models.scores import UNSEEN_LAB
from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.replay.recording import Recording
from affectscope.training.bundled import starter_data
from affectscope.training.evaluation import evaluate
from affectscope.training.study import Study, TrainingOptions
from benchmarks.harness import RECORDINGS, print_table

_MONTAGES = HEADSETS["muse"].electrodes, HEADSETS["epoc"].electrodes, DEAP_CHANNELS
_BASELINE_SECONDS = 60.0
_REAL: dict[str, dict[str, object]] = {
    "eegmat/*.edf": {},
    "sam40/*.edf": {},
    "eyes/*.edf": {},
    "gameemo/S*.csv": {"rate": 128},
    "formats/muselsl/*.csv": {},
    "formats/neurosity_eegexpy/*.csv": {},
    "formats/openbci_gui/*.txt": {"headset": "openbci-8"},
}


def _labs() -> Iterator[list[str]]:
    dataset = starter_data(RECORDINGS)
    for headset in ("full", "epoc", "muse"):
        score = evaluate(dataset, TrainingOptions("starter", headsets=[headset])).scores["arousal"]
        for lab, known in score["labs"].items():
            unseen = score[UNSEEN_LAB]["labs"][lab]
            figures = unseen["balanced_accuracy"], unseen["brier"], known["balanced_accuracy"]
            yield [headset, lab, *(f"{figure:.3f}" for figure in figures)]


def _heart() -> Iterator[list[str]]:
    """Leave out each eegmat person, and run their rest and then their task, as `analyze` does."""
    study = Study(starter_data(RECORDINGS, True), TrainingOptions("starter", headsets=["muse"]))
    table, use = study.table(study.plans[0]), study.method.baseline_use
    trainer, classes = study.trainer(table, use), study.method.classes(table, use)
    layout, scores = starter_model().layout_for(HEADSETS["muse"].electrodes), []
    subjects = np.array([trial.subject for trial in table.trials])
    for subject in sorted({trial.subject for trial in table.trials if trial.lab == "eegmat"}):
        decoder = trainer.fit(classes, np.flatnonzero(subjects != subject))
        unseen = replace(layout, decoders={**layout.decoders, BASELINE: decoder})
        model = replace(starter_model(), layouts=(unseen,))
        rest, task = (read_recording(RECORDINGS / f"eegmat/Subject{subject}_{k}.edf") for k in "12")
        minute = round(_BASELINE_SECONDS * rest.rate)
        resting, working = rest.data[:, : 2 * minute], task.data[:, :minute]
        signals = np.hstack([resting, working]), rest.data[:, : 3 * minute]
        scores.append([_joined(model, s, rest, task, on) for s in signals for on in (False, True)])
    means = np.nanmean(scores, axis=0).reshape(2, 2)
    for eeg, figures in zip(("their own", "more rest"), means, strict=True):
        yield [eeg, *(f"{figure:.3f}" for figure in figures)]


def _joined(model: Model, eeg: Signal, rest: Recording, task: Recording, with_heart: bool) -> float:
    """Score a minute of baseline, one of rest, and one in which the heart is the task's."""
    assert rest.heart
    assert task.heart
    change = 2 * _BASELINE_SECONDS
    heart = np.hstack([rest.heart.data[:, : round(change * rest.rate)], task.heart.data])
    recognizer = Recognizer(model, rest.channel_names, rest.rate, _BASELINE_SECONDS)
    results = recognizer.push(eeg, heart=heart[:, : eeg.shape[1]] if with_heart else None)
    said = [(r.time, r.p_high_arousal > 0.5) for r in results if r.p_high_arousal is not None]
    low = [not high for time, high in said if time <= change]
    high = [high for time, high in said if time >= change + recognizer.window_seconds]
    return float(np.mean(low) + np.mean(high)) / 2


def _answers(model: Model, signal: Signal, names: Sequence[str], rate: float) -> int:
    return sum(r.state == "ok" for r in Recognizer(model, names, rate, measures=()).push(signal))


def _noise(unchecked: Model) -> Iterator[list[object]]:
    random = np.random.default_rng(1)
    for kind, slope in (("white", 0.0), ("pink", 0.5)):
        for names in _MONTAGES:
            counts = np.zeros(2, int)
            for rate, microvolts in ((128, 5), (128, 20), (128, 50), (256, 10), (256, 40)):
                spectrum = np.fft.rfft(random.standard_normal((len(names), 120 * rate)))
                signal = np.fft.irfft(spectrum / np.arange(1, spectrum.shape[1] + 1) ** slope)
                signal *= microvolts / signal.std()
                counts += [_answers(m, signal, names, rate) for m in (unchecked, starter_model())]
            yield [kind, len(names), *counts]


def _real(unchecked: Model) -> Iterator[list[object]]:
    for pattern, hints in _REAL.items():
        counts = Counter[Model]()
        for path in sorted(RECORDINGS.glob(pattern)):
            one = read_recording(path, **hints)  # type: ignore[arg-type]
            for model in (unchecked, starter_model()):
                counts[model] += _answers(model, one.data, one.channel_names, one.rate)
        before, after = counts.values()
        yield [pattern, before, after, f"{1 - after / before:.1%}"]


def main() -> None:
    """Print the tables. The check's limits are fixed, so no lab's data is trained into them."""
    header = "electrodes", "lab", "lab unseen", "its Brier score", "new people, both labs seen"
    print_table(header, _labs())
    print_table(("the task's EEG", "EEG alone", "with the heart"), _heart())
    layouts = tuple(replace(layout, refuses_noise=False) for layout in starter_model().layouts)
    unchecked = replace(starter_model(), layouts=layouts)
    print_table(("noise", "channels", "answers without the check", "with it"), _noise(unchecked))
    print_table(("recordings", "answers without the check", "with it", "lost"), _real(unchecked))
