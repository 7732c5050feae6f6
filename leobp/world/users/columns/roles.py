"""The columns of one table, while they are given their roles."""

import re
from collections.abc import Callable, Sequence

from leobp.runtime.errors import SettingError, suggestion
from leobp.world.tables.cells import columns_meant, listed, squeezed, words
from leobp.world.tables.headerless import is_figure, is_headerless
from leobp.world.users.columns import names
from leobp.world.users.columns.evidence import Cells
from leobp.world.users.columns.header import axis_by_words, by_known_name
from leobp.world.users.settings import UserSettings

Sample = Callable[[int], Cells]  # the first cells of a column, as text


class Roles:
    def __init__(self, header: Sequence[str], sample: Sample, settings: UserSettings, source: object) -> None:
        self.header = header
        self.sample = sample
        self.settings = settings
        self.source = source
        self.given: dict[str, str | None] = settings.columns.model_dump()

        self.index: dict[str, int] = {}
        self.guessed: set[str] = set()
        self.doubts: list[str] = []
        self.unit_row: tuple[str, ...] = ()

        given = [*self.given.values(), *(settings.site_columns or ())]
        self._spoken_for = {at for name in given if name and name != "auto" for at in self.columns_meant(name)}

    def columns_meant(self, given: str) -> list[int]:
        return columns_meant(self.header, given)

    def name(self, role: str) -> str:
        return self.header[self.index[role]]

    def key(self, role: str) -> str:
        """Return the squeezed name of a role's column, or "" if no column has the role yet."""
        return squeezed(self.name(role)) if role in self.index else ""

    def free(self, test: Callable[[str], object] = lambda _: True) -> list[int]:
        """Return the columns without a role whose names pass a test."""
        taken = self._spoken_for | set(self.index.values())
        return [at for at, name in enumerate(self.header) if at not in taken and test(name)]

    def free_with_words(self, pattern: str) -> list[int]:
        """Return the columns without a role in whose names' words the pattern is found."""
        return self.free(lambda name: re.search(pattern, words(name)))

    def likely(self, role: str) -> list[int]:
        """Return the free columns whose names suit a role, the likeliest first; none if the scenario settles it."""
        if self.given[role] != "auto":
            return []
        found = self.free(lambda name: names.is_likely(name, role))
        return sorted(found, key=lambda at: names.likelihood(self.header[at], role) or 0)

    def guess(self, role: str, candidates: Sequence[int], bears_out: Callable[[Cells], bool] = lambda _: True) -> bool:
        """Give the role to the first candidate whose cells bear it out; return whether there is one."""
        for at in candidates:
            if bears_out(self.sample(at)):
                self.index[role] = at
                self.guessed.add(role)
                return True
        return False

    def no_such_column(self, key: str, name: str) -> SettingError:
        hint = f"{suggestion(name, self.header)} It has {listed(self.header)}."
        if is_headerless(self.header):
            hint = f" It has no header, so give the column's place, from 1 to {len(self.header)}."
        elif is_figure(name):
            hint += f" Their places count from 1 to {len(self.header)}."
        return SettingError(key, f"{self.source} has no column {name!r}.{hint}")

    def several_columns(self, key: str, found: Sequence[int]) -> SettingError:
        both = " and ".join(repr(self.header[at]) for at in found)
        return SettingError(
            key, f"{self.source} has the columns {both}; say which is meant with {key}, by its name or its place."
        )

    def take_by_name(self, role: str) -> None:
        """Give the role to the column with the name that the scenario gives, or with a known one."""
        given = self.given[role]
        found = by_known_name(self.header, role, given)
        if given == "auto":
            found = [at for at in found if at not in self._spoken_for]
            if not found and role in ("lat", "lon"):
                found = [at for at in axis_by_words(self.header, role) if at not in self._spoken_for]

        key = f"users.columns.{role}"
        if len(found) > 1 and role != "kind":
            raise self.several_columns(key, found)
        if found:
            self.index[role] = found[0]
        elif given is not None and given != "auto":
            raise self.no_such_column(key, given)
