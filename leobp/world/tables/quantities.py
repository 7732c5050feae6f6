"""The one reader of quantities: demands, weights, heights and the figures of modes.

A cell's unit is the first of these that there is: its own, that in its row's column of units, and its column's.
Its decimal mark is the one that is given, or else the one that its column shows, or else the one that its file shows.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from leobp.runtime.arrays import Bools, Floats
from leobp.runtime.errors import SettingError
from leobp.world.tables.cells import MISSING, UNREADABLE, as_floats, distinct, is_blank, is_text
from leobp.world.tables.numbers import Mark, ascii_digits, grouped_number, is_ambiguous, marks_shown, number
from leobp.world.tables.units import Dimension, Unit

_NUMBER_THEN_UNIT = re.compile(r"('?[+-]?[\d.,]*\d(?:[ '’][\d.,]*\d)*\.?(?:[eE][+-]?\d\d?)?) *(.*)")
_UNIT_THEN_NUMBER = re.compile(r"([A-Za-z]+) *(\d+)")  # as FL350

Place = Callable[[int], str]  # where a row is, such as "ships.csv, line 7"


def number_and_unit(text: str) -> tuple[str, str]:
    """Split a cell into its number and its unit: '512 kbps' becomes '512' and 'kbps'."""
    text = ascii_digits(text)
    if match := _NUMBER_THEN_UNIT.fullmatch(text):
        return match[1], match[2]
    if match := _UNIT_THEN_NUMBER.fullmatch(text):
        return match[2], match[1]
    return text, ""


@dataclass
class QuantityReader:
    """This reads one column of one file, a part at a time, and remembers what the earlier parts showed."""

    dimension: Dimension
    column_unit: Unit | None  # from a setting, the column's name, or a row of units
    usual_unit: Unit  # for when nothing gives one
    unit_key: str  # the settings that an error offers
    mark_key: str
    given_mark: Mark | None = None
    file_marks: set[Mark] = field(default_factory=set)  # those that the file's other columns show
    words: dict[str, float] = field(default_factory=dict)  # that stand for a value, such as "ground"
    has_thousands: bool = True  # False for a kind of quantity that is never so large

    units_used: dict[Unit, None] = field(default_factory=dict, init=False)  # in the order of their first use
    assumed_unit: bool = field(default=False, init=False)  # some value had the usual unit, for want of another
    _own_marks: set[Mark] = field(default_factory=set, init=False)

    def read(self, column: pa.Array, place: Place, unit_column: pa.Array | None = None) -> Floats:
        """Return a value for each row: NaN for an empty cell, and infinity for one that cannot be read."""
        numbers = self._plain_numbers(column) if unit_column is None else None
        if numbers is not None:
            return numbers * self._size_without_own_unit(numbers, np.ones(len(numbers), bool), place)

        texts, text_of_row = distinct(column)
        digits, unit_texts = zip(*map(number_and_unit, texts), strict=True)

        def first_place_of(text: int) -> str:
            return place(int(np.argmax(text_of_row == text)))

        mark = self._mark(digits, first_place_of) if is_text(column) else "point"
        numbers = np.array([self._number(*each, mark) for each in zip(texts, digits, strict=True)])[text_of_row]

        size = np.array([self._size(text) for text in unit_texts])[text_of_row]
        if unit_column is not None:
            row_units, unit_of_row = distinct(unit_column)
            row_sizes = np.array([MISSING if is_blank(text) else self._size(text) for text in row_units])
            size = np.where(np.isnan(size), row_sizes[unit_of_row], size)
        size = np.where(np.isnan(size), self._size_without_own_unit(numbers, np.isnan(size), place), size)
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(size) & ~np.isnan(numbers), UNREADABLE, numbers * size)

    def _plain_numbers(self, column: pa.Array) -> Floats | None:
        """Read the column quickly, with each point as a decimal point.

        Return None among decimal commas, where that may be wrong.
        """
        may_group = "comma" in ({self.given_mark} if self.given_mark else self.file_marks | self._own_marks)
        return None if may_group and is_text(column) else as_floats(column)

    def _mark(self, digits: tuple[str, ...], place: Place) -> Mark | None:
        """Return the decimal mark. It may stay unknown if no number is ambiguous; else the file is refused."""
        self._own_marks |= marks_shown(digits)
        marks = {self.given_mark} if self.given_mark else self._own_marks or self.file_marks
        if len(marks) == 1:
            return next(iter(marks))

        doubtful = [at for at, text in enumerate(digits) if is_ambiguous(text) and self.has_thousands]
        if not marks and all("." in digits[at] for at in doubtful):
            return "point"
        if doubtful:
            at = next((at for at in doubtful if "," in digits[at]), doubtful[0])
            raise SettingError(
                self.mark_key,
                f"{place(at)}: the mark in {digits[at]!r} may mark thousands or decimals, and the file does not show "
                f"which. Set {self.mark_key} to point or comma.",
            )
        return None

    def _number(self, text: str, digits: str, mark: Mark | None) -> float:
        if is_blank(text):
            return MISSING
        if not self.has_thousands:
            return number(digits)
        if text.casefold() in self.words:
            return self.words[text.casefold()]
        return grouped_number(digits, mark)

    def _size(self, unit_text: str) -> float:
        """Return the size of a unit: NaN where there is none, and infinity for one that is not known."""
        if not unit_text:
            return MISSING
        unit = self.dimension.unit_of(unit_text)
        if unit is None or np.isnan(unit.size):
            return UNREADABLE
        self.units_used[unit] = None
        return unit.size

    def _size_without_own_unit(self, numbers: Floats, lacks_unit: Bools, place: Place) -> float:
        bare = lacks_unit & np.isfinite(numbers) & (numbers != 0)
        unit = self.column_unit or self.usual_unit
        if not bare.any():
            return unit.size

        if self.column_unit is None:
            if others := [each.name for each in self.units_used if each != unit]:
                raise SettingError(
                    self.unit_key,
                    f"{place(int(bare.argmax()))}: this value has no unit, while others of its column are in "
                    f"{others[0]}. Add its unit, or set {self.unit_key}.",
                )
            self.assumed_unit = True
        self.units_used[unit] = None
        return unit.size
