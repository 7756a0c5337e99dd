"""The starter model's limits: unseen labs, new people, noise, and what its check costs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from affectscope import Model, Recognizer, read_recording, starter_model
from affectscope.models.scores import UNSEEN_LAB
from affectscope.realtime.core.arrays import Signal
from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.training.bundled import starter_data
from affectscope.training.evaluation import evaluate
from affectscope.training.study import TrainingOptions
from benchmarks.harness import RECORDINGS, print_table

_MONTAGES = HEADSETS["muse"].electrodes, HEADSETS["epoc"].electrodes, DEAP_CHANNELS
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
    layouts = tuple(replace(layout, refuses_noise=False) for layout in starter_model().layouts)
    unchecked = replace(starter_model(), layouts=layouts)
    print_table(("noise", "channels", "answers without the check", "with it"), _noise(unchecked))
    print_table(("recordings", "answers without the check", "with it", "lost"), _real(unchecked))
