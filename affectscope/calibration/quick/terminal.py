"""A round in the terminal, for a person at the keyboard or for a script."""

from __future__ import annotations

from pathlib import Path

from affectscope.calibration.prompts import CONSENT
from affectscope.calibration.quick.options import QuickOptions
from affectscope.calibration.quick.person import (
    DEFAULT_NAME,
    Person,
    open_person,
    remembered_people,
)
from affectscope.calibration.quick.protocol import CHECK, KINDS, QUICK, RoundPlan
from affectscope.calibration.quick.rounds import RoundTake
from affectscope.calibration.terminal import Quit, Terminal
from affectscope.realtime.core.errors import InputError


class RoundGuide(Terminal):
    """A person is asked what the flags leave open. A script gives no input at all."""

    def record(self, options: QuickOptions) -> tuple[Person, Path | None] | None:
        """Record a round. Return the person and, after a check, its file; None if they stopped."""
        try:
            person = self._who(options)
            person.check_source(self._run)
            plan = person.plan(options.kind or self._which(person), options.stimuli)
            self._console.print(f"\n{person.name}: {KINDS[plan.kind].title}", style="bold")
            self._console.print(f"{KINDS[plan.kind].about}\n{CONSENT}")
            if self._is_person:
                self._ask("Press Enter when you are ready (q leaves; later, Ctrl-C stops): ")
        except Quit:
            return None
        take = person.begin(plan, self._run)
        try:
            self._play(plan, take)
        except KeyboardInterrupt:
            return None
        finally:
            self._run.remove_output(take)
            if take.finish() and take.problem:
                self._console.print(
                    f"\nThe round so far is saved in '{take.path}'. The next round adds to it, "
                    "and --refit fits a model on what is there."
                )
        return person, take.path if plan.kind == CHECK else None

    def _who(self, options: QuickOptions) -> Person:
        if options.subject or options.folder or not self._is_person:
            return options.person()
        names = [person.name for person in remembered_people()]
        if names:
            self._console.print(f"\nRemembered: {', '.join(names)}")
        usual = names[0] if names else DEFAULT_NAME
        while True:
            name = self._read(f"Who is wearing the headset? (Enter: {usual}) ") or usual
            try:
                person = open_person(name, start_from=options.start_from)
                person.check_source(self._run)
                return person
            except InputError as error:
                self._console.print(str(error), style="yellow")

    def _which(self, person: Person) -> str:
        if not (self._is_person and person.model_path.is_file()):
            return QUICK
        question = f"{person.name} has a model. Enter checks it in 1 minute; 3 records 3 minutes: "
        return QUICK if self._ask(question) == "3" else CHECK

    def _play(self, plan: RoundPlan, take: RoundTake) -> None:
        coming = list(plan.cues)

        def follow() -> None:
            while coming and coming[0].number <= take.cue_number:
                cue = coming.pop(0)
                self._console.bell()
                self._show(cue)
                event = {"event": "block" if cue.number else "warm_up", "block": cue.number}
                labels = {"valence": cue.valence, "arousal": cue.arousal}
                self._present(cue, {**event, "seconds": cue.seconds, **labels})

        follow()
        self._wait_for(take, follow)
