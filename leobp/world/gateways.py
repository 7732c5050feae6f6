"""From the `gateways` block to a table of sites. Their file is read like one of users, but no row may be lost."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import ValidationError

from leobp.backhaul.network import Gateways
from leobp.backhaul.settings import GatewaySettings
from leobp.common import limits
from leobp.common.errors import InputError, SettingError
from leobp.common.model import listing
from leobp.geometry.earth import sites
from leobp.users.identity import numbered_namesakes
from leobp.users.loading import load_rows
from leobp.users.reports import Reports
from leobp.users.settings import Columns, UserSettings
from leobp.users.tally import Tally

_COLUMNS = ["name", "lat_deg", "lon_deg", "alt_km", "antennas"]
# The warnings of the reader that are about tracks and ids, which mean nothing for sites.
_ABOUT_USERS = ("users.columns.id", "users.columns.time", "no single user")


class GatewayTable(NamedTuple):
    sites: pd.DataFrame
    columns: dict[str, list[str]]  # of the file, by the role that each was taken for
    warnings: list[str]


class _AsUsers(UserSettings):
    antennas_column: str | None

    @property
    def count_column(self) -> str | None:
        return self.antennas_column


def _reworded(text: str) -> str:
    text = text.replace("users.columns.id", "users.columns.name").replace("{id: null}", "{name: null}")
    for key in ("columns", "file", "encoding", "decimal_mark", "height_unit"):
        text = text.replace(f"users.{key}", f"gateways.{key}")
    return text


def _rows(settings: GatewaySettings) -> tuple[Reports, Tally]:
    given = settings.columns
    columns = Columns(
        id=given.name, lat=given.lat, lon=given.lon, height=given.height, time=None, kind=None, demand=None
    )
    shared = settings.model_dump(include={"file", "height_unit", "decimal_mark", "encoding"})
    try:
        return load_rows(_AsUsers(**shared, columns=columns, antennas_column=given.antennas))
    except ValidationError:
        raise SettingError("gateways.encoding", "Give a text encoding, such as utf-8, cp1252 or shift_jis.") from None
    except InputError as error:
        raise SettingError("gateways.file", _reworded(str(error))) from None


def _require_all_rows(source: str, reports: Reports, tally: Tally) -> None:
    if tally.left_out:
        faults = "; ".join(tally.reasons()).replace("an empty, negative", "a negative").replace("an id", "a name")
        raise SettingError("gateways.file", f"{source} has rows that are no gateway: {faults}. Mend or delete them.")
    if not 0 < len(reports.user) <= limits.GATEWAYS:
        message = f"{source} has {len(reports.user):,} gateways; give from 1 to {limits.GATEWAYS:,}."
        raise SettingError("gateways.file", message)


def _from_file(settings: GatewaySettings) -> GatewayTable:
    source = listing(settings.file)
    reports, tally = _rows(settings)
    _require_all_rows(source, reports, tally)

    # A bare number could be taken for a satellite in backhaul.parquet.
    given = [reports.ids[row] for row in reports.user.tolist()]
    names = numbered_namesakes([f"gateway {name}" if name.isdigit() else name for name in given])

    antennas = np.full(len(names), np.nan) if reports.weight is None else reports.weight
    antennas = np.where(np.isnan(antennas), settings.antennas, antennas)
    is_wrong = (antennas % 1 != 0) | (antennas < 1) | (antennas > limits.ANTENNAS)
    if is_wrong.any():
        row = int(is_wrong.argmax())
        raise SettingError(
            "gateways.file",
            f"{source}: {names[row]} has {antennas[row]:g} antennas. Give a whole number from 1 to "
            f"{limits.ANTENNAS:,}, or leave the cell empty for gateways.antennas.",
        )

    columns = (names, reports.lat_deg, reports.lon_deg, reports.alt_km, antennas.astype(np.int64))
    roles = {{"id": "name", "weight": "antennas"}.get(role, role): taken for role, taken in tally.columns.items()}
    warnings = [_reworded(text) for text in tally.warnings if not any(words in text for words in _ABOUT_USERS)]
    return GatewayTable(pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True))), roles, warnings)


def load_gateways(settings: GatewaySettings) -> GatewayTable:
    if settings.sites is None:
        return _from_file(settings)
    rows = [(site.name, site.lat, site.lon, 0.0, site.antennas or settings.antennas) for site in settings.sites]
    masks_deg = np.array([site.min_elevation_deg for site in settings.sites], float)
    return GatewayTable(pd.DataFrame(rows, columns=_COLUMNS).assign(min_elevation_deg=masks_deg), {}, [])


def gateways_of(table: pd.DataFrame) -> Gateways:
    places = sites(*(table[name].to_numpy() for name in ("lat_deg", "lon_deg", "alt_km")))
    # The folders of earlier releases have no column of masks.
    masks_deg = (
        table["min_elevation_deg"].to_numpy(float) if "min_elevation_deg" in table else np.full(len(table), np.nan)
    )
    return Gateways(table["name"].tolist(), places, table["antennas"].to_numpy(np.int64), masks_deg)
