"""The reports of all tables together, filtered by `users.where`, and what can be judged only when all are read."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import replace

import numpy as np

from leobp.runtime import limits
from leobp.runtime.arrays import NONE, Bools, Floats
from leobp.runtime.errors import InputError, SettingError
from leobp.world.geometry.polygons import near
from leobp.world.tables.cells import as_text, clean, each_distinct, words
from leobp.world.users.columns.layout import Chunk, Layout, where_role
from leobp.world.users.identity import with_tested_ids
from leobp.world.users.parsing.ids import Ids
from leobp.world.users.parsing.table import BAD_POSITION, BAD_TIME, NO_POSITION, SWAPPED, Parsed, TableParser
from leobp.world.users.reports import Reports, joined
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import Tally

_VALUES_SHOWN = 8

_MOTION = re.compile(r"speed|velocity|course|heading|\b(?:sog|cog)\b")
_POLAR_DEG = 78


def _key(cell: object) -> str:
    """Normalise a cell for comparison.

    Case, the encoding of accents and a closing full stop do not count, and 80.0 is 80.
    """
    text = unicodedata.normalize("NFKC", clean(as_text(cell))).casefold().removesuffix(".")
    whole, point, decimals = text.partition(".")
    return whole if point and whole.lstrip("-").isdigit() and not decimals.strip("0") else text


class _Filter:
    """The filter applies `users.where` to all files of a scenario together."""

    def __init__(self, where: dict[str, tuple[str, ...]]) -> None:
        self._where = where
        self._matched: dict[str, set[str]] = defaultdict(set)
        self._others: dict[str, dict[str, None]] = defaultdict(dict)  # some values that were passed over

    def _matches(self, chunk: Chunk, column: str) -> Bools:
        wanted = set(map(_key, self._where[column]))

        def is_wanted(cell: object) -> bool:
            if _key(cell) in wanted:
                self._matched[column].add(_key(cell))
            elif len(self._others[column]) < _VALUES_SHOWN:
                self._others[column][clean(as_text(cell))] = None
            return _key(cell) in wanted

        wanted_rows: Bools = each_distinct(chunk.columns[where_role(column)], is_wanted, bool)
        return wanted_rows

    def passes(self, chunk: Chunk, source: object) -> Bools:
        passes = np.ones(len(chunk), bool)
        for column in self._where:
            if where_role(column) not in chunk.columns:
                raise SettingError("users.where", f"{source} has no column {column!r}; leave users.where out.")
            passes &= self._matches(chunk, column)
        return passes

    def unmatched(self, source: object) -> list[str]:
        """Return a warning for each column with a value that no row has. It is an error if no row has any."""
        warnings = []
        for column, values in self._where.items():
            missing = [value for value in values if _key(value) not in self._matched[column]]
            if not missing:
                continue
            seen = ", ".join(map(repr, self._others[column]))
            text = f"No row of {source} has {' or '.join(map(repr, missing))} in the column {column!r}."
            if len(missing) == len(values):
                raise SettingError("users.where", f"{text} Choose among its values, such as {seen}.")
            warnings.append(text)
        return warnings


class Collector:
    def __init__(self, source: object, settings: UserSettings, tally: Tally) -> None:
        self._source = source  # all files together
        self._settings = settings
        self._tally = tally
        self._ids = Ids()
        self._filter = _Filter(settings.where or {})
        self._parser: TableParser | None = None
        self._parts: list[Parsed] = []

    @property
    def layout(self) -> Layout | None:
        """Return the layout of the last table."""
        return self._parser.layout if self._parser else None

    def _parser_for(self, chunk: Chunk, source: object) -> TableParser:
        if self._parser and self._parser.layout is chunk.layout:
            return self._parser

        if self._parser:
            self._parser.finish()
            if ("id" in chunk.layout.index) != ("id" in self._parser.layout.index):
                raise InputError(f"Of {source} and the file before it, only one has ids; give both the same columns.")
        self._parser = TableParser(chunk, source, self._settings, self._ids, self._tally)
        return self._parser

    def add(self, chunk: Chunk, source: object) -> None:
        parser = self._parser_for(chunk, source)
        chunk = parser.without_unit_row(chunk)

        self._tally.rows += len(chunk)
        if self._tally.rows > limits.REPORTS:
            raise InputError(f"{source} has more than {limits.REPORTS:,} rows; cut it down.")
        if len(chunk):
            self._parts.append(parser.parse(chunk, self._filter.passes(chunk, source)))

    def _check_positions(self, reports: Reports) -> None:
        """Refuse a file in which most positions are wrong in one way."""
        valid = len(reports.user)
        projected = sum(part.looks_projected for part in self._parts)
        # Nothing but their values says that X and Y are degrees, so a few that are not will do.
        allowed = valid / 20 if self.layout and "lat" in self.layout.guessed else valid
        if projected > allowed:
            raise SettingError(
                "users.file",
                f"{self._source}: {projected:,} positions are too large to be degrees. They look projected, as in "
                "metres of UTM; export them as WGS84 (EPSG:4326), or name columns in degrees with users.columns.",
            )

        swapped = sum(part.looks_swapped for part in self._parts)
        is_polar = valid and np.median(np.abs(reports.lat_deg)) > _POLAR_DEG
        if swapped > (valid / 50 if is_polar else valid):
            raise SettingError("users.file", f"{self._source}: {swapped:,} latitudes lie beyond 90°; {SWAPPED}")
        if is_polar and np.median(reports.lat_deg) < 0 and np.all(np.abs(near(reports.lon_deg)) <= 90):
            self._tally.warn(f"{self._source}: most users are deep inside Antarctica; {SWAPPED}")

    def _check_mostly_readable(self, valid: int) -> None:
        tally = self._tally
        if tally.left_out[BAD_TIME] > valid:
            raise SettingError(
                "users.time_format",
                f"{self._source}, {tally.first[BAD_TIME]} is not a known form of time, or has a zone that is not UTC "
                "or an offset. Use ISO 8601, set users.time_format (day-first, month-first, epoch-s, epoch-ms, excel), "
                "or ignore times with users.columns: {time: null}.",
            )
        if tally.left_out[BAD_POSITION] > valid:
            raise InputError(
                f"{self._source}, {tally.first[BAD_POSITION]} is not an angle in degrees, a point or an area. "
                "Write it as 29.5 or 29.5 N, or name the right columns with users.columns."
            )

    def _settled_times_s(self, reports: Reports) -> Floats:
        """Return each report's time.

        Dates such as 01/02/2024 are settled by the other rows, or refused where the reading would matter.
        """
        doubtful = next((part.doubtful_date for part in self._parts if part.doubtful_date), None)
        if doubtful is None:
            return reports.time_s

        day_first = reports.time_s
        month_first = np.concatenate([part.month_first_s for part in self._parts])
        possible = [times for times in (day_first, month_first) if not np.isinf(times).any()]
        if len(possible) == 1:
            return possible[0]

        fix = "Set users.time_format to day-first or month-first."
        if possible:
            same_order = np.array_equal(np.lexsort((day_first, reports.user)), np.lexsort((month_first, reports.user)))
            if self._settings.replay_from or not same_order:
                raise SettingError("users.time_format", f"{doubtful} may be day first or month first. {fix}")
        elif self._settings.time_format == "auto" and len(np.unique(reports.user)) < len(reports.user):
            raise SettingError("users.time_format", f"{doubtful} is among dates of both orders. {fix}")

        self._tally.warn(
            f"{doubtful} may be day first or month first; the order of each user's reports, which is "
            f"all that this run uses, is the same either way. {fix}"
        )
        return np.where(np.isinf(day_first), month_first, day_first)

    def _with_signed_longitudes(self, reports: Reports) -> Reports:
        # 181 stands for "no position", except in a file that counts longitudes up to 360.
        marked = reports.lon_deg == 181
        if marked.any() and not np.any((reports.lon_deg > 180) & ~marked):
            self._tally.drop(NO_POSITION, int(marked.sum()))
            reports = reports.take(~marked)

        west = reports.lon_deg > 180
        reports.lon_deg[west] = np.round(reports.lon_deg[west] - 360, 10)
        return reports

    def _each_row_a_user(self, reports: Reports) -> Reports:
        rows = len(reports.user)
        if rows > 5 * limits.USERS:
            raise InputError(
                f"{self._source} has no ids, and too many rows for each to be a user; set users.columns.id."
            )

        if self.layout and self._settings.columns.id == "auto" and rows > 1:
            times_s = reports.time_s[~np.isnan(reports.time_s)]
            times_differ = len(times_s) and np.ptp(times_s)
            if times_differ or any(_MOTION.search(words(name)) for name in self.layout.header):
                self._tally.warn(
                    f"{self._source} looks like tracks, but has no known column of ids, so each of its rows is a user. "
                    "Name that column with users.columns.id, or set it to null if this is meant."
                )
        return replace(reports, ids=[str(row + 1) for row in reports.user.tolist()], user=np.arange(rows))

    def _each_row_a_site(self, reports: Reports) -> Reports:
        if self.layout and "id" in self.layout.index:
            return replace(reports, ids=self._ids.names)
        return replace(reports, user=np.full_like(reports.user, NONE))

    def finish(self) -> Reports:
        if self._parser:
            self._parser.finish()
            for warning in self._filter.unmatched(self._source):
                self._tally.warn(warning)
        reports = joined([part.reports for part in self._parts])
        self._check_positions(reports)
        self._check_mostly_readable(len(reports.user))
        reports = replace(reports, time_s=self._settled_times_s(reports))
        self._parts = []  # they are a second copy of a file that may be large

        reports = self._with_signed_longitudes(reports)
        if self._settings.site_columns:
            return self._each_row_a_site(reports)
        if self.layout is None or "id" not in self.layout.index:
            return self._each_row_a_user(reports)
        reports = replace(reports, ids=self._ids.names)
        return with_tested_ids(reports, self.layout, self._settings, self._source, self._tally)
