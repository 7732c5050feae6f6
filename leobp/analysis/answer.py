"""A run's answer in a few plain sentences: what it needs or delivers, what limits it, and what would help.

Every share is of the whole window and of all users, unless its sentence names another whole.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from leobp.account.sums import NEGLIGIBLE, shortfalls
from leobp.analysis.advice.finding import COVERAGE, Advice, Remedy
from leobp.analysis.advice.keeping import advice_for
from leobp.analysis.advice.limits import least_beams_needed
from leobp.analysis.headlines import Row, held_differs, time_with_service
from leobp.results.folder import Folder
from leobp.results.result_warnings import excess_text, fade_text
from leobp.results.summary import formatted
from leobp.runtime.numbers import counted, distinct_rates, number_text, rate_text

_HIDDEN_BY_ROUNDING = 5e-4  # a share that would read as 0.0%
_OVERLOAD = ["interference", "spectrum", "carriers", "power"]


def _share(value: float) -> str:
    return formatted(value, ".1%")


def _rows(folder: Folder) -> dict[Any, dict[Any, Any]]:
    return folder.summary.to_dict("index")


def leading_solver(folder: Folder) -> str:
    """Return the solver whose answer is the run's: that with most traffic and service, and then fewest beams."""
    order = {"throughput_mbps": False, "availability": False, "feasible_share": False, "beams_mean": True}
    figures = folder.summary.reindex(columns=list(order)).astype(float).round(6)
    return str(figures.sort_values(list(order), ascending=list(order.values()), kind="stable").index[0])


# What the plans need.


def _beams(folder: Folder, solver: str, row: Row) -> str:
    most = counted(row["beams_per_satellite_max"], "beam")
    needs = "needs" if row["feasible_share"] == 1 else "uses"
    if folder.constellation:
        together = f"all together {row['beams_mean']:,.1f} on average"
        return f"With {solver}, a satellite {needs} up to {most}, and {together}."

    what = "the pass" if folder.follows_one_satellite else "the satellite"
    if row["beams_min"] == row["beams_max"]:
        return f"With {solver}, {what} {needs} {most}."
    return f"With {solver}, {what} {needs} up to {most} at once, and {row['beams_mean']:,.1f} on average."


def _feasible_slots(row: Row, article: str) -> str:
    slots = row["slots"]
    feasible = round(row["feasible_share"] * slots)
    if slots == 1:
        return f"{article} plan is feasible" if feasible else f"{article} plan is infeasible"
    if feasible == slots:
        return f"{article} plans are feasible in all {slots:,} slots with users"
    return f"{article} plans are feasible in {feasible:,} of {slots:,} slots"


def _feasibility(folder: Folder, row: Row) -> str:
    feasible = _feasible_slots(row, "The")
    if pd.isna(row["gap"]):
        return f"{feasible}."

    plan = "no plan on the same satellites" if folder.constellation else "no plan"
    which = "the beams" if row["feasible_share"] == 1 else "the beams of those slots"
    if row["gap"] < NEGLIGIBLE:
        return f"{feasible}, and {plan} could save any of {which}."
    return f"{feasible}, and {plan} could save more than {_share(row['gap'])} of {which}."


def _beyond_the_cap(folder: Folder, solver: str) -> Iterator[str]:
    """Say how many beams it takes to serve everyone, if the bound proves that the cap is too low."""
    max_beams = folder.world.beams.max_beams
    if max_beams and (needed := least_beams_needed(folder, solver)) > max_beams:
        yield f"To serve all its users, a satellite needs at least {needed:,} beams, and the cap is {max_beams:,}."


def _relative(value: float, reference: float, more: str, less: str, same: str) -> str:
    if value == reference:
        return same
    if reference == 0:
        return more

    change = abs(value / reference - 1)
    if change < _HIDDEN_BY_ROUNDING:
        return same
    return f"{_share(change)} {more if value > reference else less}"


