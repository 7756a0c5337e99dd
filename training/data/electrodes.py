"""Which of a data set's electrodes to train on, for a headset that has fewer or others."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from affectscope.realtime.core.channels import angles_between, nearest_sites, site_of
from affectscope.realtime.core.errors import MIN_CHANNELS, InputError, Option
from affectscope.realtime.frontend.cleaner import CHANNELS_FOR_REPAIR
from affectscope.realtime.source.headsets import HEADSETS, headset_key

FULL, ALL = "full", "all"

_ENOUGH_SHARED = 0.7
_FARTHEST_DEGREES = 45.0
_LEAST_FOR_SPARES = 4  # Fewer would leave too few for an average reference.


@dataclass(frozen=True)
class Electrodes:
    """Live, `channels[k]` is read in the place of the data's `trained_on[k]`."""

    name: str
    channels: tuple[str, ...]
    trained_on: tuple[str, ...]
    left_out: tuple[str, ...] = ()

    def spares(self) -> list["Electrodes"]:
        """Return the layouts that each lack one electrode, unless the others can rebuild it."""
        ours, theirs = self.channels, self.trained_on
        return [
            Electrodes(
                f"{self.name} without {site}",
                ours[:k] + ours[k + 1 :],
                theirs[:k] + theirs[k + 1 :],
                (site,),
            )
            for k, site in enumerate(ours)
            if _LEAST_FOR_SPARES <= len(ours) < CHANNELS_FOR_REPAIR
        ]


def plan_electrodes(
    available: Sequence[str], headsets: Sequence[str], channels: Sequence[str] | None
) -> list[Electrodes]:
    """Return the distinct layouts that `headsets` and `channels` ask for, or else the full one."""
    wanted: dict[str, Sequence[str]] = {}
    for name in (headset.strip().lower() for headset in headsets):
        if name in (FULL, ALL):
            wanted[FULL] = available
        if name == ALL:
            wanted |= {key: h.electrodes for key, h in HEADSETS.items() if h.electrodes}
        elif name != FULL:
            wanted[headset_key(name)] = _electrodes_of(headset_key(name))
    if channels is not None:
        wanted["custom"] = _sites_of(channels)
    plans: dict[frozenset[str], Electrodes] = {}
    for name, sites in (wanted or {FULL: available}).items():
        plan = _place(name, sites, available)
        plans.setdefault(frozenset(plan.channels), plan)
    return list(plans.values())


def _electrodes_of(key: str) -> Sequence[str]:
    if not HEADSETS[key].electrodes:
        raise InputError(
            Option("headset", key),
            " has no fixed electrodes. Name yours with ",
            Option("channels"),
            ".",
        )
    return HEADSETS[key].electrodes


def _sites_of(names: Sequence[str]) -> list[str]:
    sites = []
    for name in (name for name in names if name not in ("", "-")):
        if (site := site_of(name)) is None:
            raise InputError(
                f"{name!r} in ",
                Option("channels"),
                " is not an electrode of the 10-05 system. Use names such as Fp1 or TP9.",
            )
        sites.append(site)
    if repeated := [site for site, count in Counter(sites).items() if count > 1]:
        raise InputError(
            Option("channels"), f" names {', '.join(repeated)} twice. Name each electrode once."
        )
    return sites


def _place(name: str, sites: Sequence[str], available: Sequence[str]) -> Electrodes:
    """Use the shared electrodes alone if they are most; else add the nearest for the others."""
    places = {site: site for site in sites if site in available}
    if len(places) < _ENOUGH_SHARED * min(len(sites), len(available)):
        for site, near in zip(sites, nearest_sites(sites, available), strict=True):
            if near not in places.values() and angles_between([site], [near]) <= _FARTHEST_DEGREES:
                places[site] = near
    channels = tuple(site for site in sites if site in places)
    if len(channels) < MIN_CHANNELS:
        raise InputError(
            f"The data has {len(channels)} electrode(s) at or near "
            f"{' '.join(sites) or 'those'}, and {MIN_CHANNELS} are needed. Choose "
            f"among {' '.join(available)} with ",
            Option("channels"),
            ".",
        )
    return Electrodes(name, channels, tuple(places[site] for site in channels))
