"""`users.where`: only the rows that have given values in given columns."""

import unicodedata
from collections import defaultdict

import numpy as np

from leobp.runtime.arrays import Bools
from leobp.runtime.errors import SettingError
from leobp.world.tables.cells import as_text, clean, each_distinct
from leobp.world.users.columns.layout import Chunk, where_role

_VALUES_SHOWN = 8


def _key(cell: object) -> str:
    """Normalise a cell for comparison.

    Case, the encoding of accents and a closing full stop do not count, and 80.0 is 80.
    """
    text = unicodedata.normalize("NFKC", clean(as_text(cell))).casefold().removesuffix(".")
    whole, point, decimals = text.partition(".")
    return whole if point and whole.lstrip("-").isdigit() and not decimals.strip("0") else text


class Filter:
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
