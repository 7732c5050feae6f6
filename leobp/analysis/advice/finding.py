"""Finding the main limit, which is the one whose removal gains most, and the remedies for it.

The measure is the whole demand or, where no demand is unmet, the users' time with service.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from leobp.account.sums import NEGLIGIBLE, shortfalls
from leobp.analysis.advice.changes import Change
from leobp.analysis.advice.coverage import coverage_remedy
from leobp.analysis.advice.limits import Limit, limits_of, may_gain_alone
from leobp.results.folder import Folder
from leobp.runtime.progress import working_on

if TYPE_CHECKING:
    from leobp.analysis.advice.trials import Trials

COVERAGE = "coverage"
_WITHOUT_A_SATELLITE = ["no satellite", "gso arc", "dropped"]
# These are shares of the shortfall of the users who have a satellite.
_WORTHWHILE = 0.002
_LITTLE = 0.1  # if no removal recovers this much, two limits may give way only together
_ALIKE = 0.02
_FLUX_TOLERANCE_DB = 0.05


class Remedy(NamedTuple):
    text: str
    gain: float | None = None  # as a share of the whole; None if it was not tried


@dataclass(frozen=True)
class Advice:
    """What limits one solver's run, and what would help."""

    by_demand: bool  # shares are then of the whole demand, and else of all user-seconds
    limit: str | None = None  # None if nothing limits the run
    cost: float = 0.0  # what removing the limit gains or, if nothing was tried, what the account blames on it
    is_tried: bool = False
    partner: str | None = None  # another limit, without whose removal that of the main one gains little
    remedies: list[Remedy] = field(default_factory=list)  # the best first
    remaining: float = 0.0  # what users with a satellite would still lack after the removal

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Advice":
        return replace(cls(**values), remedies=[Remedy(*each) for each in values["remedies"]])


class _Shortfall(NamedTuple):
    by_demand: bool
    by_cause: "pd.Series[float]"  # as shares of the whole

    @property
    def with_a_satellite(self) -> "pd.Series[float]":
        return self.by_cause.drop(_WITHOUT_A_SATELLITE, errors="ignore")


def _shortfall(folder: Folder, solver: str) -> _Shortfall:
    table = shortfalls(folder.account, solver)
    counted = table.drop("no satellite", errors="ignore") if folder.follows_one_satellite else table
    by_demand = bool(counted["demand"].sum() > NEGLIGIBLE)
    by_cause = table["demand" if by_demand else "time"]
    return _Shortfall(by_demand, by_cause[by_cause > NEGLIGIBLE])


def _without_a_satellite(folder: Folder, solver: str, shortfall: _Shortfall) -> Iterator[Advice]:
    by_demand, by_cause = shortfall
    if "no satellite" in by_cause and not folder.follows_one_satellite:
        remedy = Remedy(coverage_remedy(folder, solver, by_demand))
        yield Advice(by_demand, COVERAGE, by_cause["no satellite"], remedies=[remedy])
    if "gso arc" in by_cause:
        remedy = Remedy("lower beams.gso_avoidance_deg, or add satellites that are seen farther from the arc")
        yield Advice(by_demand, "the band about the geostationary arc", by_cause["gso arc"], remedies=[remedy])
    if "dropped" in by_cause:
        latency = " and planning.latency_s" if folder.scenario["planning"]["latency_s"] else ""
        remedy = Remedy(f"shorten time.slot_s{latency}, since a plan drops the users whose satellite sets within it")
        name = "the length of a held plan"
        yield Advice(by_demand, name, by_cause["dropped"], remedies=[remedy])


class _Removal(NamedTuple):
    """What a trial showed about removing a limit."""

    limit: Limit
    recovered_share: float  # of the shortfall of the users who have a satellite
    partner: Limit | None = None  # another limit that was removed with it


