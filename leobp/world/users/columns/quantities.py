"""Choosing the columns of heights, demands and weights, and finding where their units stand."""

import re

from leobp.world.tables.cells import clean, squeezed, words
from leobp.world.tables.units import LENGTH, RATE, Dimension, is_unit
from leobp.world.users.columns import evidence, names
from leobp.world.users.columns.roles import Roles

DIMENSIONS = {"height": LENGTH, "spare_height": LENGTH, "demand": RATE, "weight": RATE}


def find_unit_row(roles: Roles) -> None:
    """Take the first row for a row of units if it has a unit and no position. It then leaves the sample."""
    sample = roles.sample
    first = tuple(clean(next(iter(sample(at)), "")) for at in range(len(roles.header)))
    position = roles.index.get("lat", roles.index.get("point", 0))
    # "1" is the unit of a pure number.
    has_numbers = re.search(r"\d", first[position]) or any(
        re.match(r"[+-]?[\d.]", cell) for cell in first if cell != "1"
    )
    if any(map(is_unit, first)) and not has_numbers:
        roles.unit_row = first
        roles.sample = lambda at: sample(at)[1:]


def _unit_column(roles: Roles, at: int, dimension: Dimension) -> int | None:
    """Return a column of units that follows this one, or shares a word with it, or is called just "unit"."""
    own_words = set(words(roles.header[at]).split())
    for other in roles.free():
        name = roles.header[other]
        other_words = set(words(name).split())
        belongs = other == at + 1 or (names.is_unit_column(name) and (len(other_words) == 1 or own_words & other_words))
        # A column of "m" may as well give a size or a sex, so its name must vouch for it.
        is_credible = dimension is not LENGTH or names.is_unit_column(name)
        if other != at and belongs and is_credible and evidence.are_units(roles.sample(other), dimension):
            return other
    return None


def _is_a_rate(roles: Roles, at: int) -> bool:
    """Return whether a rate's unit stands in the column's name, below it, in its cells or in a column of units."""
    below = roles.unit_row[at] if roles.unit_row else ""
    if unit := RATE.unit_in_name(roles.header[at]) or RATE.unit_of(below):
        return not unit.in_bytes
    return evidence.carry_units(roles.sample(at), RATE) or _unit_column(roles, at, RATE) is not None


def choose_height(roles: Roles) -> None:
    if "height" not in roles.index and roles.guess("height", roles.likely("height"), evidence.are_heights):
        # Aircraft often report their barometric height alone.
        barometric = [at for at in roles.likely("height") if "baro" in squeezed(roles.header[at])]
        roles.guess("spare_height", barometric, evidence.are_heights)


def choose_demand(roles: Roles) -> None:
    """Choose the column of demands.

    Unasked, a column is the demand only if it is a rate, is called a demand, and is the only such downlink.
    """
    if "demand" in roles.index or roles.given["demand"] != "auto":
        return
    rates = [at for at in roles.free() if _is_a_rate(roles, at)]
    demands = [at for at in rates if names.is_likely(roles.header[at], "demand")]
    if not demands:
        return

    downlinks = [at for at in rates if names.is_downlink(roles.header[at])]
    undirected = [at for at in demands if not names.is_uplink(roles.header[at])]
    candidates = [at for at in downlinks if at in demands] or undirected or downlinks
    if len(candidates) == 1:
        roles.guess("demand", candidates)
        if rivals := [at for at in downlinks if at not in candidates and candidates[0] not in downlinks]:
            roles.doubts.append(
                f"the demand is taken from {roles.name('demand')!r}, though {roles.header[rivals[0]]!r} names the "
                "downlink. Set users.columns.demand to the right one."
            )


def choose_weight(roles: Roles) -> None:
    draw = roles.settings.draw
    if draw is None or not draw.by:
        return
    found = roles.columns_meant(draw.by)
    if not found:
        raise roles.no_such_column("users.draw.by", draw.by)
    roles.index["weight"] = found[0]


def choose_unit_columns(roles: Roles) -> None:
    # All are found before any is taken, since the demand and the weight may be one column.
    found = {
        f"{role}_unit": _unit_column(roles, roles.index[role], dimension)
        for role, dimension in DIMENSIONS.items()
        if role in roles.index
    }
    roles.index |= {role: at for role, at in found.items() if at is not None}
