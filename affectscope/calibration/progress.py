"""A calibration's folder: what has been recorded, and what comes next."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from affectscope.calibration.folders import (
    MANIFEST_FILE,
    MODEL_FILE,
    PERSON_FILE,
    PLAN_FILE,
    check_electrodes,
    check_folder,
)
from affectscope.calibration.general import open_general
from affectscope.calibration.options import MIN_TRIALS, CalibrationOptions
from affectscope.calibration.plan import Step, plan_for
from affectscope.calibration.take import StepTake
from affectscope.outputs.xdf import free_name
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import check_writable
from affectscope.training.data.manifest import ManifestRow, read_manifest, write_manifest

if TYPE_CHECKING:
    from affectscope.live.run import LiveRun

_TRIAL_FILE = re.compile(r"trial-([0-9]+)")


class Calibration:
    """The manifest is the only record of progress, so a step whose row is deleted comes again.

    No file is written until the first step begins.
    """

    def __init__(self, options: CalibrationOptions) -> None:
        self.options = options
        self.folder = options.folder
        self.manifest = self.folder / MANIFEST_FILE
        self.model_path = self.folder / MODEL_FILE
        if (self.folder / PERSON_FILE).exists():
            raise InputError(
                f"'{self.folder}' holds quick rounds. Add to them with --quick, "
                "or choose a new folder."
            )
        check_folder(self.folder, PLAN_FILE)
        self.general_model = open_general(options.start_from) if options.start_from else None
        self.plan = plan_for(options)
        check_writable(self.folder / PLAN_FILE)
        for step in self.steps_left():
            if step.stimulus and not step.stimulus.is_file():
                raise InputError(
                    f"{step.title} needs '{step.stimulus}', which is missing. Put it back; "
                    "if its folder has moved, name the new place."
                )

    @property
    def trials_done(self) -> int:
        """How many rated trials are saved."""
        return sum(row.kind == "trial" for row in self._rows())

    def steps_left(self) -> list[Step]:
        """Return the steps that are not in the manifest yet."""
        rows = self._rows()
        done = {int(match[1]) for row in rows if (match := _TRIAL_FILE.match(row.file))}
        done |= {0 for row in rows if row.kind == "baseline"}
        return [step for step in self.plan.steps() if step.number not in done]

    def how_to_go_on(self) -> str:
        """Say what is saved, to someone who has stopped early."""
        done = self.trials_done
        early = f" Add --trials {done} to train on these alone." if done >= MIN_TRIALS else ""
        return f"{done} trial(s) are saved in '{self.folder}'. The same command resumes.{early}"

    def check_source(self, run: LiveRun) -> None:
        """Refuse a headset that the saved steps do not fit."""
        if self._rows():
            remedy = "Resume with the same headset, or choose a new folder."
            check_electrodes(self.folder, self.plan.electrodes, run, remedy)

    def begin(self, step: Step, run: LiveRun) -> StepTake:
        """Start to record `step`. Once the take has ended, `keep` or `discard` it."""
        self.check_source(run)
        self.plan = replace(self.plan, electrodes=tuple(run.wiring.sites))
        self.plan.save(self.folder)
        name = "rest" if step.is_rest else f"trial-{step.number:02d}"
        take = StepTake(step, free_name(self.folder / f"{name}.xdf"), run.wiring.rate)
        run.add_output(take)
        return take

    def keep(
        self, take: StepTake, valence: float | None = None, arousal: float | None = None
    ) -> None:
        """Add a finished take to the manifest."""
        kind = "baseline" if take.step.is_rest else "trial"
        row = ManifestRow(take.path.name, self.plan.subject, valence, arousal, kind=kind)
        write_manifest(self.manifest, [*self._rows(), row])

    def _rows(self) -> list[ManifestRow]:
        return read_manifest(self.manifest) if self.manifest.exists() else []
