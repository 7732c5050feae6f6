"""Check that some traffic is possible. The check starts from the positions, and shares no logic with the routing."""

from collections.abc import Iterator

import numpy as np

from leobp.backhaul.network import Gateways
from leobp.backhaul.settings import CrosslinkSettings, GatewaySettings
from leobp.backhaul.traffic import Traffic
from leobp.runtime.arrays import Bools, Floats
from leobp.world.geometry.earth import elevation_deg, geodetic

_POINTS_ALONG_A_LINK = 33
# Room for another machine's last digits.
_SLACK_KM = 0.05
_SLACK_DEG = 1e-3


def _counted(faults: dict[str, Bools]) -> Iterator[str]:
    for name, is_faulty in faults.items():
        if is_faulty.any():
            yield f"{name}: {int(is_faulty.sum())}"


def _feeder_faults(links: Traffic, gateways: Gateways, at_km: Floats, settings: GatewaySettings) -> dict[str, Bools]:
    sites = gateways.sites.take(links.source)
    range_km = np.linalg.norm(at_km[links.target] - sites.xyz_km, axis=1)
    masks_deg = gateways.masks_deg(settings)[links.source]
    is_in_view = elevation_deg(at_km[links.target], sites) >= masks_deg - _SLACK_DEG
    antennas = np.bincount(links.source, minlength=len(gateways.names))
    return {
        "feeder links below the mask": ~is_in_view,
        "feeder links with a wrong range": ~(np.abs(range_km - links.range_km) <= _SLACK_KM),
        "feeder links with a wrong capacity": links.capacity_mbps != settings.feeder_mbps,
        "gateways with more links than antennas": antennas > gateways.antennas,
        "satellites with more links than feeders": np.bincount(links.target) > settings.feeders,
    }


def _crosslink_faults(links: Traffic, at_km: Floats, settings: CrosslinkSettings | None) -> dict[str, Bools]:
    if settings is None:
        return {"crosslinks in a scenario without any": np.ones(len(links.source), bool)}

    range_km = np.linalg.norm(at_km[links.target] - at_km[links.source], axis=1)
    along_km = np.linspace(at_km[links.source], at_km[links.target], _POINTS_ALONG_A_LINK)
    ends = np.column_stack([links.source, links.target])
    pairs = np.unique(np.sort(ends, axis=1), axis=0)
    return {
        "crosslinks that are too long": ~(range_km <= settings.max_range_km + _SLACK_KM),
        "crosslinks through the atmosphere": geodetic(along_km)[2].min(axis=0) < settings.clearance_km - _SLACK_KM,
        "crosslinks with a wrong range": ~(np.abs(range_km - links.range_km) <= _SLACK_KM),
        "crosslinks with a wrong capacity": links.capacity_mbps != settings.mbps,
        "crosslinks that are listed twice": np.unique(ends, axis=0, return_counts=True)[1] > 1,
        "satellites with more crosslinks than terminals": np.bincount(pairs.ravel()) > settings.terminals,
    }


def _is_fed(traffic: Traffic, satellites: int) -> Bools:
    """Return whether a chain of links leads to each satellite from a gateway."""
    is_fed = np.zeros(satellites, bool)
    is_fed[traffic.target[traffic.is_feeder]] = True
    source = traffic.source[~traffic.is_feeder]
    target = traffic.target[~traffic.is_feeder]
    while (is_new := is_fed[source] & ~is_fed[target]).any():
        is_fed[target[is_new]] = True
    return is_fed


def _flow_faults(traffic: Traffic, asked_mbps: Floats) -> dict[str, Bools]:
    slack_mbps = 1e-6 + 1e-9 * traffic.mbps.max(initial=0)
    kept_mbps = traffic.kept_mbps(len(asked_mbps))
    return {
        "links over their capacity": traffic.mbps > traffic.capacity_mbps * (1 + 1e-9),
        "links without traffic": ~(traffic.mbps > 0),
        "satellites that pass on more than they get": kept_mbps < -slack_mbps,
        "satellites that get more than they use and pass on": kept_mbps > asked_mbps + slack_mbps,
    }


def traffic_faults(
    traffic: Traffic,
    gateways: Gateways,
    satellites_km: Floats,
    settings: GatewaySettings,
    crosslinks: CrosslinkSettings | None,
    asked_mbps: Floats | None,
) -> list[str]:
    """Return what is wrong with the traffic. Without `asked_mbps`, the amounts on the links are not checked."""
    feeders = traffic.where(traffic.is_feeder)
    relays = traffic.where(~traffic.is_feeder)

    faults = _feeder_faults(feeders, gateways, satellites_km, settings)
    faults |= _crosslink_faults(relays, satellites_km, crosslinks)
    faults["crosslinks that no gateway feeds"] = ~_is_fed(traffic, len(satellites_km))[relays.source]
    if asked_mbps is not None:
        faults |= _flow_faults(traffic, asked_mbps)
    return list(_counted(faults))
