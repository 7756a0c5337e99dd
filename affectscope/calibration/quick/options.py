"""What the user chooses for a round."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from affectscope.calibration.folders import PERSON_FILE
from affectscope.calibration.general import open_general
from affectscope.calibration.quick.person import Person, open_person
from affectscope.calibration.quick.protocol import QUICK
from affectscope.calibration.stimuli import stimuli_by_quadrant
from affectscope.realtime.core.errors import InputError


@dataclass(frozen=True)
class QuickOptions:
    """What is None is asked for, or else takes its default."""

    kind: str | None = None
    subject: str | None = None
    folder: Path | None = None
    stimuli: Path | None = None
    start_from: Path | None = None

    def person(self) -> Person:
        """Return whom these options name."""
        return open_person(self.subject, self.folder, self.start_from)

    def refuse_early(self) -> None:
        """Raise what is wrong with these options, before anyone waits for a headset."""
        if self.subject is not None or self.folder:
            self.person().plan(self.kind or QUICK, self.stimuli)
        if self.stimuli:
            stimuli_by_quadrant(self.stimuli)
        if self.start_from:
            open_general(self.start_from)


def options_for(model: Path | None) -> QuickOptions:
    """Return the options that add to the rounds behind `model`, if it comes from rounds."""
    if model and model.with_name(PERSON_FILE).is_file():
        with suppress(InputError):
            name = open_person(folder=model.parent).name
            if open_person(name).folder.resolve() == model.parent.resolve():
                return QuickOptions(subject=name)
            return QuickOptions(folder=model.parent)
    return QuickOptions()
