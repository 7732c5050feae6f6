"""Choosing the columns that only a table of gateways has: the name, the number of antennas and the elevation mask."""

import re

from leobp.world.tables.cells import listed, squeezed, words
from leobp.world.users.columns import evidence, names
from leobp.world.users.columns.roles import Roles
from leobp.world.users.settings import ExtraSiteColumns

_SITE = r"(?:(?:earth|ground) ?)?station|gateway|gw|gs|site|teleport|facility"
# Patterns over a name's words, the likeliest first.
_NAMES = (
    r"^name$",
    rf"^(?:(?:{_SITE}) ?)+name$|^name (?:of )?(?:the )?(?:{_SITE})$",
    rf"^(?:label|title|nom|nombre|nome|naam|name en|(?:display|full|short|location|place) ?name|(?:(?:{_SITE}) ?)+)$",
)
_PLACES = r"^(?:city|town|place|location|locality)(?: ?name)?$"

_PLAIN_COUNT = r"(?:n|no|nr|num|number|numberof|ka)?(?:antennas|antennae|dishes)|(?:n|num)antenna|antenna(?:count|num)"
_ANTENNA = r"antenn|antena|dish|radome|\bants?\b"
_COUNT = (
    r"\b(?:antennas|antennae|antennen|antennes|antenas|dishes|radomes|ants)\b"
    r"|count\b|\b(?:cnt|qty|quantity|total|amount|anzahl)\b|^(?:n|no|nr|nb|num|number)\b"
)
_NO_COUNT = (
    r"\b(?:sizes?|diam\w*|dia|gains?|heights?|types?|models?|ids?|names?|azimuth|elevation|m|cm|ft|db\w*"
    r"|spares?|backup|planned|broken)\b"
)


def choose_name(roles: Roles) -> None:
    """Choose the column that names the sites. A name beats an id, and a town beats an id that is a bare number."""
    if roles.given["id"] != "auto":
        return
    by_id = roles.index.pop("id", None)
    named = [at for pattern in _NAMES for at in roles.free_with_words(pattern)]
    ids = ([] if by_id is None else [by_id]) + roles.likely("id")
    places = roles.free_with_words(_PLACES)
    if not roles.guess("id", named + ids + places, evidence.are_words):
        roles.guess("id", named + ids)


def _given_column(roles: Roles, key: str, name: str) -> list[int]:
    found = roles.columns_meant(name)
    if not found:
        raise roles.no_such_column(f"users.columns.{key}", name)
    return found[:1]


def _counts_antennas(roles: Roles, at: int) -> bool:
    name = roles.header[at]
    if re.fullmatch(_PLAIN_COUNT, squeezed(name)):
        return True
    says_count = re.search(_COUNT, words(name)) or name.startswith("#")
    return bool(says_count) and not re.search(_NO_COUNT, words(name)) and evidence.are_counts(roles.sample(at))


def _choose_antennas(roles: Roles, given: str) -> None:
    """Choose the number of antennas, which has the role of the weight. A total beats the counts of single bands."""
    if given != "auto":
        roles.guess("weight", _given_column(roles, "antennas", given))
        return

    mentions = roles.free_with_words(_ANTENNA)
    counts = [at for at in mentions if _counts_antennas(roles, at)]
    totals = [at for at in counts if "total" in words(roles.header[at])]
    roles.guess("weight", totals or counts)

    rivals = (totals or counts)[1:] if counts else mentions
    if rivals:
        roles.doubts.append(
            f"the number of antennas is not taken from {listed(roles.header[at] for at in rivals)}. "
            "Set users.columns.antennas to the right column, or to null for none."
        )


def _choose_mask(roles: Roles, given: str) -> None:
    if given != "auto":
        roles.guess("mask", _given_column(roles, "min_elevation_deg", given))
        return

    masks = roles.free(names.is_mask)
    if len(masks) > 1:
        raise roles.several_columns("users.columns.min_elevation_deg", masks)
    roles.guess("mask", masks)

    if not masks and (angles := roles.free(names.is_elevation_angle)):
        roles.doubts.append(
            f"the column {roles.header[angles[0]]!r} is not taken for the sites' elevation masks. "
            "Set users.columns.min_elevation_deg to the right column, or to null for none."
        )


def choose_antennas_and_mask(roles: Roles, given: ExtraSiteColumns) -> None:
    if given.min_elevation_deg:
        _choose_mask(roles, given.min_elevation_deg)
    if given.antennas:
        _choose_antennas(roles, given.antennas)
