"""From the `gateways` block to a table of sites. Their file is read like one of users, but no site may be lost."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import ValidationError

from leobp.backhaul.network import Gateways
from leobp.backhaul.settings import GatewaySettings
from leobp.runtime import limits
from leobp.runtime.errors import InputError, SettingError
from leobp.runtime.model import listing
from leobp.world.geometry.earth import sites
from leobp.world.users.identity import numbered_namesakes
from leobp.world.users.loading import load_rows
from leobp.world.users.reports import Reports
from leobp.world.users.settings import Columns, ExtraSiteColumns, UserSettings
from leobp.world.users.tally import ASKED_FOR, LINES, REPEATED_HEADER, Tally

_SHARED_KEYS = {"file", "where", "region", "height_unit", "decimal_mark", "encoding"}
_KEY_OF_USERS = re.compile(rf"(?<![\w/\\])users\.(?=(?:columns|{'|'.join(_SHARED_KEYS)})\b)")
# The reader's words for users, with those for gateways.
_WORDS = {
    "columns.id": "columns.name",
    "{id: null}": "{name: null}",
    "an id": "a name",
    "has ids": "has names",
    "its ids": "its names",
    "as users": "as gateways",
    "No users": "No gateways",
    "most users": "most gateways",
    "an empty, negative": "a negative",
}
_ROLES = {"id": "name", "weight": "antennas", "mask": "min_elevation_deg"}
_PLACE_DECIMALS = 5  # of a degree, which is about a metre
_NAMES_SHOWN = 5


class GatewayTable(NamedTuple):
    sites: pd.DataFrame
    columns: dict[str, list[str]]  # of the file, by the role that each was taken for
    warnings: list[str]
    rows_left_out: dict[str, int]  # by reason


class _AsUsers(UserSettings):
    extra_columns: ExtraSiteColumns

    @property
    def site_columns(self) -> ExtraSiteColumns:
        return self.extra_columns


def _reword(text: str) -> str:
    for of_users, of_gateways in _WORDS.items():
        text = re.sub(rf"(?<!\w){re.escape(of_users)}(?!\w)", of_gateways, text)
    return _KEY_OF_USERS.sub("gateways.", text)


def _rows(settings: GatewaySettings) -> tuple[Reports, Tally]:
    given = settings.columns
    columns = Columns(
        id=given.name, lat=given.lat, lon=given.lon, height=given.height, time=None, kind=None, demand=None
    )
    extra_columns = ExtraSiteColumns(given.antennas, given.min_elevation_deg)
    shared = settings.model_dump(include=_SHARED_KEYS)
    try:
        return load_rows(_AsUsers(**shared, columns=columns, extra_columns=extra_columns))
    except ValidationError:
        raise SettingError("gateways.encoding", "Give a text encoding, such as utf-8, cp1252 or shift_jis.") from None
    except InputError as error:
        key = _reword(error.key) if isinstance(error, SettingError) else "gateways.file"
        raise SettingError(key, _reword(str(error))) from None


def _require_all_sites(source: str, tally: Tally) -> None:
    """Refuse a file if a row that was left out may have been a site. A line or a second header cannot be one."""
    harmless = (*ASKED_FOR, LINES, REPEATED_HEADER)
    faults = [tally.reason(reason) for reason in tally.left_out if reason not in harmless]
    if faults:
        raise SettingError(
            "gateways.file",
            f"{source} has rows that are no gateway: {_reword('; '.join(faults))}. "
            "Mend or delete them, or choose the others with gateways.where.",
        )


def _table(reports: Reports) -> pd.DataFrame:
    """Return the rows as they are written: with an empty name, and NaN, where a row gives none."""
    absent = np.full(len(reports.user), np.nan)
    return pd.DataFrame(
        {
            "name": [reports.ids[user] if user >= 0 else "" for user in reports.user.tolist()],
            "lat_deg": reports.lat_deg,
            "lon_deg": reports.lon_deg,
            "alt_km": reports.alt_km,
            "antennas": absent if reports.weight is None else reports.weight,
            "min_elevation_deg": absent if reports.mask_deg is None else reports.mask_deg,
        }
    )


def _titles(rows: pd.DataFrame) -> list[str]:
    """Return a name for each row. A bare number could be taken for a satellite in backhaul.parquet."""
    names = [name or str(row + 1) for row, name in zip(rows.index, rows["name"], strict=True)]
    return [f"gateway {name}" if name.isdigit() else name for name in names]


def _some_of(rows: pd.DataFrame) -> str:
    names = list(dict.fromkeys(_titles(rows)))
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return "; ".join(names[:_NAMES_SHOWN]) + more


def _check_antennas(source: str, rows: pd.DataFrame) -> None:
    given = rows.dropna(subset="antennas")
    wrong = given[(given["antennas"] % 1 != 0) | ~given["antennas"].between(1, limits.ANTENNAS)]
    if len(wrong):
        raise SettingError(
            "gateways.file",
            f"{source}: {_titles(wrong)[0]} has {wrong['antennas'].iloc[0]:g} antennas. Give a whole number from 1 to "
            f"{limits.ANTENNAS:,}, or leave the cell empty for gateways.antennas.",
        )


def _places(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[["lat_deg", "lon_deg"]].round(_PLACE_DECIMALS)


def _merge_repeats(source: str, rows: pd.DataFrame, tally: Tally) -> pd.DataFrame:
    """Make one site of the rows that share a name and a place, as a list of licences has one for each band."""
    keys = _places(rows).assign(name=rows["name"].str.casefold())
    is_repeat = keys.duplicated()
    if not is_repeat.any():
        return rows

    figures = ["antennas", "min_elevation_deg"]
    by_site = rows.groupby([keys[column] for column in keys])[figures]
    merged = rows.copy()
    merged[figures] = by_site.transform("max")

    repeated = rows[keys.duplicated(keep=False) & ~is_repeat]
    text = (
        f"{source}: rows that repeat the name and position of another are merged with it: "
        f"{int(is_repeat.sum()):,}, at {_some_of(repeated)}. Their antennas are not added up."
    )
    if (by_site.nunique() > 1).any(axis=None):
        text += " Where the rows differ, the site has the most antennas and the highest mask among them."
    tally.warn(text)
    return merged[~is_repeat]


def _warn_of_shared_places(source: str, rows: pd.DataFrame, tally: Tally) -> None:
    shares_a_place = _places(rows).duplicated(keep=False)
    if shares_a_place.any():
        tally.warn(
            f"{source}: gateways of different names stand at one place, and each counts: "
            f"{_some_of(rows[shares_a_place])}. If they are one site, give them one name."
        )


def _without_empty_masks(table: pd.DataFrame) -> pd.DataFrame:
    return table if table["min_elevation_deg"].notna().any() else table.drop(columns="min_elevation_deg")


def _from_file(settings: GatewaySettings) -> GatewayTable:
    source = listing(settings.file)
    reports, tally = _rows(settings)
    _require_all_sites(source, tally)
    if tally.left_out[LINES]:
        tally.warn(f"{source}: rows that are no site were left out: {tally.reason(LINES)}.")

    rows = _table(reports)
    _check_antennas(source, rows)
    if len(rows):
        rows = _merge_repeats(source, rows, tally)
    if not 0 < len(rows) <= limits.GATEWAYS:
        why = f" Rows were left out: {_reword('; '.join(tally.reasons()))}." if tally.left_out else ""
        message = f"{source} has {len(rows):,} gateways; give from 1 to {limits.GATEWAYS:,}.{why}"
        raise SettingError("gateways.file", message)
    _warn_of_shared_places(source, rows, tally)

    antennas = rows["antennas"].fillna(settings.antennas).astype(np.int64)
    table = rows.assign(name=numbered_namesakes(_titles(rows)), antennas=antennas)
    return GatewayTable(
        sites=_without_empty_masks(table.reset_index(drop=True)),
        columns={_ROLES.get(role, role): taken for role, taken in tally.columns.items()},
        warnings=list(map(_reword, tally.warnings)),
        rows_left_out={_reword(reason): count for reason, count in tally.left_out.items()},
    )


def load_gateways(settings: GatewaySettings) -> GatewayTable:
    """Return the sites. If any has a mask of its own, they have a column of masks, with NaN for the others."""
    if settings.sites is None:
        return _from_file(settings)
    rows = [(site.name, site.lat, site.lon, 0.0, site.antennas or settings.antennas) for site in settings.sites]
    table = pd.DataFrame(rows, columns=["name", "lat_deg", "lon_deg", "alt_km", "antennas"])
    table["min_elevation_deg"] = np.array([site.min_elevation_deg for site in settings.sites], float)
    return GatewayTable(_without_empty_masks(table), {}, [], {})


def gateways_of(table: pd.DataFrame) -> Gateways:
    """Convert a table of sites to arrays."""
    places = sites(*(table[name].to_numpy() for name in ("lat_deg", "lon_deg", "alt_km")))
    masks_deg = table.reindex(columns=["min_elevation_deg"]).to_numpy(float)[:, 0]
    return Gateways(table["name"].tolist(), places, table["antennas"].to_numpy(np.int64), masks_deg)
