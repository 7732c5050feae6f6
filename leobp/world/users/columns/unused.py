"""Naming the columns that look as if they would change the result, though leobp has no role for them."""

from collections.abc import Sequence
from typing import NamedTuple

from leobp.world.tables.cells import filled, listed
from leobp.world.users.columns import names
from leobp.world.users.columns.roles import Roles


class _Topic(NamedTuple):
    pattern: str  # over the words of a column's name
    advice: str | None  # for the warning; without it, the column is only listed
    only_if_mixed: bool = False  # the warning is needless where all rows agree


_OF_USERS = (
    _Topic(
        r"\b(?:prio|priority|tier|sla|qos|qci|precedence|subscription|tariff)\b"
        r"|\b(?:service|user|traffic|customer) (?:class|level|plan)\b|\bclass of service\b|^(?:plan|weight)$",
        "All users are served alike; users.where can choose among them.",
    ),
    _Topic(
        r"\b(?:dish|antenna(?! (?:height|alt))|aperture|diameter|eirp)\b"
        r"|\b(?:g (?:over )?t|govert|gt db\w*|noise (?:temp\w*|figure|k))\b"
        r"|\b(?:rx|receive|terminal) (?:gain|type|model|size)\b|^gain\b",
        "All users have the terminal of radio.terminal.",
    ),
    _Topic(names.MASK, "All users have the elevation mask of beams.min_elevation_deg."),
    _Topic(r"\b(?:availability|rain)\b", "All links have the weather of radio.availability."),
    _Topic(
        r"^(?:(?:n|no|nr|num|number|total) (?:of )?)?(?:users|terminals|subscribers|households|population)$"
        r"|^(?:user|terminal|subscriber) count$",
        "A row is one user, unless users.draw.by names such a column.",
    ),
)
_OF_SITES = (
    _Topic(
        r"\b(?:status|active|enabled|operational|live|planned|in service|decommissioned)\b"
        r"|^(?:(?:site|station|facility) )?(?:type|kind|category|role)$|^folder$",
        "Every row counts as a working gateway; choose among them with users.where.",
        only_if_mixed=True,
    ),
    _Topic(
        r"\b(?:capacity|throughput|bandwidth|feeders?|[kmgt] ?bps|[kmgt] ?bits?)\b",
        "Every feeder link carries gateways.feeder_mbps.",
    ),
    _Topic(
        r"^(?:qty|quantity|count|terminals|units)$",
        "If it counts antennas, set users.columns.antennas to it.",
    ),
    _Topic(r"\b(?:availability|rain|outage)\b", "Feeder links have no weather."),
    _Topic(r"\baz(?:imuth)?\b|\bmax(?:imum)? el(?:ev|evation)?\b", "A site sees the whole sky above its mask."),
    _Topic(r"\b(?:bands?|freq|frequency|[mg] ?hz|eirp|g (?:over )?t|priority)\b", None),
)


def _may_rule_rows_out(cells: Sequence[str]) -> bool:
    """Return whether a column of states differs between rows, or says "no" for all of them."""
    states = {cell.strip().casefold() for cell in cells}
    return len(states) > 1 or bool(states & {"no", "n", "false", "0", "off", "inactive", "planned", "decommissioned"})


def report_unused_columns(roles: Roles) -> list[str]:
    """Return those columns, and raise a doubt for each topic that says what holds instead."""
    unused: list[str] = []
    for topic in _OF_SITES if roles.settings.site_columns else _OF_USERS:
        found = [at for at in roles.free_with_words(topic.pattern) if roles.header[at] not in unused]
        unused += [roles.header[at] for at in found]

        if topic.only_if_mixed:
            found = [at for at in found if _may_rule_rows_out(roles.sample(at))]
        found = [at for at in found if filled(roles.sample(at))]
        if found and topic.advice:
            columns = listed(roles.header[at] for at in found)
            subject = f"the column {columns} is" if len(found) == 1 else f"the columns {columns} are"
            roles.doubts.append(f"{subject} not used. {topic.advice}")
    return unused
