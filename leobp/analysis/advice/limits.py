"""The parts of a design that can limit it, each with the change that removes it and the steps that ease it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from leobp.analysis.advice.changes import LOW_MASK_DEG, Change
from leobp.backhaul.topology import Backhaul
from leobp.radio.settings import Radio, colours_of
from leobp.results.folder import Folder
from leobp.runtime.numbers import number_text

Blame = Mapping[str, float]  # the share of the shortfall that the account gives each cause

_OF_THE_PAYLOAD = ("signal", "weather", "interference", "spectrum", "carriers", "power")
_AMPLE = 8  # so many times the carriers or channels stand for no limit
_STEPS_DB = (3, 6, 10, 15, 20)  # of the signal. The last stands for no limit.
_LEAST_STEP_DB = 0.5
# More EIRP always gains something, so the signal counts as a limit only where the account blames it this much.
_LEAST_BLAME_ON_THE_SIGNAL = 0.1


class Limit(NamedTuple):
    name: str  # as the answer calls it
    blame: float
    removal: Change
    steps: list[Change]  # that a designer would try, the cheapest first
    longer_steps: Sequence[list[Change]] = ()  # to try in turn if those gain nothing
    last_resort: str | None = None  # what to say if no step gains anything
    without_a_trial: str | None = None  # what to say if no trial was made, or none tells anything


def _blamed(blame: Blame, *causes: str) -> float:
    return sum(blame.get(cause, 0.0) for cause in causes)


def _radio_key(key: str, value: float | None) -> Change:
    return Change.setting(f"radio.{key}", value if value is None else round(value, 6))


def _stronger_signal(radio: Radio, step_db: float, flux_margin_db: float) -> list[Change]:
    """A step in EIRP stays within Article 21. Where that leaves too little, a better terminal can still help."""
    room_db = math.inf if math.isnan(flux_margin_db) else math.floor(10 * flux_margin_db) / 10
    steps = []
    if room_db >= _LEAST_STEP_DB:
        steps.append(_radio_key("eirp_density_dbw_mhz", radio.eirp_density_dbw_mhz + min(step_db, room_db)))
    if room_db < step_db:
        steps.append(_radio_key("terminal.g_over_t_db_k", radio.terminal.g_over_t_db_k + step_db))
    return steps


def _signal(radio: Radio, blame: Blame, flux_margin_db: float) -> Limit:
    usual, *longer = (_stronger_signal(radio, step_db, flux_margin_db) for step_db in _STEPS_DB)
    is_the_fade = _blamed(blame, "weather") > _blamed(blame, "signal")
    best_terminal = _radio_key("terminal.g_over_t_db_k", min(radio.terminal.g_over_t_db_k + _STEPS_DB[-1], 60))
    return Limit(
        name="the fade" if is_the_fade else "a weak signal",
        blame=_blamed(blame, "signal", "weather"),
        removal=_radio_key("availability", None) if is_the_fade else best_terminal,
        steps=usual,
        longer_steps=longer,
        last_resort="lower radio.availability, since no likely margin outlasts that fade" if is_the_fade else None,
    )


def _spectrum(radio: Radio, blame: Blame) -> Limit:
    is_interference = _blamed(blame, "interference") > _blamed(blame, "spectrum")
    steps = []
    if not colours_of(radio.scheduler) and is_interference:
        steps.append(_radio_key("reuse_deg", round(1.5 * max(radio.reuse_deg or 0, radio.width_deg), 2)))
    elif not colours_of(radio.scheduler) and radio.reuse_deg:
        steps.append(_radio_key("reuse_deg", round(radio.reuse_deg / 2, 2)))
    steps.append(_radio_key("channels", 2 * radio.channels))

    name = "interference" if is_interference else "the spectrum"
    removal = _radio_key("channels", min(_AMPLE * radio.channels, radio.most_channels))
    return Limit(name, _blamed(blame, "interference", "spectrum"), removal, steps)


def _carriers(radio: Radio, blame: Blame) -> Limit:
    steps = [_radio_key("carriers", 2 * radio.carriers)]
    if radio.hops < 8:  # a short frame leaves beams dark that could take turns
        steps.insert(0, _radio_key("hops", 4 * radio.hops))
    removal = _radio_key("carriers", min(_AMPLE * radio.carriers, radio.most_carriers))
    return Limit("the number of carriers", _blamed(blame, "carriers"), removal, steps)


def _radio_limits(radio: Radio, blame: Blame, flux_margin_db: float) -> Iterator[Limit]:
    if top_mbps := radio.terminal.max_mbps:
        steps = [_radio_key("terminal.max_mbps", 2 * top_mbps)]
        yield Limit("the terminals' top rate", _blamed(blame, "terminal"), _radio_key("terminal.max_mbps", None), steps)
    if radio.power_w and radio.is_short_of_power:
        steps = [_radio_key("power_w", 2 * radio.power_w)]
        yield Limit("the satellites' RF power", _blamed(blame, "power"), _radio_key("power_w", None), steps)

    yield _carriers(radio, blame)
    yield _spectrum(radio, blame)
    if _blamed(blame, "signal", "weather") >= _LEAST_BLAME_ON_THE_SIGNAL * _blamed(blame, *_OF_THE_PAYLOAD) > 0:
        yield _signal(radio, blame, flux_margin_db)


def _backhaul_steps(backhaul: Backhaul) -> Iterator[Change]:
    settings = backhaul.settings
    if backhaul.crosslinks:
        if needed_km := backhaul.range_needed_km():
            yield Change.setting("crosslinks.max_range_km", needed_km)
        yield Change.setting("crosslinks.mbps", 2 * backhaul.crosslinks.mbps)

    yield Change.setting("gateways.feeders", 2 * settings.feeders)
    yield Change.setting("gateways.feeder_mbps", 2 * settings.feeder_mbps)
    yield Change("double the gateways' antennas", doubles_antennas=True)
    if settings.min_elevation_deg > LOW_MASK_DEG:
        yield Change.setting("gateways.min_elevation_deg", LOW_MASK_DEG)
    if "min_elevation_deg" in backhaul.table and backhaul.table["min_elevation_deg"].max() > LOW_MASK_DEG:
        yield Change(f"lower the gateways' own elevation masks to {LOW_MASK_DEG}°", lowers_own_masks=True)
    if not backhaul.crosslinks and len(backhaul.fleet.ids) > 1:
        yield Change("add 'crosslinks: {}'", adds_crosslinks=True)


def _backhaul(backhaul: Backhaul, blame: Blame) -> Limit:
    return Limit(
        name="the backhaul from the gateways",
        blame=_blamed(blame, "backhaul"),
        removal=Change("take the backhaul as unlimited", ignores_backhaul=True),
        steps=list(_backhaul_steps(backhaul)),
        last_resort="add a gateway nearer to the users, since their satellites have no path to one",
        without_a_trial="widen the links that the note on the backhaul names",
    )


def least_beams_needed(folder: Folder, solver: str) -> int:
    """Return the highest lower bound of any satellite and slot, which no smaller cap on beams can meet."""
    bounds = folder.slots["lower_bound"][folder.slots["solver"] == solver]
    return int(bounds.to_numpy(float).max(initial=0))


def _beams(folder: Folder, solver: str, blame: Blame) -> Limit | None:
    """Users in view lack a beam for one of three reasons: the cap, a plan that comes late, or an invalid plan."""
    max_beams = folder.world.beams.max_beams
    planning = folder.scenario["planning"]
    rows = folder.slots[(folder.slots["solver"] == solver) & ~folder.slots["feasible"]]
    unserved = rows["users"] - rows["served_users"]
    at_the_cap = rows["beams"] >= (max_beams or math.inf)
    blamed = _blamed(blame, "no beam")

    if max_beams and unserved[at_the_cap].sum() >= unserved[~at_the_cap].sum():
        steps = [Change.setting("beams.max_beams", max(2 * max_beams, least_beams_needed(folder, solver)))]
        return Limit("the cap on beams", blamed, Change.setting("beams.max_beams", None), steps)
    if not blamed:
        return None

    name = "the solver's invalid plans"
    remedy = Change(f"choose another solver than {solver}", replans=True)
    if planning["latency_s"] > 0 and not planning["hold"]:
        name = f"the planner's latency of {number_text(planning['latency_s'])} s"
        remedy = replace(remedy, text="set planning.latency_s to 0")  # with hold, some users are dropped instead
    return Limit(name, blamed, remedy, [remedy])


def limits_of(folder: Folder, solver: str, blame: Blame) -> list[Limit]:
    """Return every limit that this design has for users who see a satellite, the most blamed first."""
    limits = [_beams(folder, solver, blame)]
    if folder.radio:
        flux_margin_db = float(folder.summary["pfd_margin_db"][solver])
        radio = folder.radio.scheduled_by(folder.settings(solver).get("scheduler"))
        limits += _radio_limits(radio, blame, flux_margin_db)
    if folder.backhaul:
        limits.append(_backhaul(folder.backhaul, blame))
    return sorted(filter(None, limits), key=lambda limit: -limit.blame)


def may_gain_alone(limit: Limit, blame: Blame) -> bool:
    """Return whether removing this limit alone is worth a trial.

    The account tells the payload's causes from their symptoms, so any of them may hide another limit of the payload.
    """
    is_of_the_payload = bool(limit.removal.of_block("radio")) and "radio.terminal.max_mbps" not in limit.removal.keys
    return limit.blame > 0 or (is_of_the_payload and _blamed(blame, *_OF_THE_PAYLOAD) > 0)
