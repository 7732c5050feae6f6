"""Read a users file of any format, and choose the users and reports that a run needs."""

import numpy as np
import pandas as pd

from leobp.common import limits
from leobp.common.arrays import Floats, Ints
from leobp.common.errors import SettingError
from leobp.common.model import listing, paths
from leobp.common.times import iso
from leobp.geometry.earth import sites
from leobp.users.collector import Collector
from leobp.users.draw import drawn
from leobp.users.jumps import without_jumps
from leobp.users.readers.delimited import NeedsCareError, NotUtf8Error
from leobp.users.readers.formats import Source, chunks_of
from leobp.users.readers.tables import frame_chunks
from leobp.users.reports import Reports
from leobp.users.settings import UserSettings
from leobp.users.tally import OUTSIDE_REGION, OUTSIDE_REPLAY, OUTSIDE_SAMPLE, Tally

_FASTEST_KM_S = 0.4


def _read(name: str, settings: UserSettings) -> tuple[Reports, Tally, bool]:
    """The valid reports, their account, and whether the ids are MMSIs."""
    sources = [Source(path) for path in paths(settings.file)]
    while True:
        tally = Tally()
        collector = Collector(name, settings, tally)
        try:
            for chunk in filter(len, frame_chunks(settings.frame, settings)) if settings.frame is not None else ():
                collector.add(chunk, name)
            for source in sources:
                tally.file = source.path.name if len(sources) > 1 else ""
                for chunk in filter(len, chunks_of(source, settings, tally)):
                    collector.add(chunk, source.path)
        except NeedsCareError:
            source.careful = True
        except NotUtf8Error:
            if settings.encoding:
                message = f"{source.path} is not valid UTF-8; correct users.encoding."
                raise SettingError("users.encoding", message) from None
            source.fallback = "cp1252"
        else:
            reports = collector.finish()
            for path in (source.path for source in sources if source.fallback == "cp1252"):
                if not "".join(reports.ids).isascii():
                    tally.warn(f"{path} is not UTF-8, so its ids were read as Windows-1252; set users.encoding.")
            return reports, tally, bool(collector.layout and "mmsi" in collector.layout.key("id"))


def _without_placeholders(reports: Reports, mmsi: bool, tally: Tally) -> Reports:
    """Many transponders send the id 0. In other tables it is one user, if its track is possible."""
    for code in [code for code, name in enumerate(reports.ids) if not name.strip("0")]:
        own = reports.take(reports.user == code)
        own = own.take(np.argsort(own.time_s))
        step_km = np.linalg.norm(np.diff(sites(own.lat_deg, own.lon_deg).xyz_km, axis=0), axis=1)
        reach_km = 0.0 if mmsi else _FASTEST_KM_S * np.nan_to_num(np.diff(own.time_s))
        if np.any(step_km > reach_km):
            tally.drop("under the id 0, which several users share", len(own.user))
            reports = reports.take(reports.user != code)
    return reports


def _in_order(reports: Reports) -> Ints:
    """By user, then time, then place in the file; reports without a time come first."""
    return np.lexsort((np.nan_to_num(reports.time_s, nan=-np.inf), reports.user))


def _last_reports(reports: Reports, source: object, tally: Tally) -> Reports:
    order = _in_order(reports)
    last = order[np.diff(reports.user[order], append=-1) != 0]
    if len(last) < len(order) and np.isnan(reports.time_s).all():
        tally.warn(
            f"{source} repeats ids and has no times, so each user stands at its last row. "
            "To make every row a user, set users.columns: {id: null}."
        )
    return reports.take(last)


def _replayed(reports: Reports, settings: UserSettings, duration_s: float, source: object, tally: Tally) -> Reports:
    assert settings.replay_from is not None
    timed = ~np.isnan(reports.time_s)
    if not timed.any():
        raise SettingError(
            "users.replay_from", f"{source} has no times to replay; name their column with users.columns.time."
        )
    tally.drop("without a time", int(np.sum(~timed)))
    since_s = reports.time_s - settings.replay_from.timestamp()
    needed = (since_s >= -settings.max_gap_s) & (since_s <= duration_s + settings.max_gap_s)
    tally.drop(OUTSIDE_REPLAY, int(np.sum(timed & ~needed)))
    kept = reports.take(needed)
    kept = kept.take(_in_order(kept))
    distinct = (np.diff(kept.user, append=-1) != 0) | (np.diff(np.round(kept.time_s * 1e3), append=0) != 0)
    tally.drop("at the same time as a later row of that user", int(np.sum(~distinct)))
    kept = kept.take(distinct)
    if not np.any((np.diff(kept.user) == 0) & (np.diff(kept.time_s) <= settings.max_gap_s)):
        first, last = (iso(pd.Timestamp(f(reports.time_s[timed]), unit="s"), "seconds") for f in (np.min, np.max))
        raise SettingError(
            "users.replay_from",
            f"No user of {source} has two reports within users.max_gap_s of each other around "
            f"{iso(settings.replay_from)}. Its reports run from {first} to {last}.",
        )
    return kept


