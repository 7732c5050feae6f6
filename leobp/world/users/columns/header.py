"""Finding columns by their names alone, and so telling a header from other rows."""

from collections.abc import Sequence

from leobp.world.tables.cells import columns_meant, columns_named, squeezed
from leobp.world.tables.headerless import holds_data, is_figure
from leobp.world.tables.text import HeaderTest
from leobp.world.users.columns import names
from leobp.world.users.settings import Columns


def by_known_name(header: Sequence[str], role: str, given: str | None) -> list[int]:
    """Return the columns with the given name or, for "auto", with the best of the role's known names."""
    if given is None:
        return []
    if given != "auto":
        return columns_meant(header, given)

    keys = [squeezed(cell) for cell in header]
    for rank in names.KNOWN[role]:
        if found := [at for at, key in enumerate(keys) if key in rank.split()]:
            return found
    return []


def axis_by_words(header: Sequence[str], axis: str) -> list[int]:
    """Return the columns that may be `lat` or `lon`, and are neither a part of it nor both at once."""

    def is_the_angle(name: str) -> bool:
        is_a_part = names.is_hemisphere(name, axis) or any(names.is_part(name, axis, part) for part in ("min", "sec"))
        return names.is_likely(name, axis) and not is_a_part and not names.is_point(name)

    return [at for at, name in enumerate(header) if is_the_angle(name)]


def is_header(cells: Sequence[str], columns: Columns, loosely: bool = False) -> bool:
    """Return whether these are names with a position among them. `loosely` goes by their words."""

    is_data = holds_data(cells)
    if loosely and is_data:  # a site may be called "Long Point"
        return False

    def has(axis: str, given: str) -> bool:
        if given != "auto":
            return any(not is_data or not is_figure(cells[at]) for at in columns_named(cells, given))
        if by_known_name(cells, axis, given):
            return True
        if not loosely:
            return False
        return bool(axis_by_words(cells, axis)) or any(names.is_map_axis(cell, axis) for cell in cells)

    may_be_one_column = loosely and columns.lat == columns.lon == "auto"
    if may_be_one_column and any(len(cell) < 30 and (names.is_point(cell) or names.is_h3(cell)) for cell in cells):
        return True
    return has("lat", columns.lat) and has("lon", columns.lon)


def header_test(columns: Columns) -> HeaderTest:
    return lambda cells, loosely: is_header(cells, columns, loosely)
