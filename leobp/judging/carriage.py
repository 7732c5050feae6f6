"""What the traffic of the backhaul means for one solver's slot."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leobp.backhaul.antennas import Link
from leobp.backhaul.traffic import Traffic
from leobp.judging.figures import Columns
from leobp.judging.judge import JudgedSlot
from leobp.runtime.arrays import Bools, Floats
from leobp.world.world import World

_NEARLY = 1 - 1e-7
_TOKEN_MBPS = 1e-3  # what a user without a demand asks of the backhaul, if there is no radio: only a way


def has_amounts(world: World) -> bool:
    """Without a radio and without demands, nothing says how much traffic there is."""
    return world.radio is not None or world.users.demand_mbps(0.0) is not None


def asked_without_a_radio_mbps(judged: JudgedSlot) -> Floats:
    """By each satellite of the fleet: the demand of its users that have a beam."""
    world = judged.world
    users = np.flatnonzero(judged.users.served)
    demand_mbps = world.asked_mbps(judged.beams.time_s)[users]
    demand_mbps = np.where(np.isfinite(demand_mbps) & (demand_mbps > 0), demand_mbps, _TOKEN_MBPS)
    return np.bincount(judged.users.satellite[users], demand_mbps, len(world.fleet.ids)).astype(float)


def with_only(judged: JudgedSlot, is_connected: Bools) -> JudgedSlot:
    """Without a radio, a user is served only if its satellite is connected."""
    verdict = replace(judged.verdict, served=judged.verdict.served & is_connected[judged.beams.rows.satellite])
    users = replace(judged.users, served=judged.users.served & is_connected[judged.users.satellite])
    return replace(judged, verdict=verdict, users=users)


@dataclass(frozen=True)
class Carriage:
    """Its arrays have an entry for each satellite of the fleet."""

    world: World
    asked_mbps: Floats
    traffic: Traffic
    last_feeders: list[Link] | None  # None if the slot before had no satellite

    @cached_property
    def is_connected(self) -> Bools:
        return self.traffic.reaches(len(self.asked_mbps))

    @cached_property
    def got_mbps(self) -> Floats:
        """The last digits of the routing must not make a shortage."""
        kept_mbps = self.traffic.kept_mbps(len(self.asked_mbps)).clip(0)
        return np.where(kept_mbps >= _NEARLY * self.asked_mbps, self.asked_mbps, kept_mbps)

    @cached_property
    def delays_ms(self) -> Floats:
        return self.traffic.delays_ms(len(self.asked_mbps))

    def satellite_figures(self, judged: JudgedSlot) -> Columns:
        """Of slots.csv."""
        if not has_amounts(self.world):
            return {}
        return {"backhaul_asked_mbps": self.asked_mbps[judged.beams.satellites].round(6)}

    @property
    def total_figures(self) -> Columns:
        """Of totals.csv."""
        now = self.traffic.feeder_links
        new = Counter(now) - Counter(now if self.last_feeders is None else self.last_feeders)
        figures: Columns = {"feeder_changes": new.total()}
        if self.world.radio is None and has_amounts(self.world):
            figures["unmet_by_backhaul_mbps"] = round(float(np.sum(self.asked_mbps - self.got_mbps)), 6)
        return figures

    @property
    def link_figures(self) -> Columns:
        """Of backhaul.parquet."""
        assert self.world.backhaul is not None
        traffic = self.traffic
        satellites = self.world.fleet.ids
        gateways = self.world.backhaul.gateways.names
        sources = zip(traffic.is_feeder.tolist(), traffic.source.tolist(), strict=True)
        return {
            "kind": np.where(traffic.is_feeder, "feeder", "crosslink").tolist(),
            "source": [gateways[source] if is_feeder else satellites[source] for is_feeder, source in sources],
            "target": [satellites[target] for target in traffic.target.tolist()],
            "range_km": traffic.range_km,
            "capacity_mbps": traffic.capacity_mbps,
            "mbps": traffic.mbps if has_amounts(self.world) else [None] * len(traffic.mbps),
        }


def recorded_traffic(world: World, rows: Columns) -> Traffic:
    """From rows of backhaul.parquet. A name that the run does not have is NONE."""
    assert world.backhaul is not None
    gateway_named = {name: gateway for gateway, name in enumerate(world.backhaul.gateways.names)}
    names = list(rows["source"])
    is_feeder = np.asarray(rows["kind"], object) == "feeder"

    as_gateway = np.array([gateway_named.get(name, -1) for name in names], np.int64)
    source = np.where(is_feeder, as_gateway, world.satellites_named(names))
    amounts = (np.asarray(rows[name], float) for name in ("range_km", "capacity_mbps", "mbps"))
    return Traffic(is_feeder, source, world.satellites_named(list(rows["target"])), *amounts)