class _Search:
    """It tries the limits of the users who have a satellite."""

    def __init__(self, folder: Folder, solver: str, shortfall: _Shortfall) -> None:
        self._by_demand = shortfall.by_demand
        self._whole = float(shortfall.with_a_satellite.sum())
        self._blame = {str(cause): share / self._whole for cause, share in shortfall.with_a_satellite.items()}
        self._limits = limits_of(folder, solver, self._blame)
        self._folder = folder
        self._solver = solver

        margin_db = folder.summary.to_dict("index")[solver].get("pfd_margin_db", math.nan)
        self._flux_room_db = math.inf if pd.isna(margin_db) else max(margin_db, _FLUX_TOLERANCE_DB)

    def _trials(self) -> "Trials":
        from leobp.analysis.advice.trials import Trials  # with the schedulers, which are slow to import

        account = self._folder.account
        rows = account[(account["solver"] == self._solver) & ~account["cause"].isin(_WITHOUT_A_SATELLITE)]
        lacking = rows["unmet_mbps" if self._by_demand else "out_users"] * rows["seconds"]
        return Trials(self._folder, self._solver, lacking.groupby(rows["slot"].to_numpy()).sum(), self._by_demand)

    def _ranked(self, trials: "Trials", limits: list[Limit], partner: Limit | None) -> list[_Removal]:
        """Try each removal, and return the best first. Among those that are alike, the most blamed leads."""
        changes = [limit.removal & partner.removal if partner else limit.removal for limit in limits]
        shares = [trials.of(change).recovered_share for change in changes]
        most = max(shares, default=0)

        def rank(removal: _Removal) -> float:
            return most if removal.recovered_share >= (1 - _ALIKE) * most else removal.recovered_share

        removals = [_Removal(limit, share, partner) for limit, share in zip(limits, shares, strict=True)]
        return sorted(removals, key=rank, reverse=True)

    def _best_removals(self, trials: "Trials") -> list[_Removal]:
        """Return the removals that gain most, the best first. If none gains much alone, pairs are tried."""
        alone = self._ranked(trials, [each for each in self._limits if may_gain_alone(each, self._blame)], None)
        best = alone[0]
        if best.recovered_share >= _LITTLE:
            return alone

        partner = best.limit if best.recovered_share > _WORTHWHILE else self._limits[0]
        pairs = self._ranked(trials, [each for each in self._limits if each is not partner], partner)
        if pairs and pairs[0].recovered_share > max(2 * best.recovered_share, _WORTHWHILE):
            return pairs[:1]
        return alone

    def _first_good_step(self, trials: "Trials", steps: list[Change], least_share: float) -> Remedy | None:
        """Return the first step that gains nearly as much as any, among those that keep within Article 21."""
        tried = [(trials.of(step), step) for step in steps]
        lawful = [(trial.recovered_share, step) for trial, step in tried if trial.flux_rise_db <= self._flux_room_db]
        most = max((share for share, _ in lawful), default=0)
        for share, step in lawful:
            if share > least_share and share >= (1 - _ALIKE) * most:
                return Remedy(step.text, share * self._whole)
        return None

    def _remedy_for(self, trials: "Trials", removal: _Removal) -> Remedy | None:
        """Try the limit's usual steps and, if none of them gains, its removal."""
        limit, recovered_share, partner = removal
        least_share = min(_WORTHWHILE, recovered_share / 2)
        eased = self._step_of_partner(trials, limit, partner) if partner else None
        for steps in (limit.steps, *limit.longer_steps):
            changes = [step & eased if eased else step for step in steps]
            if remedy := self._first_good_step(trials, changes, least_share):
                return remedy

        if limit.last_resort:
            return Remedy(limit.last_resort)
        is_possible = not (partner and partner.removal.ignores_backhaul)  # no design has an unlimited backhaul
        change = limit.removal & partner.removal if partner and is_possible else limit.removal
        return self._first_good_step(trials, [change], least_share)

    def _step_of_partner(self, trials: "Trials", limit: Limit, partner: Limit) -> Change:
        """Return the step that eases the partner most, once the main limit is gone."""
        if len(partner.steps) < 2:
            return (partner.steps or [partner.removal])[0]
        return max(partner.steps, key=lambda step: trials.of(step & limit.removal).recovered_share)

    def untried(self) -> Advice:
        """Name the limit that the account blames most."""
        limit = self._limits[0]
        remedies = [Remedy(limit.without_a_trial)] if limit.without_a_trial else []
        return Advice(self._by_demand, limit.name, limit.blame * self._whole, remedies=remedies)

    def tried(self) -> Advice:
        """Name the limit whose removal gains most, with its remedy and that of a close second."""
        trials = self._trials()
        main, *others = self._best_removals(trials)
        if main.recovered_share <= NEGLIGIBLE:
            return self.untried()

        remedies = [self._remedy_for(trials, main)]
        if remedies[0] and others and others[0].recovered_share > max(main.recovered_share / 4, _WORTHWHILE):
            remedies.append(self._remedy_for(trials, others[0]))
        return Advice(
            by_demand=self._by_demand,
            limit=main.limit.name,
            cost=main.recovered_share * self._whole,
            is_tried=True,
            partner=main.partner.name if main.partner else None,
            remedies=[remedy for remedy in remedies if remedy],
            remaining=(1 - main.recovered_share) * self._whole,
        )


def find_advice(folder: Folder, solver: str, with_trials: bool = True) -> Advice:
    """Find one solver's main limit and its remedies. Without trials, the account's causes alone decide."""
    shortfall = _shortfall(folder, solver)
    in_view = shortfall.with_a_satellite.sum()
    unseen = shortfall.by_cause.sum() - in_view

    # Users who were given a satellite would fare like those who have one.
    success = 1 - in_view / (1 - unseen) if unseen < 1 - NEGLIGIBLE else 1.0
    gains = [(success * advice.cost, advice) for advice in _without_a_satellite(folder, solver, shortfall)]
    best_gain, best = max(gains, key=lambda each: each[0], default=(0.0, Advice(shortfall.by_demand)))
    if in_view <= best_gain:  # no trial could gain more
        return best

    search = _Search(folder, solver, shortfall)
    with working_on("Trying what would help (--no-advice skips this)"):
        advice = search.tried() if with_trials else search.untried()
    return advice if advice.cost > best_gain else best
