"""From a table's header and first rows to its layout."""

from collections.abc import Mapping, Sequence
from functools import partial

from leobp.world.tables.cells import squeezed, words
from leobp.world.tables.headerless import is_headerless
from leobp.world.users.columns import evidence, headerless, names, quantities, sites, unused
from leobp.world.users.columns.layout import Layout, where_role
from leobp.world.users.columns.position import choose_position
from leobp.world.users.columns.roles import Roles, Sample
from leobp.world.users.settings import UserSettings

SAMPLE_ROWS = 100
_NOUNS = {"id": "an id", "time": "a time", "height": "a height", "kind": "a message type", "demand": "a demand"}
_PLAIN_IDS = ("id", "name")


def sample_of(rows: Sequence[Sequence[str]]) -> Sample:
    filled_rows = [row for row in rows[:SAMPLE_ROWS] if "".join(row).strip()]
    return lambda at: [row[at] if at < len(row) else "" for row in filled_rows]


def _choose_id(roles: Roles) -> None:
    """Choose the column of ids. An MMSI beats a plain `id`, which is often the number of the row."""
    by_name = roles.index.get("id") if roles.given["id"] == "auto" else None
    if by_name is not None and evidence.are_shared_codes(roles.name("id"), roles.sample(by_name)):
        del roles.index["id"]

    candidates = roles.likely("id")
    if roles.key("id") in _PLAIN_IDS:
        roles.guess("id", [at for at in candidates if "mmsi" in words(roles.header[at])], evidence.are_ids)
    elif "id" not in roles.index:
        codes = [at for at in candidates if evidence.are_shared_codes(roles.header[at], roles.sample(at))]
        if not roles.guess("id", [at for at in candidates if at not in codes], evidence.are_ids):
            roles.guess("id", codes, evidence.are_distinct)  # as in a list of airports


def _choose_time(roles: Roles) -> None:
    """Choose the column of times. A whole time beats a date. A date and a time of day are joined."""
    are_times = partial(evidence.are_times, time_format=roles.settings.time_format)
    if "time" not in roles.index:
        roles.guess("time", roles.likely("time"), are_times)
    elif roles.key("time") == "date":
        roles.guess("time", [at for at in roles.likely("time") if not names.is_date(roles.header[at])], are_times)

    at = roles.index.get("time")
    if at is None:
        return
    if evidence.are_clock_times(roles.sample(at)):
        roles.guess("date", roles.free(lambda name: "date" in words(name)))
    elif names.is_date(roles.header[at]) and roles.guess("time", roles.likely("time"), evidence.are_clock_times):
        roles.index["date"] = at


def _doubt_the_zone(roles: Roles) -> None:
    """Warn if the table speaks of another time zone.

    Times without a zone are read as UTC, which the table may contradict elsewhere.
    """
    if "time" not in roles.index or names.dates_the_record(roles.name("time")):
        return
    zones = [roles.header[at] for at in roles.free(names.is_zone) if not evidence.are_utc(roles.sample(at))]
    if names.names_another_zone(roles.name("time")):
        zones.insert(0, roles.name("time"))

    says_utc = "utc" in squeezed(roles.name("time")) and not names.names_another_zone(roles.name("time"))
    if zones and not says_utc and not evidence.name_a_zone(roles.sample(roles.index["time"])):
        roles.doubts.append(
            f"the times are read as UTC, though the column {zones[0]!r} speaks of another zone. "
            "Convert them to UTC, or end each with its offset, such as -05:00."
        )


def _is_ais(roles: Roles) -> bool:
    return any("mmsi" in key or key in ("userid", "ssvid") for key in map(squeezed, roles.header))


def _choose_kind(roles: Roles) -> None:
    if "kind" not in roles.index and _is_ais(roles):
        roles.guess("kind", roles.likely("kind"), evidence.are_kinds)


def _passed_over(roles: Roles, role: str) -> list[str]:
    """Return the unused columns that look as if they had a role. One that may be the better choice raises a doubt."""
    if roles.given[role] != "auto" or (role == "kind" and not _is_ais(roles)):
        return []
    found = [roles.header[at] for at in roles.free(partial(names.may_be, role=role))]
    found = [name for name in found if squeezed(name) != "type"]

    rivals = []
    if role not in roles.index:
        rivals = sorted(found, key=names.is_uplink)
    elif roles.key(role) in _PLAIN_IDS and not roles.settings.site_columns:
        rivals = [name for name in found if names.is_likely(name, role)]
    if rivals:
        roles.doubts.append(
            f"the column {rivals[0]!r} looks like {_NOUNS[role]}, but is not used. "
            f"Set users.columns.{role} to the right column, or to null for none."
        )
    return found


def _find_filtered_columns(roles: Roles, ids_are_names: bool) -> None:
    """Find the columns that `users.where` names. They come last, since such a column may have another role too."""
    for name in roles.settings.where or ():
        found = roles.columns_meant(name)
        if not found and ids_are_names and squeezed(name) == "name":  # as those of placemarks are
            found = roles.columns_meant("id")
        if not found:
            raise roles.no_such_column("users.where", name)
        roles.index[where_role(name)] = found[0]


def layout_of(
    header: Sequence[str],
    sample: Sample,
    settings: UserSettings,
    source: object,
    defined: Mapping[str, str] | None = None,
) -> Layout:
    """Find the role of each column. If the header is not understood, raise the error that tells how to name them.

    `defined` has the columns whose roles the file's format settles. The scenario can still overrule them.
    """
    roles = Roles(header, sample, settings, source)
    for role, name in (defined or {}).items():
        if name in header and roles.given.get(role.removeprefix("spare_"), "auto") == "auto":
            roles.index[role] = list(header).index(name)
    for role in names.KNOWN:
        if role not in roles.index:
            roles.take_by_name(role)

    quantities.find_unit_row(roles)
    quantities.choose_weight(roles)
    if settings.site_columns:
        sites.choose_antennas_and_mask(roles, settings.site_columns)
    choose_position(roles)
    quantities.choose_height(roles)
    quantities.choose_demand(roles)
    quantities.choose_unit_columns(roles)  # before the id, which a column called "unit" might else be taken for
    if is_headerless(header):
        headerless.guess_id(roles)
    elif "id" not in (defined or {}):
        choose_id = sites.choose_name if settings.site_columns else _choose_id
        choose_id(roles)
    _choose_time(roles)
    _doubt_the_zone(roles)
    _choose_kind(roles)

    passed_over = {role: found for role in _NOUNS if (found := _passed_over(roles, role))}
    _find_filtered_columns(roles, ids_are_names="id" in (defined or {}))
    find_unused = headerless.report_unused_columns if is_headerless(header) else unused.report_unused_columns
    passed_over["other"] = find_unused(roles)
    packed_minutes = "lat_side" in roles.index and evidence.are_degrees_and_minutes(roles.sample(roles.index["lat"]))
    return Layout(
        header=tuple(header),
        index=roles.index,
        guessed=frozenset(roles.guessed),
        defined=frozenset(defined or ()),
        passed_over=passed_over,
        doubts=tuple(roles.doubts),
        packed_minutes=packed_minutes,
        unit_row=roles.unit_row,
    )
