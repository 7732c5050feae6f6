"""What a reader must be warned of, and shows only once a run has been flown."""

from collections.abc import Iterator

import pandas as pd

from leobp.backhaul.topology import Backhaul
from leobp.radio.settings import Radio
from leobp.results.summary import formatted
from leobp.world.world import World

# With slots half as long as a user's stay on a satellite, half of the users are handed over in each slot, and a
# quarter of the service is lost between the plans. Beyond that, whole stays fall between two slots.
_MOST_HANDED_OVER = 0.5
_MOST_LOST_BETWEEN_PLANS = 0.25


def fade_text(availability: float) -> str:
    """Name the weather that `radio.availability` stands for."""
    return f"the fade that is exceeded for {100 * (1 - availability):.3g}% of a year"


def excess_text(margin_db: float) -> str:
    """Write by how much a limit is exceeded. A breach is never rounded to nothing."""
    return f"{max(-margin_db, 0.1):.1f} dB"


def _nothing_planned(totals: pd.DataFrame, latency_s: float, hold: bool) -> str:
    if not len(totals):
        return "Nothing was planned: no user sees a satellite at the start of any slot; shorten time.slot_s."
    if not hold:
        return "Nothing was planned: the association gave -1 to every user in every slot."

    fix = "shorten time.slot_s and planning.latency_s, or add planners" if latency_s else "shorten time.slot_s"
    return (
        f"Nothing was planned: up to {totals['dropped_users'].max():,} users see a satellite, but with hold none "
        f"keeps it for as long as a plan must last; {fix}."
    )


def _long_slots(world: World, totals: pd.DataFrame, summary: pd.DataFrame) -> Iterator[str]:
    later = totals[totals["slot"] > 0]  # nobody is handed over in the first slot
    handed_over = later["handovers"].sum() / max(later["users"].sum(), 1)
    with_service = summary.get("link_availability", summary["availability"])
    lost = (1 - summary["held_availability"] / with_service.where(with_service > 0)).max()

    if handed_over > _MOST_HANDED_OVER:
        sign = f"{formatted(handed_over, '.0%')} of the users are handed over in each"
    elif lost > _MOST_LOST_BETWEEN_PLANS:
        sign = f"users' satellites are out of view for {formatted(lost, '.0%')} of the time that they are counted on"
    else:
        return
    yield (
        f"Slots of {world.slot_s:g} s are too long to count handovers and outages: {sign}. "
        "The counts miss what happens within a slot; shorten time.slot_s."
    )


def _short_latency(world: World, totals: pd.DataFrame, latency_s: float) -> Iterator[str]:
    if 0 < latency_s < world.slot_s and (totals["served_users"] < totals["users"]).any():
        yield (
            f"A slot counts as it is at its first instant, when its plan is still {latency_s:g} s away. A user who "
            f"waits for that plan counts as out for the whole {world.slot_s:g} s, which overstates the outage; "
            "make time.slot_s no longer than planning.latency_s."
        )


def result_warnings(world: World, totals: pd.DataFrame, summary: pd.DataFrame) -> list[str]:
    """Return the warnings that follow from a whole run's totals and summary."""
    latency_s = world.planning.latency_s
    if not totals["users"].any():
        return [_nothing_planned(totals, latency_s, world.hold)]

    warnings = list(_long_slots(world, totals, summary))
    if not world.hold:
        warnings += _short_latency(world, totals, latency_s)
    if "pfd_margin_db" in summary and (margin_db := summary["pfd_margin_db"].min()) < 0:
        warnings.append(
            f"The power flux density is {excess_text(margin_db)} over the limit of Article 21 at the worst "
            "place. Lower radio.eirp_density_dbw_mhz by more than that."
        )
    radio = world.get(Radio)
    if radio and radio.availability:
        feeders = " Feeder links get no weather at all." if world.get(Backhaul) else ""
        warnings.append(
            f"radio.availability puts every user's link into {fade_text(radio.availability)}, all at once and "
            "for the whole window. Shares of time, rates and outages describe that fade, and are no statistics "
            f"over a year.{feeders}"
        )
    return warnings
