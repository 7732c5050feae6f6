"""How well the crosslinks hold a constellation together, and which key keeps neighbours apart."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leobp.backhaul.crosslinks import clearances_km, cut_off, lengths_km
from leobp.backhaul.network import Network
from leobp.backhaul.planes import Neighbours
from leobp.backhaul.settings import CrosslinkSettings
from leobp.runtime.arrays import Floats

# Every real catalogue has a few strays and gaps, which deserve no warning.
_NOTABLE_SHARE_CUT_OFF = 0.05
_NOTABLE_SHARE_OF_PAIRS = 0.1


class Survey(NamedTuple):
    """The state of the crosslinks at one instant."""

    satellites: int
    islands: int  # a satellite without a crosslink is an island too
    unlinked: int  # satellites without a crosslink
    cut_off: int  # satellites outside the largest island of their shell
    pairs: int  # of neighbours
    too_far_km: Floats  # the distances of the neighbours that only the range keeps apart
    too_low_km: Floats  # the clearances of those whose line of sight is too low; negative through the Earth
    too_low_apart_km: Floats  # and their distances


def survey_of(network: Network, neighbours: Neighbours, satellites_km: Floats, settings: CrosslinkSettings) -> Survey:
    """Count the islands of a network, and measure the neighbours that cannot link."""
    length_km = lengths_km(neighbours.pairs, satellites_km)
    clearance_km = clearances_km(neighbours.pairs, satellites_km)
    is_too_low = clearance_km < settings.clearance_km
    return Survey(
        satellites=network.satellites,
        islands=len(np.unique(network.island)),
        unlinked=network.satellites - len(np.unique(network.crosslinks.source)),
        cut_off=int(cut_off(neighbours.shell, network.island).sum()),
        pairs=len(length_km),
        too_far_km=length_km[~is_too_low & (length_km > settings.max_range_km)],
        too_low_km=clearance_km[is_too_low],
        too_low_apart_km=length_km[is_too_low],
    )


def _causes(survey: Survey, settings: CrosslinkSettings, range_needed_km: float | None) -> Iterator[str]:
    """Say what keeps neighbours apart, in a sentence for each cause."""
    if len(survey.too_far_km):
        farthest_km = np.ceil(survey.too_far_km.max())
        yield (
            f"Neighbours are up to {farthest_km:,.0f} km apart, beyond crosslinks.max_range_km of "
            f"{settings.max_range_km:,g}; raise it to {max(range_needed_km or 0, farthest_km):,.0f}."
        )

    is_hidden = survey.too_low_km < 0
    if not is_hidden.all():
        yield (
            f"The line of sight of neighbours up to {survey.too_low_apart_km[~is_hidden].max():,.0f} km apart passes "
            f"{np.floor(survey.too_low_km[~is_hidden].min()):,.0f} km above the ground, "
            f"below crosslinks.clearance_km of {settings.clearance_km:,g}."
        )
    if is_hidden.any():
        yield (
            f"The Earth hides neighbours that are {survey.too_low_apart_km[is_hidden].min():,.0f} km or more apart, "
            "whatever crosslinks.clearance_km is; those need more satellites between them, or higher orbits."
        )
    if settings.terminals < 3 and survey.cut_off:
        yield f"crosslinks.terminals is only {settings.terminals}."


def crosslink_warnings(survey: Survey, settings: CrosslinkSettings, range_needed_km: float | None) -> Iterator[str]:
    """Warn if a shell has fallen apart, or if a key keeps many of its neighbours apart."""
    kept_apart = len(survey.too_far_km) + np.count_nonzero(survey.too_low_km >= 0)
    if survey.cut_off > _NOTABLE_SHARE_CUT_OFF * survey.satellites:
        finding = (
            f"The crosslinks fall apart into {survey.islands:,} islands; "
            f"satellites with no crosslink: {survey.unlinked:,} of {survey.satellites:,}."
        )
    elif kept_apart > _NOTABLE_SHARE_OF_PAIRS * survey.pairs:
        finding = f"Pairs of neighbours that have no crosslink: {kept_apart:,} of {survey.pairs:,}."
    else:
        return
    yield " ".join([finding, *_causes(survey, settings, range_needed_km)])
