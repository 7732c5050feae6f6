"""Read a users file of any format into the table that a run needs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from leobp.runtime import limits
from leobp.runtime.arrays import Floats
from leobp.runtime.errors import SettingError
from leobp.runtime.model import listing, paths
from leobp.world.tables.text import WrongEncodingError
from leobp.world.users.draw import drawn
from leobp.world.users.jumps import without_jumps
from leobp.world.users.parsing.collector import Collector
from leobp.world.users.readers.delimited import NeedsCareError
from leobp.world.users.readers.formats import Source, chunks_of
from leobp.world.users.readers.typed import frame_chunks
from leobp.world.users.reports import Reports
from leobp.world.users.selection import Selection
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import Tally


class _Read(NamedTuple):
    reports: Reports
    tally: Tally
    has_mmsi: bool


class _RetryError(Exception):
    """A file turned out to need another way of reading, which its `Source` now says."""


def _collect(source: Source, settings: UserSettings, collector: Collector, tally: Tally) -> None:
    try:
        for chunk in filter(len, chunks_of(source, settings, tally)):
            collector.add(chunk, source.path)
    except NeedsCareError:
        source.careful = True
        raise _RetryError from None
    except WrongEncodingError as error:
        if settings.encoding or error.encoding != "utf-8":
            message = f"{source.path} is not valid {error.encoding}; set users.encoding, or save it as UTF-8."
            raise SettingError("users.encoding", message) from None
        source.fallback = "cp1252"
        raise _RetryError from None


def _try_reading(name: str, sources: list[Source], settings: UserSettings) -> _Read:
    tally = Tally()
    collector = Collector(name, settings, tally)
    if settings.frame is not None:
        for chunk in filter(len, frame_chunks(settings.frame, settings)):
            collector.add(chunk, name)
    for source in sources:
        tally.file = source.path.name if len(sources) > 1 else ""
        _collect(source, settings, collector, tally)
    reports = collector.finish()

    for source in sources:
        if source.fallback == "cp1252" and not "".join(reports.ids).isascii():
            tally.warn(f"{source.path} is not UTF-8, so its ids were read as Windows-1252; set users.encoding.")
    return _Read(reports, tally, bool(collector.layout and "mmsi" in collector.layout.key("id")))


def _read(name: str, settings: UserSettings) -> _Read:
    sources = [Source(path) for path in paths(settings.file)]
    while True:
        try:
            return _try_reading(name, sources, settings)
        except _RetryError:
            continue


def load_rows(settings: UserSettings) -> tuple[Reports, Tally]:
    """Return every valid row that `where` and `region` choose. The `user` of a row without a name is NONE."""
    source = listing(settings.file)
    reports, tally, _ = _read(source, settings)
    if len(reports.user):
        reports = Selection(settings, source, tally).in_region(reports)
    return reports, tally


def _nobody_left(source: str, tally: Tally) -> SettingError:
    why = "rows were left out: " + "; ".join(tally.reasons()) if tally.rows else "it has no rows"
    fix = "Give rows with positions in degrees."
    for role in ("id", "height", "demand"):
        if any(role in reason.split() for reason in tally.left_out):
            fix = f"Mend them, or ignore that column with users.columns: {{{role}: null}}."
    return SettingError("users.file", f"No users are left in {source}; {why}. {fix}")


def _demands_mbps(reports: Reports, settings: UserSettings, source: str, tally: Tally) -> Floats | None:
    in_file = reports.demand_mbps
    default = settings.demand_mbps
    if in_file is None:
        for key, is_set in (
            ("demand_scale", settings.demand_scale != 1),
            ("demand_unit", settings.demand_unit != "auto"),
        ):
            if is_set:
                raise SettingError(
                    f"users.{key}", f"{source} has no demand to scale; name its column with users.columns.demand."
                )
        return None if default is None else np.full(len(reports.user), float(default))

    if default is not None:
        return np.where(np.isnan(in_file), default, in_file)
    if empty := int(np.isnan(in_file).sum()):
        tally.warn(
            f"{source}: rows without a demand count for none: {empty:,}. Set users.demand_mbps to give them one."
        )
    return in_file


def _instants(time_s: Floats) -> pd.DatetimeIndex:
    """Convert seconds since 1970 to instants, and NaN to NaT.

    NumPy converts them, since pandas 2.2 reads unset memory for each NaN and may then overflow.
    """
    return pd.DatetimeIndex(np.round(time_s * 1e3).astype("datetime64[ms]"), tz="UTC")


def _table(reports: Reports, demand_mbps: Floats | None) -> pd.DataFrame:
    columns = {
        "user": pd.array(np.array(reports.ids, object)[reports.user], "str"),
        "time": _instants(reports.time_s),
        "lat_deg": reports.lat_deg,
        "lon_deg": reports.lon_deg,
        "alt_km": reports.alt_km,
    }
    if demand_mbps is not None:
        columns["demand_mbps"] = demand_mbps
    return pd.DataFrame(columns)


def load_users(settings: UserSettings, seed: int = 0, duration_s: float = 0) -> tuple[pd.DataFrame, Tally]:
    """Load a table of user, time, lat_deg, lon_deg, alt_km and perhaps demand_mbps, users in the order of the file.

    It has one row for each user or, with `replay_from`, the tracks for `duration_s`.
    """
    source = "The DataFrame" if settings.frame is not None else listing(settings.file)
    reports, tally, has_mmsi = _read(source, settings)
    selection = Selection(settings, source, tally)

    reports = selection.without_placeholders(reports, has_mmsi)
    if not len(reports.user):
        raise _nobody_left(source, tally)

    if settings.replay_from is None:
        reports = selection.last_reports(reports)
    else:
        reports = selection.replayed(reports, settings.replay_from, duration_s)
        reports = without_jumps(reports, settings.max_gap_s, has_mmsi, source, tally)
    reports = selection.in_region(reports)
    reports = selection.sampled(reports, seed)

    if settings.draw:
        reports = drawn(reports, settings.draw, seed, source)
    elif (count := len(np.unique(reports.user))) > limits.USERS:
        raise SettingError(
            "users.file",
            f"{source} has {count:,} users, over the limit of {limits.USERS:,}. "
            "Narrow them with users.region or users.sample.",
        )
    return _table(reports, _demands_mbps(reports, settings, source, tally)), tally
