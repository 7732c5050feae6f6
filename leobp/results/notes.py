"""The sentences that keep a run's headline figures honest, for the screen and the report."""

from typing import Any

import pandas as pd

from leobp.radio.evaluator import CAUSES
from leobp.radio.flux import flux_limit_db
from leobp.results import analysis
from leobp.results.folder import Folder
from leobp.results.service import true_totals
from leobp.results.summary import ASSOCIATION_NOTE, by_solver, formatted

_REMEDIES = {
    "beams": "users without a beam: raise beams.max_beams, or shorten what a held plan must last",
    "signal": "a weak signal: raise radio.eirp_density_dbw_mhz or the terminals' G/T, or widen the beam",
    "interference": "interference: add radio.channels, or narrow radio.beamwidth_deg",
    "spectrum": "a lack of spectrum where users crowd: add radio.channels or bandwidth, or spread them over satellites",
    "carriers": "a lack of carriers: raise radio.carriers, or radio.hops if many beams need less than one hop",
}


def unmet_shares(row: dict[Any, Any]) -> dict[str, float]:
    """The share of the demand that each cause costs, greatest first, from a solver's row of the summary."""
    unmet = {"beams": 1 - row.get("served_demand_share", 1)} | {cause: row[f"unmet_by_{cause}"] for cause in CAUSES}
    return dict(sorted((each for each in unmet.items() if each[1] > 1e-7), key=lambda each: -each[1]))


def _advice(solver: str, row: dict[Any, Any]) -> str:
    if not (unmet := unmet_shares(row)):
        return f"{solver} meets the demand of all who see a satellite."
    shares = ", ".join(f"{formatted(share, '.2%')} by {cause}" for cause, share in unmet.items())
    return f"Demand that {solver} leaves unmet: {shares}. The greatest cause is {_REMEDIES[next(iter(unmet))]}."


def _flux_note(folder: Folder, summary: pd.DataFrame) -> str:
    frequency_ghz, margin_db = folder.manifest["scenario"]["radio"]["frequency_ghz"], summary["pfd_margin_db"].min()
    limit = f"leobp has no limit of Article 21 for {frequency_ghz:g} GHz"
    if not pd.isna(margin_db):
        side = "under" if margin_db >= 0 else "OVER"
        limit = f"the limit of Article 21 is {flux_limit_db(frequency_ghz, 90, 1):g} from 25° of elevation, "
        limit += f"and the worst beam is {abs(margin_db):.1f} dB {side} its limit"
    highest = f"The highest power flux density is {summary['pfd_dbw_m2_mhz'].max():.1f} dBW/m² in 1 MHz"
    return f"{highest}; {limit}. This is no regulatory filing."


def _radio_notes(folder: Folder, summary: pd.DataFrame) -> list[str]:
    if "delivered_mbps" not in summary:
        return []
    rows = summary.dropna(subset="delivered_share").to_dict("index")
    notes = [_advice(str(solver), row) for solver, row in rows.items()]
    notes += ["Delivered is a share of the demand of users who see a satellite."] * bool(rows)
    notes += ["The bound on traffic holds for any schedule of these beams; other beams may deliver more."]
    return notes + ([_flux_note(folder, summary)] if summary["pfd_dbw_m2_mhz"].notna().any() else [])


def service_notes(folder: Folder) -> list[str]:
    totals = true_totals(folder)
    summary = by_solver(totals, folder.solvers, analysis.window(folder))
    coverage = formatted(summary["coverage"].iloc[0], ".1%")
    notes = [
        f"Coverage: a satellite is in view for {coverage} of all user-seconds in the window. "
        "Served is a share of those; available is a share of all."
    ]
    if folder.constellation and totals["unseen_users"].any():
        notes.append(
            f"Users that saw no satellite: up to {totals['unseen_users'].max():,.0f} in a slot; see totals.csv."
        )
    if totals["dropped_users"].any():
        notes.append(
            f"Dropped users: up to {totals['dropped_users'].max():,} in a slot see a satellite, but not for as long as "
            "a held plan lasts. They count as unserved."
        )
    notes += [f"Infeasible plans of {name}: {text}." for name, text in analysis.failed_constraints(folder).items()]
    return notes + _radio_notes(folder, summary) + [ASSOCIATION_NOTE] * folder.constellation
