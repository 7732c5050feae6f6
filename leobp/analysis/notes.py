"""The sentences that keep a run's headline figures honest, for the screen and the report."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import pandas as pd

from leobp.analysis.advice import advice_for_each_solver
from leobp.analysis.backhaul import narrowest_cut
from leobp.radio.flux_limits import flux_limit
from leobp.radio.settings import Radio
from leobp.results.folder import Folder
from leobp.results.summary import ASSOCIATION_NOTE, formatted


def power_text(watts: float) -> str:
    return f"{watts / 1e3:,.1f} kW" if watts >= 1e3 else f"{watts:.3g} W"


def bound_assumption(radio: Radio, run: str = "this run") -> str:
    """The schedules for which `delivered_bound_mbps` holds."""
    if not radio.reuse_deg:
        return f"schedule of {run}'s beams"
    return f"schedule of {run}'s beams that keeps those within radio.reuse_deg ({radio.reuse_deg:g}°) off one channel"


def capacity_assumption(folder: Folder, run: str = "this run") -> str:
    """What `capacity_bound_mbps` holds for."""
    return f"beams and schedule with {run}'s choice of satellites" if folder.constellation else "beams and schedule"


def _mean_notes(folder: Folder, totals: pd.DataFrame, summary: pd.DataFrame) -> Iterator[str]:
    """Means leave out the time in which nobody sees a satellite."""
    window = folder.window
    in_view_s = window.lengths_s(totals.drop_duplicates("slot")).sum()
    share = in_view_s / max(min(folder.slots_done * window.slot_s, window.duration_s), 1e-9)
    if not 0 < share < 1 - 1e-9:
        return

    note = (
        f"Means are over the time while some user sees a satellite, which is {formatted(share, '.1%')} of the window."
    )
    if "delivered_mbps" in summary:
        rates = (f"{solver} delivers {share * mbps:,.1f} Mbit/s" for solver, mbps in summary["delivered_mbps"].items())
        note += f" Over the whole window, {', and '.join(rates)}."
    yield note


def _failed_constraints(folder: Folder) -> dict[str, str]:
    """For each solver that has infeasible plans, how many of them fail each constraint."""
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


def _user_notes(folder: Folder, totals: pd.DataFrame, summary: pd.DataFrame) -> Iterator[str]:
    yield (
        f"Coverage: a satellite is in view for {formatted(summary['coverage'].iloc[0], '.1%')} of all user-seconds "
        "in the window. Served is a share of those; available is a share of all."
    )
    if folder.constellation and totals["unseen_users"].any():
        yield f"Users that saw no satellite: up to {totals['unseen_users'].max():,.0f} in a slot; see totals.csv."
    if totals["dropped_users"].any():
        yield (
            f"Dropped users: up to {totals['dropped_users'].max():,} in a slot see a satellite, but not for as long as "
            "a held plan lasts. They count as unserved."
        )
    for solver, constraints in _failed_constraints(folder).items():
        yield f"Infeasible plans of {solver}: {constraints}."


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
    if "delivered_mbps" not in summary:  # nobody was in view
        return
    yield from advice_for_each_solver(folder)
    yield "Available counts users with a beam; linked counts only those whose link delivers something."
    if summary["delivered_share"].notna().any():
        yield "Delivered is a share of the demand of users who see a satellite."
    yield f"The bound on traffic holds for any {bound_assumption(radio)}. Other beams or schedules may deliver more."
    yield (
        f"RF power: up to {power_text(summary['rf_power_w'].max())} on one satellite, at "
        f"{power_text(radio.carrier_power_w)} for each lit carrier at full power, and {radio.gain_dbi:.1f} dBi."
    )
    if summary["pfd_dbw_m2_mhz"].notna().any():
        yield _flux_note(radio, summary)


def _backhaul_notes(folder: Folder) -> Iterator[str]:
    if not folder.has_gateways:
        yield "The scenario has no gateways, so backhaul is taken as unlimited."
        return
    if not folder.has_radio:
        yield "A user whose satellite has no way to a gateway counts as unserved."
    yield from filter(None, (narrowest_cut(folder, solver) for solver in folder.solvers))


def service_notes(folder: Folder) -> list[str]:
    totals = folder.current_totals
    summary = folder.summary

    notes = [*_user_notes(folder, totals, summary), *_mean_notes(folder, totals, summary)]
    if folder.has_radio and (radio := folder.world.radio):
        notes += _radio_notes(folder, radio, summary)
    notes += _backhaul_notes(folder)
    if folder.constellation:
        notes.append(ASSOCIATION_NOTE)
    return notes
