"""What the wearer is asked to do: a block, and the memories, pictures and clips that fill one."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from affectscope.realtime.core.errors import InputError

WARM_UP = "warm_up"
"""The kind of block that only lets the filters and the wearer settle."""
PICTURES = (".jpg", ".jpeg", ".png", ".bmp", ".gif", ".webp", ".tif", ".tiff")
CLIPS = (
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".mpg", ".wmv"),
    *(".mp3", ".wav", ".ogg", ".flac", ".m4a", ".aiff", ".opus"),
)
REST, FIXATION = "rest", "fixation"
SCALES = ("valence", "arousal", "dominance", "liking")
"""What a block can be rated on, from 1 to 9."""
WORDS = {
    "instructions": (
        "First you rest. Then, in each trial, look at the cross, and watch or listen to what "
        "follows. Keep your face and body still.\n\n"
        "After each trial, rate how you felt. Click a picture in each row, or type its number. "
        "There are no right or wrong answers.\n\n"
        "At any time, S skips what you are shown, and Esc stops."
    ),
    REST: "Sit still and relax, with your eyes open.",
    "question": "How did you feel?",
    "valence": "Valence | very unpleasant | very pleasant",
    "arousal": "Arousal | very calm or sleepy | very excited or tense",
    "dominance": "Dominance | helpless | in full control",
    "liking": "Liking | disliked it very much | liked it very much",
    "start": "Start",
    "next": "Save and go on",
    "skip": "Skip",
    "stop": "Stop",
    "end": "That was all. Thank you.",
}
"""What the wearer reads in rated trials. A scale has a title, and the words for 1 and for 9."""
RELIVE = "Relive it as vividly as you can. Keep your eyes open and your face and body still."
PROMPTS = {
    "HAHV": (
        "Recall a moment when you got wonderful news.",
        "Recall a time when you laughed until it hurt.",
        "Recall winning something that you had worked hard for.",
        "Recall the start of a trip that you had longed for.",
        "Recall dancing, singing or cheering with all your energy.",
        "Recall the thrill of meeting someone you love after a long time apart.",
    ),
    "HALV": (
        "Recall a time when you were treated unfairly and it made you angry.",
        "Recall the minutes before an exam or a talk that you dreaded.",
        "Recall being very late for something important.",
        "Recall a heated argument.",
        "Recall a sudden fright, or a near miss.",
        "Recall finding that your keys, wallet or work had gone missing.",
    ),
    "LAHV": (
        "Recall a quiet place where you felt completely at ease.",
        "Recall lying in a warm bed with nothing to get up for.",
        "Recall a slow walk on a mild evening.",
        "Recall sitting in easy silence with someone you trust.",
        "Recall the contentment that follows a good meal.",
        "Recall watching calm water, or clouds drifting by.",
    ),
    "LALV": (
        "Recall a grey day when you felt lonely.",
        "Recall a long, dull wait with nothing to do.",
        "Recall a quiet disappointment.",
        "Recall saying goodbye to a place that you still miss.",
        "Recall an evening when you were worn out and low.",
        "Recall a friendship that slowly faded.",
    ),
}
_LEAST_STIMULI = 8  # Two for each quadrant.


@dataclass(frozen=True)
class Block:
    """So many seconds of signal under one prompt."""

    kind: str
    """The name of its event, such as `warm_up`, `block`, `rest` or `trial`."""
    number: int
    title: str
    seconds: float
    prompt: str
    advice: str = ""
    quadrant: str | None = None
    """What the prompt aims at."""
    stimulus: Path | None = None
    valence: str | None = None
    arousal: str | None = None
    """These two are `low` or `high` where the prompt, and no rating, gives the label."""
    scales: tuple[str, ...] = ()
    """What the wearer rates after it."""
    lead_seconds: float = 0.0
    """Not learnt from: the wearer is still reading the prompt."""
    shown: str = ""
    """The prompt or the stimulus, as the recording names it."""

    @property
    def waits(self) -> bool:
        """Whether the next block begins only once this one is kept, skipped or repeated."""
        return bool(self.scales) or self.kind == REST

    def showing(self, stimulus: Path) -> "Block":
        """Return this block with a picture or a clip in place of its prompt."""
        prompt = "Look at the picture." if is_picture(stimulus) else "Watch or listen to the clip."
        advice = "Let yourself feel it. Keep your face and body still."
        return replace(self, prompt=prompt, advice=advice, stimulus=stimulus)


def is_picture(file: Path) -> bool:
    """Return whether a stimulus is a picture, and no sound or clip."""
    return file.suffix.lower() in PICTURES


def find_stimuli(folder: Path, least: int = _LEAST_STIMULI) -> list[str]:
    """Return the pictures and clips in `folder` and below, relative to it, with 2 before 10."""
    if not folder.is_dir():
        raise InputError(f"There is no folder '{folder}'. Name a folder of pictures and clips.")
    files = [file.relative_to(folder) for file in folder.rglob("*") if file.is_file()]
    found = [
        file.as_posix()
        for file in files
        if file.suffix.lower() in PICTURES + CLIPS
        and not any(part.startswith(".") for part in file.parts)
    ]
    if len(found) < least:
        raise InputError(
            f"'{folder}' holds {len(found)} picture(s) and clip(s), and at least {least} "
            f"must be there. Add files that end in one of: {' '.join(PICTURES + CLIPS)}"
        )
    return sorted(found, key=lambda name: re.sub("[0-9]+", lambda n: n[0].zfill(20), name))


def stimuli_by_quadrant(folder: Path) -> dict[str, list[str]]:
    """Sort the files by the first word in their path that names a quadrant or its feeling."""
    from affectscope.models.decoder import FEELINGS  # `--help` must not wait for SciPy.

    codes = {word.lower(): code for code, name in FEELINGS.items() for word in (code, name)}
    found: dict[str, list[str]] = {code: [] for code in FEELINGS}
    for name in find_stimuli(folder):
        if named := [codes[word] for word in re.findall(r"[a-z]+", name.lower()) if word in codes]:
            found[named[0]].append(name)
    if lacking := [FEELINGS[code] for code, files in found.items() if len(files) < 2]:
        raise InputError(
            f"'{folder}' has fewer than two pictures or clips for: {', '.join(lacking)}. "
            "Sort them into four folders in it, named excited, tense, calm and sad."
        )
    return found
