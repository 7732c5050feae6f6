"""Choosing the columns of the position."""

from functools import partial

from leobp.common.errors import SettingError
from leobp.tables.cells import listed, squeezed, words
from leobp.users.columns import evidence, names
from leobp.users.columns.roles import Roles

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
    """Columns of any name will do, if both angles are followed by their letters."""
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
    """X and Y, as GDAL and QGIS write them. Whether they are degrees shows when they are read."""
    for axis in _LETTERS:
        if axis not in roles.index:
            roles.guess(axis, roles.free(partial(names.is_map_axis, axis=axis)))
    return _LETTERS.keys() <= roles.index.keys()


def choose_position(roles: Roles) -> None:
    """Two angles by their names; or else one column that holds both; or else X and Y."""
    if _LETTERS.keys() <= roles.index.keys():
        for axis in _LETTERS:
            _choose_minutes_and_seconds(roles, axis)
        _choose_hemispheres(roles)
        return

    missing = "lon" if "lat" in roles.index else "lat"
    if "point" in roles.index or roles.guess("point", roles.free(names.is_point), evidence.are_points):
        for axis in _LETTERS:
            roles.index.pop(axis, None)
    elif not _choose_map_axes(roles):
        raise SettingError(
            "users.file",
            f"{roles.source} has no column that is known as {missing!r}; its first row has {listed(roles.header)}. "
            "Name the columns with users.columns: {lat: NAME, lon: NAME}, or add a header row.",
        )
