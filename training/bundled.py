"""Train the bundled models: `python -m affectscope.training.bundled FOLDER`.

FOLDER holds the data sets eegmat and sam40, each in a folder with its manifest.
"""

import logging
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from affectscope.models.bundled import DEMO_PATH, STARTER_PATH
from affectscope.models.file import save_model
from affectscope.models.model import BASELINE, Model
from affectscope.realtime.source.info import NO_HINTS
from affectscope.replay.simulator.dataset import write_dataset
from affectscope.training.data.datasets import open_dataset
from affectscope.training.data.electrodes import ALL, FULL, Electrodes
from affectscope.training.data.manifest import ManifestRow, open_rows, read_manifest
from affectscope.training.data.trials import Dataset
from affectscope.training.study import Study, TrainingOptions, train_layouts, train_model

LABS = ("eegmat", "sam40")
STARTER_NOTES = (
    "It knows arousal only, as rest against mental arithmetic: workload stress, not rated emotion.",
    "It is little better than chance outside its two labs, so its probabilities stay near 0.5. "
    "For answers that hold on your own head, run `affectscope calibrate --quick`.",
    "Rest came first in eegmat and probably in sam40, and eegmat was cleaned with ICA. "
    "Open eyes alone can read as high arousal.",
    "With a baseline it also uses the heart rate, if there is one. That evidence is from eegmat "
    "alone, which is one lab. Moving or talking raises the rate too.",
    "Data: Zyma et al., Data 4(1):14, 2019; PhysioNet, doi:10.13026/C2JQ1P; ODC-By 1.0. "
    "Ghosh et al., Data in Brief 40:107772, 2022; doi:10.6084/m9.figshare.14562090.v1; CC BY 4.0.",
)
# With these, any four electrodes are near to one of the starter's layouts.
_REGIONS = {
    "sides": "F7 F8 C3 C4 P3 P4 P7 P8",
    "corners": "F3 F4 P3 P4",
    "front": "Fp1 Fp2 F3 F4",
    "centre": "Fz C3 C4 Pz",
    "back": "P3 P4 O1 O2",
    "left": "F3 T7 C3 P3",
    "right": "F4 T8 C4 P4",
}
_DEMO_HEADSETS = (FULL, "muse", "epoc", "openbci-8", "unicorn", "crown")


def train_demo() -> Model:
    """Return a model of simulated people."""
    with tempfile.TemporaryDirectory() as folder:
        write_dataset(Path(folder), subjects=8, seed=0, trials=16, seconds=30)
        dataset = replace(open_dataset(folder), name="the simulator", notes=())
        return train_model(dataset, TrainingOptions(headsets=_DEMO_HEADSETS))


def starter_rows(folder: Path, with_rests: bool = False) -> list[ManifestRow]:
    """List both labs. sam40 has no baselines, so `with_rests` takes each person's first rest."""
    rows, rested = [], set()
    for lab in LABS:
        for row in read_manifest(folder / lab / "manifest.csv"):
            is_rest = row.kind == "baseline" or (
                with_rests and row.arousal == "low" and row.subject not in rested
            )
            if is_rest:
                rested.add(row.subject)
            kind = "baseline" if is_rest else "trial"
            if with_rests or not is_rest:
                rows.append(replace(row, file=f"{lab}/{row.file}", kind=kind, table=lab, lab=lab))
    return rows


def starter_data(folder: Path, with_rests: bool = False) -> Dataset:
    """Open `starter_rows`, on the electrodes that both labs have."""
    dataset = open_rows(starter_rows(folder, with_rests), folder, NO_HINTS)
    return replace(dataset, name=" and ".join(LABS), notes=STARTER_NOTES)


def train_starter(folder: Path) -> Model:
    """Return the model of both labs, with a layout for each headset and each part of the head."""
    options = TrainingOptions("starter", headsets=[ALL])
    studies = [Study(starter_data(folder, with_rests), options) for with_rests in (False, True)]
    regions = {name: tuple(sites.split()) for name, sites in _REGIONS.items()}
    # A cap with all of the data's electrodes needs no layout of its own.
    full, *headsets = studies[0].plans
    plans = [full, *(plan for plan in headsets if len(plan.channels) < len(full.channels))]
    plans += [Electrodes(name, sites, sites) for name, sites in regions.items()]
    model, rested = (train_layouts(study, plans) for study in studies)
    layouts = tuple(
        replace(
            layout,
            decoders={**layout.decoders, BASELINE: other.decoders[BASELINE]},
            scores={**layout.scores, BASELINE: other.scores[BASELINE]},
        )
        for layout, other in zip(model.layouts, rested.layouts, strict=True)
    )
    return replace(model, layouts=layouts, any_montage=True)


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("affectscope").setLevel(logging.INFO)
    save_model(train_starter(Path(sys.argv[1])), STARTER_PATH)
    save_model(train_demo(), DEMO_PATH)
