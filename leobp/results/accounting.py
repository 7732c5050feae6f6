"""From a judged slot to every figure and event of it that follows from the geometry."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from leobp.common.arrays import NONE, Bools, Floats, Ints
from leobp.geometry.earth import geodetic, ground_hit
from leobp.results.judgement import Assignments, Judgement
from leobp.world.world import World, microseconds

Columns = dict[str, Any]  # an array or a list for each
SUMMED = ("users", "served_users", "beams", "broken_beams", "reassigned_users", "handovers")


class Event(NamedTuple):
    time_us: int
    event: str
    satellite: int | None
    detail: str


@dataclass(frozen=True)
class Service:
    """How each user fares in a slot."""

    slot: int
    satellite: Ints  # the one that has to serve it
    beam: Ints
    served: Bools
    present: Bools
    in_view: Bools  # of some satellite, at the slot's start

    @classmethod
    def nobody(cls, users: int) -> "Service":
        return cls(-2, *np.full((2, users), NONE), *np.zeros((3, users), bool))

    @classmethod
    def of(cls, world: World, slot: int, rows: Assignments, rows_served: Bools, in_view: Bools) -> "Service":
        satellite, beam = np.full((2, len(in_view)), NONE)
        first, served = ~rows.second, np.zeros(len(in_view), bool)
        satellite[rows.user[first]], beam[rows.user[first]] = rows.satellite[first], rows.beam[first]
        served[rows.user[rows_served]] = True
        present = np.isfinite(world.users.at(world.slot_us(slot) / 1e6).up[:, 0])
        return cls(slot, satellite, beam, served, present, in_view | (satellite >= 0))

    @property
    def dropped(self) -> Bools:
        return self.in_view & (self.satellite < 0)

    def moves(self, before: "Service") -> tuple[Bools, Bools]:
        """The users that were handed over, and those that changed beams on one satellite."""
        both = (self.beam >= 0) & (before.beam >= 0) & (before.slot == self.slot - 1)
        same = self.satellite == before.satellite
        return both & ~same, both & same & (self.beam != before.beam)


def breach_events(judgement: Judgement) -> Iterator[Event]:
    beams, broken = judgement.beams, np.flatnonzero(judgement.broken)
    broken = broken[np.lexsort((judgement.breach_s[broken], beams.host[broken]))]
    hosts, first, counts = np.unique(beams.host[broken], return_index=True, return_counts=True)
    for satellite, beam, count in zip(beams.satellites[hosts].tolist(), broken[first], counts.tolist(), strict=True):
        detail = f"{count} beams break the angle rule, beam {beams.number[beam]} first"
        yield Event(microseconds(judgement.breach_s[beam]), "breach", satellite, detail)


class Account:
    """One solver's slot. `before` is its last slot with users in view, whenever that was."""

    def __init__(self, world: World, judgement: Judgement, service: Service, before: Service) -> None:
        self.judgement, self.service = judgement, service
        self._world, self._before, self._beams = world, before, judgement.beams
        self._handed_over, self._reassigned = service.moves(before)

    def _failed_constraints(self, violations: Ints) -> list[str | None]:
        texts: list[str | None] = [None] * len(violations)
        for host in np.flatnonzero(violations).tolist():
            counts = ((name, count[host]) for name, count in self.judgement.violations.items())
            texts[host] = "; ".join(f"{name}: {count}" for name, count in counts if count)
        return texts

    def _demands(self, user: Ints, group: Ints, groups: int, counted: Bools) -> Floats:
        """The total of each group; NaN in a run without demands."""
        demand = self._world.users.demand_mbps(self._beams.time_s)
        if demand is None:
            return np.full(groups, np.nan)
        return np.bincount(group, np.nan_to_num(demand[user]) * counted, groups).astype(float).round(6)

    def _demand_of(self, users: Bools) -> float:
        return float(self._demands(np.arange(len(users)), np.zeros(len(users), np.int64), 1, users)[0])

    @cached_property
    def slots(self) -> Columns:
        """Of slots.csv, with an entry for each satellite."""
        beams, rows = self._beams, self._beams.rows
        lat, lon, alt = geodetic(beams.satellite_km)
        lowest, highest = np.ones(len(lat)), -np.ones(len(lat))
        np.minimum.at(lowest, beams.host_of_row, beams.sines)
        np.maximum.at(highest, beams.host_of_row, np.minimum(beams.sines, 1))
        violations: Ints = np.sum(list(self.judgement.violations.values()), axis=0)
        return {
            "sat_lat_deg": lat.round(6),
            "sat_lon_deg": lon.round(6),
            "sat_alt_km": alt.round(4),
            "users": beams.rows_per_satellite(~rows.second),
            "served_users": beams.rows_per_satellite(self.judgement.served),
            "beams": np.bincount(beams.host, minlength=len(lat)),
            "feasible": violations == 0,
            "violations": violations,
            "failed_constraints": self._failed_constraints(violations),
            "broken_beams": beams.per_satellite(self.judgement.broken),
            "reassigned_users": beams.rows_per_satellite(self._reassigned[rows.user] & ~rows.second),
            "handovers": beams.rows_per_satellite(self._handed_over[rows.user] & ~rows.second),
            "min_elevation_deg": np.degrees(np.arcsin(lowest)).round(3),
            "max_elevation_deg": np.degrees(np.arcsin(highest)).round(3),
            "demand_mbps": self._demands(rows.user, beams.host_of_row, len(lat), ~rows.second),
        }

    @cached_property
    def total(self) -> dict[str, Any]:
        """Of totals.csv."""
        service = self.service
        return {name: int(self.slots[name].sum()) for name in SUMMED} | {
            "beams_per_satellite_max": int(self.slots["beams"].max(initial=0)),
            "satellites": len(self._beams.satellites),
            "feasible": bool(self.slots["feasible"].all()),
            "present_users": int(service.present.sum()),
            "dropped_users": int(service.dropped.sum()),
            "unseen_users": int(np.sum(service.present & ~service.in_view)),
            "demand_mbps": self._demand_of(service.in_view),
            "served_mbps": self._demand_of(service.served),
        }

    @cached_property
    def beams(self) -> Columns:
        """Of beams.parquet."""
        beams, axes, radius_deg = self._beams, self._beams.axes, self._beams.cones[1]
        lat, lon, _ = geodetic(ground_hit(beams.satellite_km[beams.host], axes))
        return {
            "beam": beams.number,
            "users": beams.size,
            "lat_deg": lat.round(6),
            "lon_deg": lon.round(6),
            "radius_deg": radius_deg.round(7),
            "broken": self.judgement.broken,
        }

    def _handover_events(self, time_us: int) -> Iterator[Event]:
        ids, moved = self._world.fleet.ids, self._handed_over
        sources: dict[int, list[str]] = {}
        for route in np.unique(self.service.satellite[moved] * len(ids) + self._before.satellite[moved]).tolist():
            sources.setdefault(route // len(ids), []).append(ids[route % len(ids)])
        counts = dict(zip(self._beams.satellites.tolist(), self.slots["handovers"].tolist(), strict=True))
        for satellite, names in sources.items():
            yield Event(time_us, "handover", satellite, f"{counts[satellite]} users from {', '.join(names)}")

    def _outage_events(self, time_us: int, constellation: bool) -> Iterator[Event]:
        now, before, follows = self.service, self._before, self._before.slot == self.service.slot - 1
        if constellation:
            lost = np.flatnonzero(now.present & ~now.served & (before.served | (not follows)))
        else:  # under one satellite users come and go all the time, so only a dropped one is news
            lost = np.flatnonzero(now.dropped & ~(before.dropped & follows))
        if len(lost) and now.in_view.any():
            names = ", ".join(self._world.users.ids[user] for user in lost[:10].tolist())
            unseen = int(np.sum(~now.in_view[lost]))
            detail = f"users without a satellite: {unseen}, without a beam: {len(lost) - unseen}; among them {names}"
            yield Event(time_us, "outage", None, detail)

    def events(self, constellation: bool) -> list[Event]:
        time_us = self._world.slot_us(self.service.slot)
        happened = (breach_events(self.judgement), self._handover_events(time_us))
        return [event for kind in (*happened, self._outage_events(time_us, constellation)) for event in kind]
