"""Choosing the columns of a table without a header, by their cells alone."""

import math
import re
from itertools import pairwise

from leobp.world.tables.cells import filled, listed, mostly
from leobp.world.users.columns import evidence
from leobp.world.users.columns.roles import Roles
from leobp.world.users.parsing.angles import angle


def _could_be(roles: Roles, at: int, letters: str, most_deg: float) -> bool:
    """Return whether the column holds angles up to a size, and not only whole ones, as a count would."""
    cells = roles.sample(at)
    degrees = [angle(text, letters) for text in filled(cells)]
    readable = [value for value in degrees if math.isfinite(value)]
    if 2 * len(readable) <= len(degrees) or max(map(abs, readable)) > most_deg:
        return False
    return any(value % 1 for value in readable) or mostly(cells, re.compile(f"[{letters}°]").search)


def _could_be_a_position(roles: Roles, lat_at: int, lon_at: int) -> bool:
    return _could_be(roles, lat_at, "NS", 90) and _could_be(roles, lon_at, "EW", 360)


def _has_a_stray_value(roles: Roles, at: int) -> bool:
    """Return whether just one of several angles is too large for a latitude, as a typing error would be."""
    degrees = [abs(angle(text, "EW")) for text in filled(roles.sample(at))]
    return len(degrees) > 2 and sum(value > 90 for value in degrees) == 1


def guess_position(roles: Roles) -> None:
    """Take the two neighbouring columns that could be a position, unless other columns could be one too."""
    free = roles.free()
    neighbours = [(left, right) for left, right in pairwise(free) if right == left + 1]
    lat_first = [pair for pair in neighbours if _could_be_a_position(roles, *pair)]
    lon_first = [pair for pair in neighbours if _could_be_a_position(roles, *reversed(pair))]
    if len({*lat_first, *lon_first}) != 1:
        return

    lat_at, lon_at = lat_first[0] if lat_first else reversed(lon_first[0])
    roles.guess("lat", [lat_at])
    roles.guess("lon", [lon_at])
    if not lat_first and _has_a_stray_value(roles, lon_at):
        roles.doubts.append(
            f"it has no header, and is read with the longitude first, because one value in column {lon_at + 1} passes "
            f"90°. Confirm that with users.columns: {{lat: {lat_at + 1}, lon: {lon_at + 1}}}, or mend that value."
        )
    if lat_first and lon_first:
        roles.doubts.append(
            f"it has no header, and is read with the latitude before the longitude. Confirm that with "
            f"users.columns: {{lat: {lat_at + 1}, lon: {lon_at + 1}}}, or exchange the two."
        )


def guess_id(roles: Roles) -> None:
    """Take the first column of words. Users must differ in it, since rows that share an id become one user."""
    if "id" in roles.index or roles.given["id"] != "auto":
        return
    of_words = [at for at in roles.free() if evidence.are_words(roles.sample(at))]
    if roles.settings.site_columns:
        roles.guess("id", of_words)
    else:
        roles.guess("id", of_words, evidence.are_distinct)


def report_unused_columns(roles: Roles) -> list[str]:
    """Return the columns without a role. Any of them may matter, so a doubt names them while the roles are guesses."""
    unused = [roles.header[at] for at in roles.free() if filled(roles.sample(at))]
    if unused and roles.given["lat"] == "auto":
        roles.doubts.append(
            f"it has no header, so these columns are not used: {listed(unused)}. "
            "To use one, give its place in users.columns, counted from 1."
        )
    return unused
