"""The parts of the report that are text: the answer on top, and the tables."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from leobp.placement.solvers.baselines import best_fit_count
from leobp.report.packing import evenly
from leobp.results import analysis
from leobp.results.advice import unmet_shares
from leobp.results.folder import Folder
from leobp.results.notes import bound_assumption, power_text
from leobp.results.summary import formatted

_BASELINE = "best-fit"
_BASELINE_PLANS, _BASELINE_USERS = 300, 300_000
_MOST_PASS_ROWS, _WORST_USERS = 500, 10
_figure = partial(formatted, missing="–")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        kinds = (' class="text"' if index < text_columns else "" for index in range(len(cells)))
        return (
            "<tr>"
            + "".join(f"<{tag}{k}>{escape(cell)}</{tag}>" for k, cell in zip(kinds, cells, strict=True))
            + "</tr>"
        )

    body = "\n".join(line(row, "td") for row in rows)
    return f'<div class="scroll"><table><thead>{line(header, "th")}</thead><tbody>{body}</tbody></table></div>'


def savings(folder: Folder) -> tuple[dict[str, float], str]:
    """The share of Best Fit's beams that each solver saves in its feasible slots, and on what that rests."""
    valid = folder.totals[folder.totals["feasible"] & (folder.totals["users"] > 0)]
    beams = {solver: own.set_index("slot")["beams"] for solver, own in valid.groupby("solver")}
    if _BASELINE in beams:
        baselines, basis = dict.fromkeys(beams, beams[_BASELINE]), "fewer beams than Best Fit"
    else:
        slots, counts = np.unique(valid["slot"].to_numpy()), {str(solver): Counter[int]() for solver in beams}
        least = 1 if (valid["users"] > _BASELINE_USERS / 3).any() else 3
        sample = evenly(slots, max(_BASELINE_PLANS * len(slots) // max(int(valid["satellites"].sum()), 1), least))
        for plan in folder.plans(sample.tolist()):
            if plan.solver in counts:
                problems = folder.world.problems(dict(plan.by_satellite()), *folder.world.window_s(plan.slot))
                counts[plan.solver][plan.slot] += sum(map(best_fit_count, problems))
        baselines = {solver: pd.Series(count) for solver, count in counts.items()}
        basis = "fewer beams than Best Fit" + (f", in {len(sample)} of the slots" if len(sample) < len(slots) else "")
    pairs = {str(solver): own.align(baselines[solver], join="inner") for solver, own in beams.items()}
    return {solver: 1 - own.sum() / other.sum() for solver, (own, other) in pairs.items() if len(own)}, basis


def _traffic_cards(folder: Folder, row: dict[Any, Any]) -> Any:
    if folder.world.radio is None or pd.isna(row.get("delivered_mbps")):
        return ()
    scale, unit = (1e3, "Gbit/s") if row["delivered_bound_mbps"] >= 1e3 else (1, "Mbit/s")
    costs = [(cause, f"it costs {formatted(share, '.1%')} of the demand") for cause, share in unmet_shares(row).items()]
    limit = costs[0] if costs else ("–", "no demand is unmet")
    bound = (
        f"mean while some user sees a satellite. No {bound_assumption(folder.world.radio)} "
        f"exceeds {row['delivered_bound_mbps'] / scale:,.1f}"
    )
    return (
        ("Delivered", f"{row['delivered_mbps'] / scale:,.1f} {unit}", bound),
        ("Demand met", _figure(row["delivered_share"], ".1%"), "of the demand of users with a satellite in view"),
        ("Limited most by", *limit),
        ("Starved", _figure(row["starved_share"], ".1%"), "of user-seconds in view ask and get nothing"),
        (
            "Link availability",
            _figure(row["link_availability"], ".1%"),
            "of all user-seconds have a link that delivers",
        ),
        ("RF power", power_text(row["rf_power_w"]), "the most of any satellite in any hop"),
    )


def answer(folder: Folder) -> tuple[str, str]:
    """A set of cards for each solver, of which the page shows the chosen one's, and a table of all."""
    summary, (saved, basis), sets = analysis.summary(folder).to_dict("index"), savings(folder), []
    across = ", on all satellites together" * folder.constellation
    within = f" under the {folder.world.beams.rule} rule" + ", for this association," * folder.constellation
    for index, solver in enumerate(folder.solvers):
        row = summary[solver]
        peak = f"{solver}, busiest slot"
        if folder.constellation:
            peak = f"{solver}, the most on one satellite; {_figure(row['beams_max'], ',d')} on all together"
        cards = (
            ("Peak beams", _figure(row["beams_per_satellite_max"], ",d"), peak),
            ("Availability", _figure(row["availability"], ".1%"), "of all user-seconds in the window have a beam"),
            ("Coverage", _figure(row["coverage"], ".1%"), "of them have a satellite in view"),
            ("Served", _figure(row["served_share"], ".1%"), "of user-seconds in view have a beam"),
            (
                "Mean beams",
                _figure(row["beams_mean"], ",.1f"),
                f"over the {row['slots']:,} slot{'s' * (row['slots'] != 1)} with users{across}",
            ),
            (
                "Feasible",
                _figure(row["feasible_share"], ".1%"),
                "of slots have valid plans for the users given to them",
            ),
            ("Gap to the bound", _figure(row["gap"], ".1%"), f"mean; the optimum{within} lies within it"),
            ("Saving", _figure(saved.get(solver), ".1%"), basis),
        )
        cards = _traffic_cards(folder, row) + cards
        inner = "".join(
            f"<div><h3>{a}</h3><strong>{escape(b)}</strong><span>{escape(c)}</span></div>" for a, b, c in cards
        )
        sets.append(f'<div class="cards" data-solver="{index}"{" hidden" * (index > 0)}>{inner}</div>')
    return "\n".join(sets), _solver_table(summary, saved)


def _solver_table(summary: dict[Any, Any], saved: dict[str, float]) -> str:
    columns = {
        "Availability": ("availability", ".1%"),
        "Served": ("served_share", ".1%"),
        "Feasible": ("feasible_share", ".1%"),
        "Mean beams": ("beams_mean", ",.1f"),
        "Peak on one satellite": ("beams_per_satellite_max", ",d"),
        "Gap": ("gap", ".1%"),
        "Saving": ("saving", ".1%"),
        "Broken beams": ("broken_share", ".1%"),
        "Reassigned": ("reassigned_share", ".1%"),
        "Handovers": ("handovers", ",d"),
        "Solve time (s)": ("solve_s", ".2f"),
    }
    if any("delivered_mbps" in row for row in summary.values()):
        columns = {
            "Delivered (Mbit/s)": ("delivered_mbps", ",.1f"),
            "Demand met": ("delivered_share", ".1%"),
            "Link availability": ("link_availability", ".1%"),
            **columns,
        }
    rows = ((solver, row | {"saving": saved.get(solver)}) for solver, row in summary.items())
    return _table(
        ["Solver", *columns], ([name, *(_figure(row[k], f) for k, f in columns.values())] for name, row in rows), 1
    )


def user_table(folder: Folder, each: dict[str, pd.DataFrame]) -> str:
    """How availability is spread over the users, and those who fare worst."""
    spread, worst, ids = [], [], folder.world.users.ids
    columns = {"Coverage": "coverage", "Availability": "availability"}
    for solver, frame in each.items():
        users = frame[frame["present_s"] > 0]
        shares = (_figure(users["availability"].quantile(q), ".1%") for q in (0, 0.05, 0.5))
        gaps = (_figure(users["longest_gap_s"].quantile(q), ",.0f") for q in (0.5, 1))
        spread.append([solver, f"{len(users):,}", f"{(users['served_s'] == 0).sum():,}", *shares, *gaps])
        last = users.sort_values(["availability", "longest_gap_s"], ascending=[True, False]).head(_WORST_USERS)
        for user, row in zip(last.index.tolist(), last.to_dict("records"), strict=True):
            figures = (_figure(row[key], ".1%") for key in columns.values())
            worst.append([solver, ids[user][:60], *figures, _figure(row["longest_gap_s"], ",.0f")])
    header = ["Solver", "Users", "Never with a beam", "Least time with a beam", "5th percentile", "Median"]
    return _table([*header, "Longest gap, median user (s)", "Worst (s)"], spread, 1) + (
        "<details><summary>The users who fare worst</summary>"
        f"{_table(['Solver', 'User', *columns, 'Longest gap (s)'], worst, 2)}</details>"
    )


def pass_table(folder: Folder) -> str:
    passes = analysis.passes(folder).reset_index()
    total = passes["pass"].nunique()
    passes = passes[passes["slots"] > 0] if passes["slots"].any() else passes
    passes = passes.nlargest(_MOST_PASS_ROWS, "users_max").sort_index() if len(passes) > _MOST_PASS_ROWS else passes
    columns = {
        "Rise (UTC)": ("rise", "%Y-%m-%d %H:%M:%S"),
        "Set": ("set", "%H:%M:%S"),
        "Cut by the window": ("cut", ""),
        "Slots": ("slots", "d"),
        "Peak users": ("users_max", ",d"),
        "Top elevation (°)": ("max_elevation_deg", ".0f"),
        "Mean beams": ("beams_mean", ",.1f"),
        "Peak beams": ("beams_max", ",d"),
        "Feasible": ("feasible_share", ".0%"),
    }
    rows = (
        [row["name"], row["satellite"], row["solver"], *(_figure(row[key], form) for key, form in columns.values())]
        for row in passes.to_dict("records")
    )
    table = _table(["Satellite", "Number", "Solver", *columns], rows, 3)
    if (shown := passes["pass"].nunique()) < total:
        table += (
            f'<p class="note">The {shown:,} busiest of {total:,} passes; the others served fewer users, or none.</p>'
        )
    return table
