"""Electrode names in any spelling, and where the electrodes sit on the head."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from affectscope.realtime.core.arrays import Array

# fmt: off
DEAP_CHANNELS = (
    "Fp1", "AF3", "F3", "F7", "FC5", "FC1", "C3", "T7", "CP5", "CP1", "P3", "P7", "PO3", "O1",
    "Oz", "Pz", "Fp2", "AF4", "Fz", "F4", "F8", "FC6", "FC2", "Cz", "C4", "T8", "CP6", "CP2",
    "P4", "P8", "PO4", "O2",
)
# fmt: on

_FRONTAL_PAIRS = (
    ("F4", "F3"), ("F6", "F5"), ("F2", "F1"), ("AF4", "AF3"), ("F8", "F7"), ("AF8", "AF7"),
    ("Fp2", "Fp1"),
)  # fmt: skip
_NEAR_DEGREES = 35.0
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_PREFIX = re.compile(r"^(?:eeg|raw)[\s._:-]*")
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
_SEPARATORS = re.compile(r"[\s_:/\\|=,;.\u2013-]+")
# The number of a channel or of an amplifier's socket, given beside the electrode's name.
_NUMBER = re.compile(r"^(?:(?:ch|chan|channel|e)[ _]?|[abd])?\d+(?:[\s_:/|=.-]+|$)")
_EAR = re.compile(r"a[12](?!\d)")
# BioSemi's amplifiers have banks A to H of 32 sockets.
_SOCKET = re.compile(r"(?:\d-)?([a-h])0?([1-9]|[12]\d|3[0-2])(?:\.*|\W+(?:ref|cms|avg))")
_MANY_SOCKETS = 8
"""More than the spare inputs of a headset, which may have names such as A5 or D11."""
_NUMBER_AFTER = re.compile(r"(?:ch|chan|channel|e) ?\d+")
_REFERENCE = re.compile(
    r"ref\d?|le|re|ar|avg?|ave|average|car|cms|gnd|[am][12]|[am]1[+&]?[am]2|lm|rm|eeg|raw|uv"
)


@cache
def _montage() -> dict[str, Array]:
    from mne.channels import make_standard_montage

    positions = make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {name: xyz / np.linalg.norm(xyz) for name, xyz in positions.items()}


@cache
def _spellings() -> dict[str, str]:
    names = {name.lower(): name for name in _montage()}
    return names | {old: names[new] for old, new in _OLD_NAMES.items()}


def parse_label(label: str) -> tuple[str | None, str | None]:
    """Return the 10-05 site that `label` names, and the scalp site it is measured against.

    'EEG T3-REF' and 'T7/T3' give ('T7', None), 'Fp1-F7' gives ('Fp1', 'F7'), and 'ECG' gives
    (None, None).
    """
    text = _bare(label)
    outside = _BRACKETS.sub("", text).strip()
    outside = _NUMBER.sub("", outside) or " ".join(_BRACKETS.findall(text)[:1])
    first, *words = _SEPARATORS.split(outside.strip(". "))
    if (name := _spellings().get(first)) is None:
        return None, None
    words = [word for word in words if _spellings().get(word) != name]
    if not words or _REFERENCE.fullmatch(rest := " ".join(words)) or _NUMBER_AFTER.fullmatch(rest):
        return name, None
    against = {_spellings().get(word) for word in words}
    return (None, None) if None in against or len(against) > 1 else (name, against.pop())


def site_of(label: str) -> str | None:
    """Return the standard name of the electrode that `label` stands for, if it is one."""
    return parse_label(label)[0]


def sites_of(labels: Sequence[str]) -> list[str | None]:
    """Return the site of each of one source's `labels`, where the others help to read it.

    Alone, 'A1-Pz' could be socket A1 at Pz. Beside 'Fp1-Pz' it is an ear, measured against Pz.
    """
    texts, parsed = [_bare(label) for label in labels], [parse_label(label) for label in labels]
    references = {reference for _, reference in parsed}
    is_numbered = [bool(_NUMBER.match(text)) for text in texts]
    is_ear = [bool(_EAR.match(text)) for text in texts]
    uses_sockets = any(
        site and site not in references and is_numbered[k] and not is_ear[k]
        for k, (site, _) in enumerate(parsed)
    )
    return [
        None
        if is_numbered[k]
        and not reference
        and (site in references or (is_ear[k] and not uses_sockets))
        else site
        for k, (site, reference) in enumerate(parsed)
    ]


def are_numbered(labels: Sequence[str]) -> bool:
    """Return whether `labels` count sockets or channels, so that C3 or F4 among them is no site."""
    shaped = [_SOCKET.fullmatch(_bare(label)) for label in labels]
    names = {f"{match[1]}{match[2]}" for match in shaped if match}
    if names >= {"a3", "a4", "a5"} or names >= {f"c{k}" for k in range(1, 9)}:
        return True
    # A1 and A2 are also the ears, and EGI's nets mix E1 and so on with true names.
    sockets = {name for name in names - {"a1", "a2"} if not (site_of(name) or name[0] == "e")}
    true_names = sum(bool(site_of(one)) for one, m in zip(labels, shaped, strict=True) if not m)
    if not true_names and any(name[0] in "cf" for name in sockets):
        return True
    return len(sockets) >= max(_MANY_SOCKETS, true_names)


def _bare(label: str) -> str:
    return _PREFIX.sub("", label.strip().strip("\"'").lower())


def positions(sites: Sequence[str]) -> Array:
    """Return (n_sites, 3) points on the unit sphere: x right, y towards the nose, z up."""
    return np.array([_montage()[site] for site in sites])


def flat_positions(sites: Sequence[str]) -> Array:
    """Return (n_sites, 2) points seen from above, nose up. Radius 1 is the level of the ears."""
    x, y, z = positions(sites).T
    radius = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2)
    angle = np.arctan2(y, x)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def frontal_pair(sites: Sequence[str]) -> tuple[str, ...]:
    """Return the right and the left electrode for alpha asymmetry, nearest to F4 and F3."""
    return next((pair for pair in _FRONTAL_PAIRS if set(pair) <= set(sites)), ())


def angles_between(sites: Sequence[str], others: Sequence[str]) -> Array:
    """Return (n_sites, n_others) distances over the scalp, in degrees."""
    return np.degrees(np.arccos(np.clip(positions(sites) @ positions(others).T, -1, 1)))


def nearest_sites(wanted: Sequence[str], available: Sequence[str]) -> list[str]:
    """Return, for each wanted site, itself if it is available and else a stand-in nearby.

    A site stands in for a second one only where no unused site is near.
    """
    from scipy.optimize import linear_sum_assignment

    angles = angles_between(wanted, available).round(3)
    chosen = angles.argmin(axis=1)
    costs = np.minimum(angles, _NEAR_DEGREES) ** 2 - 1e6 * np.equal.outer(wanted, available)
    for row, column in zip(*linear_sum_assignment(costs), strict=True):
        if angles[row, column] < _NEAR_DEGREES:
            chosen[row] = column
    return [available[column] for column in chosen]
