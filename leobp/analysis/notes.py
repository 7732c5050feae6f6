"""The sentences that keep a run's headline figures honest, for the screen and the report."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import pandas as pd

from leobp.account.sums import NEGLIGIBLE, shortfalls
from leobp.analysis.advice.keeping import advice_for
from leobp.analysis.answer import leading_solver, remedy_text
from leobp.radio.flux_limits import flux_limit
from leobp.radio.settings import Radio
from leobp.results.folder import Folder
from leobp.results.summary import ASSOCIATION_NOTE, formatted
from leobp.runtime.numbers import counted

_UNLIMITED_BACKHAUL = "The scenario has no gateways, so backhaul is taken as unlimited."


def power_text(watts: float) -> str:
    return f"{watts / 1e3:,.1f} kW" if watts >= 1e3 else f"{watts:.3g} W"


def bound_assumption(radio: Radio, run: str = "this run") -> str:
    """Describe the schedules for which `delivered_bound_mbps` holds."""
    if not radio.reuse_deg:
        return f"schedule of {run}'s beams"
    return f"schedule of {run}'s beams that keeps those within radio.reuse_deg ({radio.reuse_deg:g}°) off one channel"


def capacity_assumption(folder: Folder, run: str = "this run") -> str:
    """Describe what `capacity_bound_mbps` holds for."""
    return f"beams and schedule with {run}'s choice of satellites" if folder.constellation else "beams and schedule"


def _failed_constraints(folder: Folder) -> dict[str, str]:
    """Say, for each solver that has infeasible plans, how many of them fail each constraint."""
    if folder.totals["feasible"].all():
        return {}

    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for part in folder.parts("slots"):
        for solver, text in part[["solver", "failed_constraints"]].dropna().itertuples(index=False):
            counts[solver].update(item.partition(":")[0] for item in text.split("; "))
    return {
        solver: ", ".join(f"{count:,} with {name}" for name, count in own.most_common())
        for solver, own in counts.items()
    }


def _shortfall_notes(folder: Folder, solver: str) -> Iterator[str]:
    """Give the account's causes, where there are several."""
    of_whom = f" with {solver}" if len(folder.solvers) > 1 else ""
    table = shortfalls(folder.account, solver)
    for column, what in (("demand", "Demand that is unmet"), ("time", "The users' time without service")):
        shares = table[column][table[column] > NEGLIGIBLE].sort_values(ascending=False)
        if len(shares) > 1:
            parts = ", ".join(f"{cause} {formatted(share, '.1%')}" for cause, share in shares.items())
            yield f"{what}{of_whom}, by its immediate cause: {parts}."


def _other_remedies(folder: Folder, solver: str) -> Iterator[str]:
    advice = advice_for(folder, solver)
    row = folder.summary.to_dict("index")[solver]
    for remedy in advice.remedies[1:]:
        yield f"Another remedy: {remedy_text(remedy, advice, row)}."


def _user_notes(folder: Folder) -> Iterator[str]:
    totals = folder.current_totals
    if not folder.follows_one_satellite and totals["unseen_users"].any():
        yield f"Users that see no satellite: up to {totals['unseen_users'].max():,.0f} in a slot."
    if totals["dropped_users"].any():
        yield (
            f"Dropped users: up to {totals['dropped_users'].max():,} in a slot see a satellite, but not for as long as "
            "a held plan lasts. They count as unserved."
        )
    for solver, constraints in _failed_constraints(folder).items():
        yield f"Infeasible plans of {solver}: {constraints}."


def _narrowest_cut(folder: Folder, solver: str) -> Iterator[str]:
    """Name the links that are full in the slot in which the backhaul held back most."""
    events = folder.events[(folder.events["event"] == "bottleneck") & (folder.events["solver"] == solver)]
    if not len(events):
        return

    totals = folder.totals[(folder.totals["solver"] == solver) & folder.totals.index.isin(events.index)]
    unserved = totals["users"] - totals["served_users"]
    worst = totals.iloc[int(totals["unmet_by_backhaul_mbps"].fillna(unserved).argmax())]
    detail = events["detail"][events.index == worst.name].iloc[0]
    yield f"The backhaul is short in {counted(len(events), 'slot')}, most in slot {worst['slot']}: {detail}."


def _flux_note(radio: Radio, summary: pd.DataFrame) -> str:
    highest = f"The highest power flux density is {summary['pfd_dbw_m2_mhz'].max():.1f} dBW/m² in 1 MHz"
    margin_db = summary["pfd_margin_db"].min()
    if limit := flux_limit(radio.frequency_ghz):
        side = "under" if margin_db >= 0 else "OVER"
        verdict = (
            f"the limit of Article 21 is {limit.high_db:g} from 25° of elevation and lower below, "
            f"and the worst place on the ground is {abs(margin_db):.1f} dB {side} its limit"
        )
    else:
        verdict = f"leobp has no limit of Article 21 for {radio.frequency_ghz:g} GHz"
    return f"{highest}; {verdict}. This is no regulatory filing."


def _radio_notes(folder: Folder, radio: Radio, summary: pd.DataFrame) -> Iterator[str]:
    yield f"The bound on traffic holds for any {bound_assumption(radio)}. Other beams or schedules may deliver more."
    yield (
        f"RF power: up to {power_text(summary['rf_power_w'].max())} on one satellite, at "
        f"{power_text(radio.carrier_power_w)} for each lit carrier at full power, and {radio.gain_dbi:.1f} dBi."
    )
    if summary["pfd_dbw_m2_mhz"].notna().any():
        yield _flux_note(radio, summary)


def _background_notes(folder: Folder) -> Iterator[str]:
    yield "Rates are means over the whole window. A share of time is of all user-seconds, in view or not."
    if folder.radio and "delivered_mbps" in folder.summary:
        yield from _radio_notes(folder, folder.radio, folder.summary)
    if not folder.has_radio and not folder.has_gateways:  # with a radio, this bears on the answer itself
        yield _UNLIMITED_BACKHAUL
    if folder.constellation:
        yield ASSOCIATION_NOTE


def service_notes(folder: Folder, verbose: bool = True) -> list[str]:
    """Return the notes that bear on the run's answer and, if `verbose`, also those on how to read its figures."""
    lead = leading_solver(folder)
    notes = [*_shortfall_notes(folder, lead), *_other_remedies(folder, lead), *_user_notes(folder)]
    if folder.has_gateways:
        notes += _narrowest_cut(folder, lead)
    elif folder.has_radio:
        notes.append(_UNLIMITED_BACKHAUL)
    if not folder.has_radio and "demand_met" in folder.summary:
        notes.append("The scenario has no radio, so a beam is taken to deliver all that its users ask for.")
    return [*notes, *_background_notes(folder)] if verbose else notes
