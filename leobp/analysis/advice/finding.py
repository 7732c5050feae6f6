"""Finding the main limit, which is the one whose removal gains most, and the remedies for it.

The measure is the whole demand or, where no demand is unmet, the users' time with service.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from leobp.account.sums import shortfalls
from leobp.analysis.advice.changes import Change
from leobp.analysis.advice.coverage import coverage_remedy
from leobp.analysis.advice.limits import Limit, limits_of, may_gain_alone
from leobp.common.progress import working_on
from leobp.results.folder import Folder

if TYPE_CHECKING:
    from leobp.analysis.advice.trials import Trials

NEGLIGIBLE = 1e-7
COVERAGE = "coverage"
_WITHOUT_A_SATELLITE = ["no satellite", "gso arc", "dropped"]
# These are shares of the shortfall of the users who have a satellite.
_WORTHWHILE = 0.002
_LITTLE = 0.1  # if no removal closes this much, two limits may give way only together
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

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Advice":
        return replace(cls(**values), remedies=[Remedy(*each) for each in values["remedies"]])


class _Shortfall(NamedTuple):
    by_demand: bool
    by_cause: "pd.Series[float]"  # as shares of the whole

    @property
    def with_a_satellite(self) -> "pd.Series[float]":
        return self.by_cause.drop(_WITHOUT_A_SATELLITE, errors="ignore")


def is_one_pass(folder: Folder) -> bool:
    """Return whether the run follows a single moving satellite. Such a run does not ask about the time without it."""
    return not folder.constellation and not folder.scenario["satellites"]["fixed"]


def _shortfall(folder: Folder, solver: str) -> _Shortfall:
    table = shortfalls(folder.account, solver)
    counted = table.drop("no satellite", errors="ignore") if is_one_pass(folder) else table
    by_demand = bool(counted["demand"].sum() > NEGLIGIBLE)
    by_cause = table["demand" if by_demand else "time"]
    return _Shortfall(by_demand, by_cause[by_cause > NEGLIGIBLE])


def _without_a_satellite(folder: Folder, solver: str, shortfall: _Shortfall) -> Iterator[Advice]:
    by_demand, by_cause = shortfall
    if "no satellite" in by_cause and not is_one_pass(folder):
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

    def _ranked(self, trials: "Trials", limits: list[Limit], beside: Limit | None) -> list[tuple[float, Limit]]:
        """Return what each removal closes, the most first. Among those that are alike, the most blamed leads."""
        removals = [limit.removal & beside.removal if beside else limit.removal for limit in limits]
        closed = [trials.of(removal).closed for removal in removals]
        most = max(closed, default=0)
        ranked = zip(closed, limits, strict=True)
        return sorted(ranked, key=lambda each: -most if each[0] >= (1 - _ALIKE) * most else -each[0])

    def _remedy(self, trials: "Trials", steps: list[Change], least: float) -> Remedy | None:
        """Return the first step that gains nearly as much as any, among those that keep within Article 21."""
        tried = [(trials.of(step), step) for step in steps]
        lawful = [(trial.closed, step) for trial, step in tried if trial.flux_rise_db <= self._flux_room_db]
        most = max((closed for closed, _ in lawful), default=0)
        for closed, step in lawful:
            if closed > least and closed >= (1 - _ALIKE) * most:
                return Remedy(step.text, closed * self._whole)
        return None

    def _remedy_for(self, trials: "Trials", limit: Limit, partner: Limit | None, closed: float) -> Remedy | None:
        """Try the limit's usual steps and, if none of them gains, its removal."""
        least = min(_WORTHWHILE, closed / 2)
        eased = self._best_step(trials, partner, limit) if partner else None
        for steps in (limit.steps, *limit.longer_steps):
            if remedy := self._remedy(trials, [step & eased if eased else step for step in steps], least):
                return remedy

        if limit.last_resort:
            return Remedy(limit.last_resort)
        is_possible = not (partner and partner.removal.ignores_backhaul)  # no design has an unlimited backhaul
        removal = limit.removal & partner.removal if partner and is_possible else limit.removal
        return self._remedy(trials, [removal], least)

    def _best_step(self, trials: "Trials", partner: Limit, limit: Limit) -> Change:
        """Return the step that eases the partner most, once the main limit is gone."""
        if len(partner.steps) < 2:
            return (partner.steps or [partner.removal])[0]
        return max(partner.steps, key=lambda step: trials.of(step & limit.removal).closed)

    def untried(self) -> Advice:
        """Name the limit that the account blames most."""
        limit = self._limits[0]
        return Advice(self._by_demand, limit.name, limit.blame * self._whole)

    def tried(self) -> Advice:
        trials = self._trials()
        ranked = self._ranked(trials, [each for each in self._limits if may_gain_alone(each, self._blame)], None)
        closed, main = ranked[0]

        partner = None
        if closed < _LITTLE:
            first = main if closed > _WORTHWHILE else self._limits[0]
            together = self._ranked(trials, [each for each in self._limits if each is not first], beside=first)
            if together and together[0][0] > max(2 * closed, _WORTHWHILE):
                partner = first
                closed, main = together[0]
        if closed <= NEGLIGIBLE:
            return self.untried()

        remedies = [self._remedy_for(trials, main, partner, closed)]
        if partner is None and len(ranked) > 1 and ranked[1][0] > max(closed / 4, _WORTHWHILE):
            remedies.append(self._remedy_for(trials, ranked[1][1], None, ranked[1][0]))
        found = [remedy for remedy in remedies if remedy] if remedies[0] else []
        return Advice(self._by_demand, main.name, closed * self._whole, True, partner.name if partner else None, found)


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