def _other_solvers(folder: Folder, solver: str) -> Iterator[str]:
    rows = _rows(folder)
    lead = rows.pop(solver)
    for name, row in rows.items():
        if not row["slots"]:
            yield f"With {name}, no slot has a plan."
            continue

        beams = _relative(row["beams_mean"], lead["beams_mean"], "more beams", "fewer beams", "as many beams")
        parts = f"takes {beams}"
        if folder.has_radio:
            traffic = _relative(row["throughput_mbps"], lead["throughput_mbps"], "more", "less", "as much")
            parts = f"delivers {traffic} with {beams}"
        elif lead["served_share"] - row["served_share"] >= _HIDDEN_BY_ROUNDING:
            parts += f", serves {_share(1 - row['served_share'] / lead['served_share'])} less"
        yield f"Solver {name} {parts}, and {_feasible_slots(row, 'its')}."


# What the users get.


def _has_traffic_beyond_demands(row: Row) -> bool:
    """Return whether some traffic goes to users who state no demand, and take all that they can get."""
    return bool(row["throughput_mbps"] > (1 + 1e-6) * row["demand_met"] * row["asked_mbps"] + 1e-6)


def _idle_users(folder: Folder) -> int:
    """Count the users who ask for nothing when the run starts."""
    return int(np.sum(folder.world.asked_mbps(0.0) == 0))


def _traffic(folder: Folder, row: Row) -> str:
    """Say what is delivered, and how much of the demand that is."""
    got, asked = distinct_rates([round(row["throughput_mbps"], 6), round(np.nan_to_num(row["asked_mbps"]), 6)])
    if not folder.has_radio:
        carriers = "beams and backhaul" if folder.has_gateways else "beams"
        return f"the {carriers} carry {got}, which is {_share(row['demand_met'])} of the {asked} that users ask for."
    if pd.isna(row["demand_met"]):
        return f"users get {rate_text(row['throughput_mbps'])}."

    met = f"{_share(row['demand_met'])} of the {asked} that they ask for"
    if _has_traffic_beyond_demands(row):
        return f"users get {got}. Those with a demand get {met}, and the rest goes to those without."
    return f"users get {got}, which is {met}."


def _in_which_weather(folder: Folder, sentence: str) -> str:
    radio = folder.radio
    if radio and radio.availability:
        return f"With every link at once in {fade_text(radio.availability)}, {sentence}"
    return sentence[0].upper() + sentence[1:]


def _service_while_in_view(service: str, row: Row) -> str:
    """Describe the service while the only satellite is in view.

    One satellite's share of the window says more about the window than about the design.
    """
    share = _share(time_with_service(row) / row["coverage"])
    return (
        f"While users see the satellite, for {_share(row['coverage'])} of their time, {share} of them have {service}."
    )


def _time_with_service(folder: Folder, row: Row) -> Iterator[str]:
    radio = folder.radio
    share = _share(time_with_service(row))
    service = "a link" if radio else "a beam with a path to a gateway" if folder.has_gateways else "a beam"
    is_a_pass = folder.follows_one_satellite and 0 < row["coverage"] < 1 - NEGLIGIBLE

    if radio and radio.availability:
        feeders = " Feeder links are taken without any fade." if folder.has_gateways else ""
        yield f"In that fade, {share} of them have a link, which is no share of a year.{feeders}"
    elif is_a_pass:
        yield _service_while_in_view(service, row)
    else:
        yield f"{'They' if radio else 'Users'} have {service} for {share} of their time."

    if radio and (idle := _idle_users(folder)):
        yield f"That share flatters: it counts a beam as a link for {counted(idle, 'user')} with a demand of 0."
    if held_differs(row) and not is_a_pass:
        slot = f"{number_text(folder.slot_s)} s"
        held = _share(row["held_availability"])
        yield f"That takes handovers within a slot for granted: if each plan must last its {slot}, it is {held}."


def _breach(row: Row) -> Iterator[str]:
    if row.get("pfd_margin_db", 0) < 0:
        yield f"The power flux density is {excess_text(row['pfd_margin_db'])} OVER the limit of Article 21."