def _in_region(reports: Reports, settings: UserSettings, source: object, tally: Tally) -> Reports:
    if settings.region is None:
        return reports
    lat, lon = reports.lat_deg, reports.lon_deg
    inside = settings.region.holds(lat, lon)
    if not inside.any():
        hint = "Widen the region."
        if settings.region.holds(lon, lat).any():
            hint = "Latitude and longitude look swapped, in the region or in the file."
        raise SettingError(
            "users.region",
            f"No users are left: those of {source} lie at latitudes {lat.min():.1f} to {lat.max():.1f} "
            f"and longitudes {lon.min():.1f} to {lon.max():.1f}, outside users.region. {hint}",
        )
    tally.drop(OUTSIDE_REGION, int(np.sum(~inside)))
    return reports.take(inside)


def _sampled(reports: Reports, sample: int | None, seed: int, source: object, tally: Tally) -> Reports:
    users = np.unique(reports.user)
    if sample is not None and sample > len(users):
        tally.warn(f"users.sample is {sample}, but {source} has only {len(users)} users; all are used.")
    elif sample is not None:
        chosen = np.isin(reports.user, np.random.default_rng(seed).choice(users, sample, replace=False))
        tally.drop(OUTSIDE_SAMPLE, int(np.sum(~chosen)))
        return reports.take(chosen)
    return reports


def _demands(reports: Reports, settings: UserSettings, source: object, tally: Tally) -> Floats | None:
    demand, default = reports.demand_mbps, settings.demand_mbps
    if demand is None:
        if settings.demand_scale != 1:
            raise SettingError(
                "users.demand_scale", f"{source} has no demand to scale; name its column with users.columns.demand."
            )
        return None if default is None else np.full(len(reports.user), float(default))
    if default is None and (empty := int(np.isnan(demand).sum())):
        tally.warn(
            f"{source}: {empty:,} rows give no demand, and count for none. Set users.demand_mbps to give them one."
        )
    return demand if default is None else np.where(np.isnan(demand), default, demand)


def load_users(settings: UserSettings, seed: int = 0, duration_s: float = 0) -> tuple[pd.DataFrame, Tally]:
    """A table of user, time, lat_deg, lon_deg, alt_km and perhaps demand_mbps, users in the order of the file.

    It has one row for each user or, with `replay_from`, the tracks for `duration_s`.
    """
    source = "The DataFrame" if settings.frame is not None else listing(settings.file)
    reports, tally, mmsi = _read(source, settings)
    reports = _without_placeholders(reports, mmsi, tally)
    if not len(reports.user):
        why = "rows were left out: " + "; ".join(tally.reasons()) if tally.rows else "it has no rows"
        fix = "Give rows with positions in degrees."
        for role in ("id", "height", "demand"):
            if any(role in reason.split() for reason in tally.left_out):
                fix = f"Mend them, or ignore that column with users.columns: {{{role}: null}}."
        raise SettingError("users.file", f"No users are left in {source}; {why}. {fix}")
    if settings.replay_from is None:
        reports = _last_reports(reports, source, tally)
    else:
        reports = _replayed(reports, settings, duration_s, source, tally)
        reports = without_jumps(reports, settings.max_gap_s, mmsi, source, tally)
    reports = _sampled(_in_region(reports, settings, source, tally), settings.sample, seed, source, tally)
    if settings.draw:
        reports = drawn(reports, settings.draw, seed, source)
    elif (count := len(np.unique(reports.user))) > limits.USERS:
        raise SettingError(
            "users.file",
            f"{source} has {count:,} users, over the limit of {limits.USERS:,}. "
            "Narrow them with users.region or users.sample.",
        )
    table = {
        "user": pd.array(np.array(reports.ids, object)[reports.user], "str"),
        "time": pd.to_datetime(np.round(reports.time_s * 1e3), unit="ms", utc=True).as_unit("ms"),
        "lat_deg": reports.lat_deg,
        "lon_deg": reports.lon_deg,
        "alt_km": reports.alt_km,
    }
    if (demand := _demands(reports, settings, source, tally)) is not None:
        table["demand_mbps"] = demand
    return pd.DataFrame(table), tally
