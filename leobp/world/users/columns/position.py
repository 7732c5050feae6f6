"""Choosing the columns of the position."""

from functools import partial

from leobp.runtime.errors import SettingError
from leobp.world.tables.cells import listed, squeezed, words
from leobp.world.tables.headerless import is_headerless
from leobp.world.users.columns import evidence, headerless, names
from leobp.world.users.columns.roles import Roles

_LETTERS = {"lat": "NS", "lon": "EW"}


def _choose_minutes_and_seconds(roles: Roles, axis: str) -> None:
    # Beside a "lat_max", a "lat_min" is the edge of a box.
    is_a_box = roles.free(lambda name: squeezed(name).startswith(axis) and squeezed(name).endswith("max"))
    if is_a_box or not evidence.are_whole(roles.sample(roles.index[axis])):
        return
    for part in ("min", "sec"):
        if found := roles.free(partial(names.is_part, axis=axis, part=part)):
            roles.index[f"{axis}_{part}"] = found[0]


def _hemispheres_after_the_angles(roles: Roles) -> dict[str, list[int]]:
    """Return the columns after both angles, whatever their names, if they hold the hemispheres' letters."""
    following = {}
    for axis, letters in _LETTERS.items():
        after = max(at for role, at in roles.index.items() if role.startswith(axis)) + 1
        if after not in roles.free() or not evidence.are_hemispheres(roles.sample(after), letters):
            return {axis: [] for axis in _LETTERS}
        following[axis] = [after]
    return following


def _choose_hemispheres(roles: Roles) -> None:
    following = _hemispheres_after_the_angles(roles)
    for axis, letters in _LETTERS.items():
        named = roles.free(partial(names.is_hemisphere, axis=axis))
        of_either_axis = roles.free(lambda name: "hemisphere" in words(name))
        bears_out = partial(evidence.are_hemispheres, letters=letters)
        if not roles.guess(f"{axis}_side", named + of_either_axis + following[axis], bears_out) and named:
            roles.doubts.append(
                f"the column {roles.header[named[0]]!r} looks like a hemisphere, but holds no such letters, "
                "so it is not used. Write N, S, E or W in it, or give the angles a sign."
            )

    found = [axis for axis in _LETTERS if f"{axis}_side" in roles.index]
    if len(found) == 1 and not roles.doubts:
        roles.doubts.append(f"only {found[0]} has a column for its hemisphere, so the other angle goes by its sign.")


def _choose_map_axes(roles: Roles) -> bool:
    """Choose X and Y, as GDAL and QGIS write them, and return whether both axes now have a column.

    Whether they are degrees shows when they are read.
    """
    for axis in _LETTERS:
        if axis not in roles.index:
            roles.guess(axis, roles.free(partial(names.is_map_axis, axis=axis)))
    return _LETTERS.keys() <= roles.index.keys()


def _no_position(roles: Roles, missing: str) -> str:
    """Return the message for a table in which no position is found."""
    if is_headerless(roles.header):
        first_row = [next(iter(roles.sample(at)), "") for at in range(len(roles.header))]
        return (
            f"{roles.source} has no header, and its cells do not show which columns are the position; its first row "
            f"has {listed(first_row)}. Give their places, counted from 1, as in users.columns: {{lat: 2, lon: 3}}."
        )

    message = f"{roles.source} has no column that is known as {missing!r}; its first row has {listed(roles.header)}. "
    for name in roles.header:
        if names.is_h3(name):
            return f"{roles.source}: the column {name!r} holds no valid H3 cells, such as 851faeaffffffff; mend it."
        if what := names.unread_position(name):
            message += f"The column {name!r} seems to hold {what}, which leobp does not read; convert them to degrees. "
            break
    fix = "Name the columns with users.columns: {lat: NAME, lon: NAME}, or give their places, counted from 1."
    return message + fix


def choose_position(roles: Roles) -> None:
    """Choose two angles by their names; or else one column that holds both; or else X and Y; or else H3 cells."""
    if is_headerless(roles.header) and roles.given["lat"] == roles.given["lon"] == "auto":
        headerless.guess_position(roles)
    if _LETTERS.keys() <= roles.index.keys():
        for axis in _LETTERS:
            _choose_minutes_and_seconds(roles, axis)
        _choose_hemispheres(roles)
        return

    missing = "lon" if "lat" in roles.index else "lat"
    has_points = "point" in roles.index or roles.guess("point", roles.free(names.is_point), evidence.are_points)
    if not has_points and _choose_map_axes(roles):
        return
    # H3 cells are known by their form, and may be the ids too.
    if not has_points and not roles.guess("point", range(len(roles.header)), evidence.are_h3_cells):
        raise SettingError("users.file", _no_position(roles, missing))
    for axis in _LETTERS:
        roles.index.pop(axis, None)