def depends_on_seed(folder: Folder, solver: str) -> bool:
    """Return whether chance decides who goes short, as it does when an overloaded radio seeks the most traffic."""
    radio = folder.radio
    if radio is None or radio.goal == "fair":
        return False
    rivals = len(folder.world.users.ids) - _idle_users(folder)
    if rivals < 2 or not _rows(folder)[solver].get("throughput_mbps", 0) > 0:
        return False

    by_overload = shortfalls(folder.account, solver).reindex(_OVERLOAD).sum()
    return bool(by_overload["time"] > 0 or by_overload["demand"] > 0.01)


# What limits it.


def cost_text(advice: Advice) -> str:
    """Say what the main limit costs, as a clause that can follow its name."""
    whole = "the demand" if advice.by_demand else "the users' time"
    if advice.limit == COVERAGE:
        return f"{_share(advice.cost)} of {whole} has no satellite in view"
    if not advice.is_tried:
        return f"it costs {_share(advice.cost)} of {whole}"

    together = f"together with {advice.partner}, " if advice.partner else ""
    cost = f"{together}it costs about {formatted(advice.cost, '.0%')} of {whole}"
    if advice.remaining > advice.cost:
        return f"{cost}, and other limits would still cost about {formatted(advice.remaining, '.0%')}"
    return cost


def _main_limit(folder: Folder, advice: Advice) -> str:
    subject = "While the satellite is in view, the main limit" if folder.follows_one_satellite else "The main limit"
    return f"{subject} is {advice.limit}: {cost_text(advice)}."


def remedy_text(remedy: Remedy, advice: Advice, row: Row) -> str:
    """Put a remedy into words, with its gain as a share of what the run achieves now."""
    if remedy.gain is None:
        return remedy.text
    what = "demand met" if advice.by_demand else "time with service"
    now = row["demand_met"] if advice.by_demand else time_with_service(row)
    if formatted(now, ".0%") == formatted(now + remedy.gain, ".0%"):
        return f"{remedy.text} (by a trial, {what} rises a little)"
    return f"{remedy.text} (by a trial, {what} rises to about {formatted(min(now + remedy.gain, 1), '.0%')})"


def _limit_and_remedy(folder: Folder, solver: str, row: Row) -> Iterator[str]:
    advice = advice_for(folder, solver)
    if advice.limit is None:
        if not row["slots"]:
            return
        if folder.has_radio and pd.isna(row["demand_met"]):
            own = folder.account[folder.account["solver"] == solver]
            if (own["cause"] == "backhaul").any():
                yield "The backhaul from the gateways holds some of them back."
            yield "Give them a demand, with users.demand_mbps, to see what limits them."
        elif folder.has_radio and folder.follows_one_satellite:
            yield "While the satellite is in view, all demand is met."
        return

    yield _main_limit(folder, advice)
    if advice.remedies:
        yield f"To gain most, {remedy_text(advice.remedies[0], advice, row)}."
    elif advice.is_tried:
        yield "No step that was tried gains anything within the limits of the keys and of Article 21."


def answer(folder: Folder, solver: str | None = None) -> list[str]:
    """Return a run's answer, as one of its solvers gives it; by default the one that does best."""
    solver = solver or leading_solver(folder)
    row = _rows(folder)[solver]
    if pd.isna(row["coverage"]):
        return ["No user is present at the start of any slot." if folder.slots_done else "No slot has been recorded."]

    has_traffic = folder.has_radio or pd.notna(row.get("demand_met"))
    traffic = [_in_which_weather(folder, _traffic(folder, row))] if has_traffic else []
    others = list(_other_solvers(folder, solver)) if row["slots"] else []

    if folder.has_radio:
        named = [f"These figures are those of {solver}."] if others else []
        sentences = [*traffic, *_breach(row), *_time_with_service(folder, row), *named, *others]
    else:
        plans = [_beams(folder, solver, row), _feasibility(folder, row)] if row["slots"] else []
        plans += _beyond_the_cap(folder, solver)
        sentences = [*plans, *others, *traffic, *_time_with_service(folder, row)]

    sentences += _limit_and_remedy(folder, solver, row)
    if depends_on_seed(folder, solver):
        sentences.append("Which users go short is partly chance; radio.goal: fair shares the shortage evenly.")
    return sentences
