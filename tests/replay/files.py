"""Small recordings in each format, written by other code than the readers under test."""

import csv
import struct

import numpy as np
from hypothesis import strategies as st

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.replay.readers.deap import pickles

NAMES = ["Fp1", "Fp2", "O1", "O2"]
TRIAL_SAMPLES = 512


def noise(n_channels=4, n_samples=1000, seed=0):
    """Microvolts in quarters, which every format here stores exactly."""
    return np.round(np.random.default_rng(seed).normal(0, 80, (n_channels, n_samples))) / 4


def write_edf(
    path,
    rows,
    names=NAMES,
    rate=250,
    unit=b"uV",
    per_step=0.25,
    notes=None,
    kind=b"",
    promised=None,
):
    """Write 1 s records of EDF or BDF, by the ending. `notes` are each record's annotations."""
    is_bdf = path.suffix.lower() == ".bdf"
    width, count = 2 + is_bdf, len(rows[0]) // rate
    stored = [
        np.round(np.asarray(row) / per_step).astype("<i4").view(np.uint8).reshape(count, -1, 4)
        for row in rows
    ]
    stored = [row[:, :, :width].reshape(count, -1) for row in stored]
    labels = [name.encode() for name in names]
    if notes:
        labels.append(b"BDF Annotations" if is_bdf else b"EDF Annotations")
        padded = b"".join(note.ljust(120, b"\0") for note in notes)
        stored.append(np.frombuffer(padded, np.uint8).reshape(count, -1))

    def field(value, size):
        return (value if isinstance(value, bytes) else f"{value:.7g}".encode()).ljust(size)

    n = len(labels)
    header = [
        field(b"\xffBIOSEMI" if is_bdf else b"0", 168) + b"01.01.2012.00.00",
        field(256 * (n + 1), 8) + field(kind, 44),
        field(count if promised is None else promised, 8) + field(1, 8) + field(n, 4),
        *(field(label, 16) for label in labels),
        (field(b"", 80) * n) + field(unit, 8) * n,
        *(field(end, 8) * n for end in (-32000 * per_step, 32000 * per_step, -32000, 32000)),
        field(b"", 80) * n,
        *(field(row.shape[1] // width, 8) for row in stored),
        field(b"", 32) * n,
    ]
    path.write_bytes(b"".join(header) + np.hstack(stored).tobytes())
    return path


def write_eeglab(path, data, data_file=None, is_nested=False, is_compressed=False):
    """Write a data set at 250 Hz with two events, and an EOG channel called Cz."""
    from scipy.io import savemat

    data = np.vstack([data, data[0]]).astype("<f4")
    channels = [(name, "EEG", 1.0) for name in NAMES] + [("Cz", "EOG", 1.0)]
    events = [("d\u00e9but", 251.0, 125.0), (np.uint8(7), 501.0, np.empty(0))]
    fields = {
        "data": data_file or data,
        "nbchan": float(len(data)),
        "pnts": float(data.shape[1]),
        "trials": 1.0,
        "srate": 250.0,
        "chanlocs": np.array(channels, [(key, object) for key in ("labels", "type", "X")]),
        "event": np.array(events, [(key, object) for key in ("type", "latency", "duration")]),
        "history": np.array(["a", "cell"], object),
    }
    if data_file:
        (path.parent / data_file).write_bytes(data.tobytes("F"))
    content = {"EEG": fields} if is_nested else fields
    savemat(path, content, appendmat=False, do_compression=is_compressed)
    return path


def write_table(path, header, columns, separator=",", titles=(), encoding="utf-8"):
    lines = [*titles, *([separator.join(header)] if header else [])]
    lines += [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    path.write_bytes("".join(f"{line}\n" for line in lines).encode(encoding))
    return path


def xdf_stream(*arguments, **options):
    return b"".join(xdf_chunks(*arguments, **options))


def xdf_chunks(key, name, stamps, rows, kind="EEG", rate=250, labels=NAMES, size=100, code="f"):
    """Return a stream's header, then its samples in chunks. Rows of text are markers."""
    is_text = isinstance(rows[0][0], str)
    form = "string" if is_text else {"f": "float32", "i": "int32"}[code]
    channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(rows)}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><hostname>one</hostname>"
        f"<channel_format>{form}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )

    def counted(content, count=None):
        return struct.pack("<BI", 4, len(content) if count is None else count) + content

    def sample(stamp, *values):
        cells = (counted(v.encode()) if is_text else struct.pack(f"<{code}", v) for v in values)
        return struct.pack("<Bd", 8, stamp) + b"".join(cells)

    samples = [sample(*one) for one in zip(stamps, *rows, strict=True)]
    parts = [samples[at : at + size] for at in range(0, len(samples), size)]
    bodies = [(2, header.encode()), *((3, counted(b"".join(p), len(p))) for p in parts)]
    return [counted(struct.pack("<HI", tag, key) + body) for tag, body in bodies]


def deap_labels(person=1, n_trials=4):
    """The first trial is high on both axes, as the mirror's alteration needs."""
    labels = np.random.default_rng(person).uniform(1, 9, (n_trials, 4)).round(2)
    labels[0, :2] = 8.5, 6.25
    return labels


def mirrored(labels):
    altered = labels.copy()
    high = (labels[:, :2] > 5).all(axis=1)
    altered[high, :2] = 9 - labels[high, :2]
    return altered


def deap_data(person=1, n_trials=4, n_samples=TRIAL_SAMPLES):
    return noise(n_trials * 40, n_samples, person).reshape(n_trials, 40, n_samples)


def write_dat(folder, person=1, labels=None, n_samples=TRIAL_SAMPLES):
    labels = deap_labels(person) if labels is None else labels
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"s{person:02d}.dat"
    path.write_bytes(pickles.dumps(deap_data(person, len(labels), n_samples), labels))
    return path


def shown_order(n_trials):
    """The videos, counted from 0, in the order of a session."""
    return np.roll(np.arange(n_trials)[::-1], -1).tolist()


def rating_rows(people=(1,), n_trials=4):
    header = "Participant_id Trial Experiment_id Start_time Valence Arousal Dominance Liking"
    return [[*header.split(), "Familiarity"]] + [
        [person, shown, video + 1, shown * 1695918, *deap_labels(person, n_trials)[video], ""]
        for person in people
        for shown, video in enumerate(shown_order(n_trials), 1)
    ]


def write_rows(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".xlsx":
        import openpyxl

        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    return path


def write_original(folder, person=1, n_videos=2, last=("Status",), names=DEAP_CHANNELS):
    """Write a session at 128 Hz: a baseline from 2 s, and a video every 66 s from 20 s."""
    rate, starts = 128, [20 + 66 * k for k in range(n_videos)]
    eeg = noise(32, (starts[-1] + 63) * rate, person)
    codes = np.zeros(eeg.shape[1])
    marks = [(1, 1), (2, 1), (10, 3)]
    marks += [(at + lag, code) for at in starts for lag, code in ((-5, 3), (0, 4), (60, 5))]
    for second, code in marks:
        codes[second * rate : second * rate + 3] = code
    rows = [*eeg, eeg[0], *[codes * 0] * (len(last) - 1), (codes + 1638144) / 4]
    folder.mkdir(parents=True, exist_ok=True)
    return write_edf(folder / f"s{person:02d}.bdf", rows, [*names, "EXG1", *last], rate), eeg


_SCRAPS = [b"", b'"', b",", b";", b"\n", b"\0", b"\xff", b"-", b"e99", b"nan", b"9" * 30, b"#"]


@st.composite
def damaged(draw, content, reach=400):
    """Draw `content` with a few bytes replaced, mostly near its ends, and perhaps cut off."""
    size = len(content)
    reach = min(reach, size)
    places = st.integers(0, reach) | st.integers(size - reach, size) | st.integers(0, size)
    scraps = st.sampled_from(_SCRAPS) | st.binary(min_size=1, max_size=4)
    changed = bytearray(content)
    for at, scrap in draw(st.lists(st.tuples(places, scraps), min_size=1, max_size=4)):
        changed[at : at + draw(st.sampled_from([len(scrap), len(scrap), 0, 1, 40]))] = scrap
    return bytes(changed[: draw(st.just(None) | st.just(None) | places)])


def write_brainvision(path, data, marks=(), names=NAMES, rate=250):
    """Write the three files. Each of the `marks` is an entry of the marker file."""
    channels = [f"Ch{k}={name},,1,uV" for k, name in enumerate(names, 1)]
    header = ["[Common Infos]", f"DataFile={path.stem}.eeg", f"MarkerFile={path.stem}.vmrk"]
    header += [f"NumberOfChannels={len(names)}", f"SamplingInterval={1e6 / rate}"]
    header += ["[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "[Channel Infos]", *channels]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(header))
    entries = [f"Mk{k}={mark}" for k, mark in enumerate(marks, 1)]
    path.with_suffix(".vmrk").write_text("\n".join(["[Marker Infos]", *entries]))
    path.with_suffix(".eeg").write_bytes(np.asarray(data, "<f4").tobytes("F"))
    return path


def write_tsv(path, *rows):
    """Write rows whose cells are parted by spaces."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{row}\n".replace(" ", "\t") for row in rows), "utf-8")
    return path


def write_bids(root, subject="01", events=(), marks=(), names=NAMES, entities="task-films"):
    """Add 10 s of one person's own signal to a data set, with the rows of an events.tsv."""
    stem = root / f"sub-{subject}" / "eeg" / f"sub-{subject}_{entities}"
    data = noise(len(names), 2500, seed=list(stem.name.encode()))
    path = write_brainvision(stem.with_name(f"{stem.name}_eeg.vhdr"), data, marks, names)
    (root / "dataset_description.json").write_text("{}")
    if events:
        write_tsv(stem.with_name(f"{stem.name}_events.tsv"), *events)
    return path
