"""The sentences that keep a run's headline figures honest, for the screen and the report."""

from leobp.results import analysis
from leobp.results.folder import Folder
from leobp.results.service import true_totals
from leobp.results.summary import ASSOCIATION_NOTE, formatted


def service_notes(folder: Folder) -> list[str]:
    totals, coverage = true_totals(folder), formatted(analysis.summary(folder)["coverage"].iloc[0], ".1%")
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
    return notes + [ASSOCIATION_NOTE] * folder.constellation
