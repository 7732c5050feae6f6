"""A user's own table of modes, as a datasheet or a spreadsheet has it."""

import math
import re
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import ValidationError

from leobp.radio.settings import FAMILIES, Mode, beyond_shannon
from leobp.runtime.arrays import Floats
from leobp.runtime.errors import InputError, suggestion
from leobp.runtime.model import Model
from leobp.world.tables.cells import columns_meant, columns_named, filled, listed, mostly, words
from leobp.world.tables.headerless import holds_data, is_figure, is_headerless
from leobp.world.tables.numbers import number
from leobp.world.tables.quantities import QuantityReader
from leobp.world.tables.small import Row, Table, read_small_table
from leobp.world.tables.units import DECIBEL, EFFICIENCY, LEVEL, Dimension, Unit, is_unit

# For each role, patterns over the words of a column's name, the likeliest first.
_NAMES = {
    "bits_per_symbol": (
        r"\bb(?:its?)? (?:per )?sym(?:bols?)?\b|^bitspersymbol$",
        r"\b(?:efficiency|eff|se)\b|spectraleff|\b(?:bps|b s|bits? s(?:ec)?) (?:per )?hz\b",
        r"\bqm\b",  # 3GPP's name for the bits of the modulation
    ),
    "esn0_db": (
        r"^(?:ideal )?(?:es ?n 0|esn 0|threshold|snr|sinr)(?: d ?b)?$",
        r"(?:\b|ideal|required)es ?n ?[0o]\b",
        r"\b(?:c n|cn|cnr|s n|snr|sinr|threshold)\b(?! [0o]\b)",
    ),
    "ebn0_db": (r"\beb ?n ?[0o]\b",),
    "code_rate": (
        r"^(?:(?:ldpc |inner )?(?:code|coding|fec)(?: ?rate)?|r)$",
        r"^(?!.*\b(?:outer|bch|rs)\b).*\b(?:code|coding|fec|ldpc|turbo) ?(?:rate|ratio)\b",
        r"^(?:r|rc|cr|rate)(?: x)? 1024$|^(?:rc|cr)$",
    ),
    "name": (r"^(?:name|mod ?cod|mode|mcs)\b", r"\b(?:modulation|scheme|name)\b"),
}
# Columns that would change a threshold or a rate, were they used.
_MATTERS = re.compile(
    r"\b(?:margin|loss|back ?off|obo|roll ?off|overhead|pilots?|spreading|repetitions?|layers|enabled|outer)\b"
)
_NO_MODE = re.compile(r"(?i)\b(?:out of range|reserved|not used|unused|no transmission|dummy|spare|outage)\b")
_FRACTION = re.compile(r"(\d+) ?/ ?([1-9]\d*)")
_ORDERS = {"BPSK": 2, "QPSK": 4}
_BITS = Unit("bit/symbol", 1.0)


class ModeColumns(Model):
    """Column names, or places counted from 1. One that is left out is recognised by its words."""

    name: str = "auto"
    bits_per_symbol: str = "auto"
    code_rate: str | None = "auto"
    esn0_db: str = "auto"


class ModeFile(Model):
    """The long form of `radio.modcods`, for a table that needs help."""

    file: Path
    columns: ModeColumns = ModeColumns()


class ModeTable(NamedTuple):
    modes: list[dict[str, Any]]  # as the values of `radio.modcods`
    account: str  # of what was taken
    warnings: tuple[str, ...]


def _candidates(header: Sequence[str], role: str, columns: ModeColumns) -> list[int]:
    given = getattr(columns, role, "auto")
    if given != "auto":
        return columns_meant(header, given) if given else []
    for pattern in _NAMES[role]:
        if found := [at for at, name in enumerate(header) if re.search(pattern, words(name))]:
            return found
    return []


def _is_header(cells: Sequence[str], loosely: bool, columns: ModeColumns) -> bool:
    """Return whether these cells are the header.

    Strictly, both figures have a column of their own. Loosely one will do, so that the message names the other.
    """
    if holds_data(cells):
        return False

    def named(role: str) -> set[int]:
        given = getattr(columns, role, "auto")
        return set(_candidates(cells, role, columns) if given == "auto" else columns_named(cells, given))

    bits = named("bits_per_symbol")
    levels = named("esn0_db") or named("ebn0_db")
    return bool(bits or levels) if loosely else bool(bits and levels - bits)


def _joined_at_spaces(row: Row, width: int, name_at: int | None) -> Row:
    """Join cells such as "4.03 dB" and "QPSK 3/4" again, where single spaces part the columns."""
    cells = [cell for at, cell in enumerate(row.cells) if not (at and is_unit(cell))]
    if name_at is not None and len(cells) > width:
        end = name_at + len(cells) - width + 1
        cells[name_at:end] = [" ".join(cells[name_at:end])]
    return Row(row.place, cells)


def _header_at_spaces(parts: list[str]) -> list[str]:
    """Join headings such as "Spectral efficiency" and "Required Es/N0 (dB)" again."""
    header: list[str] = []
    for part in parts:
        continues = header and re.fullmatch(r"(?i)spectral|required|ideal|code|bits|bits per", header[-1])
        if header and (continues or part.startswith(("(", "["))):
            header[-1] += f" {part}"
        else:
            header.append(part)
    return header


def _fraction(text: str, heading: str = "") -> float:
    """Return a code rate such as 3/4, 0.75 or 75 %, or NaN. Under "R x 1024", as 3GPP has it, 768 is one too."""
    if match := _FRACTION.search(text):
        rate = int(match[1]) / int(match[2])
    elif "%" in text + heading:
        rate = number(text.rstrip("% ")) / 100
    else:
        rate = number(text) / (1024 if "1024" in heading else 1)
    return rate if 0 < rate <= 1 else math.nan


def _modulation_bits(name: str) -> float:
    """Return the bits of a symbol before coding, by a name such as 16APSK 3/4, or NaN if it does not say."""
    match = re.search(r"([BQ]PSK)|(\d+)[ -]?(?:A?PSK|QAM)", name.upper())
    order = (_ORDERS.get(match[1]) or int(match[2])) if match else 0
    return math.log2(order) if order else math.nan


def _could_be_modes(bits: Floats, esn0_db: Floats) -> bool:
    """Return whether every pair is within Shannon's limit, with some room for rounding."""
    return bool(np.all((bits > 0) & (bits <= np.logaddexp2(0, (esn0_db + 0.1) / 10 * math.log2(10)))))


def _columns_by_cells(source: ModeFile, table: Table) -> ModeColumns:
    """Find the columns of a table without a header. Shannon's limit tells the bits from the thresholds."""
    cells = {
        str(at + 1): [row.cells[at] if at < len(row.cells) else "" for row in table.rows]
        for at in range(len(table.header))
    }
    of_figures = [place for place in cells if mostly(cells[place], is_figure)]
    of_words = [place for place in cells if place not in of_figures and filled(cells[place])]
    name = next(iter(of_words), "auto") if source.columns.name == "auto" else source.columns.name
    if "auto" not in (source.columns.bits_per_symbol, source.columns.esn0_db):
        return source.columns.model_copy(update={"name": name})

    figures = {
        place: np.array([number(cell.removesuffix("dB").strip()) for cell in cells[place]]) for place in of_figures
    }
    readings = [pair for pair in permutations(of_figures, 2) if _could_be_modes(figures[pair[0]], figures[pair[1]])]
    if len(of_figures) != 2 or len(readings) != 1:
        raise InputError(
            f"{source.file} has no header, and its cells do not show which columns are the bits and the thresholds. "
            "Give their places, counted from 1, as in radio.modcods: "
            "{file: FILE, columns: {bits_per_symbol: 2, esn0_db: 3}}."
        )
    found = {"name": name, "bits_per_symbol": readings[0][0], "esn0_db": readings[0][1]}
    return ModeColumns(**found | source.columns.model_dump(exclude_defaults=True))


class _Reader:
    def __init__(self, source: ModeFile, table: Table) -> None:
        self._source = source
        self._header = _header_at_spaces(table.header) if table.separator == " " else table.header
        self._taken: dict[str, str] = {}
        self._used: set[int] = set()
        self._warnings: list[str] = []
        self._left_out: list[Row] = []
        self._rows = self._rows_of_modes(table)

    def _find(self, role: str) -> list[int]:
        return _candidates(self._header, role, self._source.columns)

    def _is_no_mode(self, row: Row) -> bool:
        """Return whether the row has an index but no figures, as "out of range" and "reserved" in 3GPP's tables."""
        levels = self._find("esn0_db") or self._find("ebn0_db")
        places = [*self._find("bits_per_symbol"), *levels]
        cells = [row.cells[at] if at < len(row.cells) else "" for at in places]
        lacks_a_figure = not all(re.search(r"\d", cell) for cell in cells)
        carries_nothing = bool(cells) and number(cells[0]) == 0
        is_only_an_index = (
            len(filled(row.cells)) == 1 and row.cells[0].isdigit() and len(row.cells) > 1 and 0 not in places
        )
        says_so = bool(_NO_MODE.search(" ".join(row.cells)))
        return is_only_an_index or (says_so and (lacks_a_figure or carries_nothing))

    def _rows_of_modes(self, table: Table) -> list[Row]:
        # A row without a digit holds units, or heads a group of modes.
        rows = [row for row in table.rows if re.search(r"\d", "".join(row.cells)) and row.cells != table.header]
        if table.separator == " ":
            rows = [_joined_at_spaces(row, len(self._header), next(iter(self._find("name")), None)) for row in rows]
        self._left_out = list(filter(self._is_no_mode, rows))
        rows = [row for row in rows if row not in self._left_out]

        for row in rows:
            if re.fullmatch(r"(?i)(?:grand )?(?:total|sum|mean|average):?", next(filter(None, row.cells))):
                raise InputError(f"{row.place}: {next(filter(None, row.cells))!r} is no mode; remove that row.")
            is_ragged = any(row.cells[len(self._header) :]) or any(self._header[len(row.cells) :])
            if table.separator and is_ragged:
                raise InputError(
                    f"{row.place}: it has {len(row.cells)} fields, and the header {len(self._header)}; mend it."
                )
        if not rows:
            raise InputError(
                f"{self._source.file} has no modes; give a header with bits_per_symbol and esn0_db, and a row for each."
            )
        return rows

    def _cells(self, at: int) -> list[str]:
        return [row.cells[at] if at < len(row.cells) else "" for row in self._rows]

    def _only(self, role: str, found: list[int]) -> int:
        if len(found) == 1:
            self._used.add(found[0])
            return found[0]
        fault = f"the columns {listed(self._header[at] for at in found)} for" if found else "no column that is known as"
        raise InputError(
            f"{self._source.file} has {fault} {role!r}; its header has {listed(self._header)}. "
            f"Name the right one with radio.modcods: {{file: FILE, columns: {{{role}: NAME}}}}."
        )

    def _figures(self, at: int, dimension: Dimension, unit: Unit) -> Floats:
        reader = QuantityReader(dimension, unit, unit, "radio.modcods", "radio.modcods", has_thousands=False)
        cells = self._cells(at)
        figures = reader.read(pa.array(cells, pa.string()), lambda row: self._rows[row].place)
        for row in np.flatnonzero(~np.isfinite(figures))[:1]:
            raise InputError(
                f"{self._rows[row].place}: {self._header[at]} is {cells[row]!r}, which is no number; mend it."
            )
        return figures

    def _names(self) -> list[str]:
        found = self._find("name")
        return self._cells(found[0]) if found else [""] * len(self._rows)

    def _modulation_bits(self) -> Floats:
        """Return each mode's bits before coding, from whichever of its cells names a modulation, or NaN."""
        return np.array([_modulation_bits(" | ".join(row.cells)) for row in self._rows])

    def _rates_in(self, at: int) -> tuple[Floats, str]:
        return np.array([_fraction(cell, self._header[at]) for cell in self._cells(at)]), self._header[at]

    def _columns_of_shares(self) -> list[int]:
        """Return the columns whose decimals could all be code rates."""
        return [
            at
            for at, name in enumerate(self._header)
            if all(0.02 < number(cell) < 1 for cell in self._cells(at))
            and not _MATTERS.search(words(name))
            and not re.search(r"\b(?:error|bit|data|symbol|[kmg] ?bps)\b", words(name))
            and at not in self._find("esn0_db")
        ]

    def _doubt_uncoded(self, at: int) -> None:
        rivals = [self._header[other] for other in self._columns_of_shares()]
        hint = f" It may be {rivals[0]!r}." if rivals else ""
        self._warnings.append(
            f"{self._source.file}: {self._header[at]!r} seems to have the bits of the modulation, and no code rate is "
            f"found, so the modes count as uncoded.{hint} Name its column with radio.modcods.columns.code_rate, "
            "or set that to null."
        )

    def _code_rates(self) -> tuple[Floats, str] | None:
        """Return the code rates and their origin: their column, or else one with cells such as 3/4 or QPSK 3/4."""
        if found := self._find("code_rate"):
            return self._rates_in(self._only("code_rate", found))
        if self._source.columns.code_rate is None:
            return None

        def is_a_rate(cell: str) -> bool:
            return "/" in cell and not re.search(r"\d/\d+/\d", cell) and _fraction(cell) <= 1

        columns = [at for at, name in enumerate(self._header) if not _MATTERS.search(words(name))]
        found = [at for at in columns if mostly(self._cells(at), is_a_rate)]
        if not found:
            rates_by_name = [at for at in self._columns_of_shares() if re.search(r"\brate\b", words(self._header[at]))]
            return self._rates_in(self._only("code_rate", rates_by_name)) if rates_by_name else None
        at = self._only("code_rate", [at for at in found if at in self._find("name")[:1]] or found)
        rates = np.array([_fraction(cell) if "/" in cell else math.nan for cell in self._cells(at)])
        return rates, "the code rate in the name" if at in self._find("name") else self._header[at]

    def _bits(self) -> Floats:
        """Return each mode's information bits per symbol.

        Whole numbers may be those of the modulation, before its code.
        """
        found = self._find("bits_per_symbol")
        is_given = self._source.columns.bits_per_symbol != "auto"
        efficiencies = [
            at for at, name in enumerate(self._header) if re.search(_NAMES["bits_per_symbol"][1], words(name))
        ]
        if found and not is_given:
            coded = [at for at in found if np.any(self._figures(at, EFFICIENCY, _BITS) % 1)]
            found = coded or efficiencies or found

        at = self._only("bits_per_symbol", found)
        bits = self._figures(at, EFFICIENCY, _BITS)
        self._taken["bits per symbol"] = self._header[at]

        of_modulation = self._modulation_bits()
        may_be_uncoded = np.where(
            np.isnan(of_modulation), (bits % 1 == 0) & (at not in efficiencies), bits == of_modulation
        )
        wants_rate = self._source.columns.code_rate not in ("auto", None)
        code_rates = self._code_rates() if wants_rate or may_be_uncoded.all() else None
        if code_rates is None:
            looks_uncoded = np.all(bits == of_modulation) or len(set(bits)) < len(bits) or self._columns_of_shares()
            if may_be_uncoded.all() and looks_uncoded and self._source.columns.code_rate == "auto":
                self._doubt_uncoded(at)
            return bits

        rates, origin = code_rates
        for row in np.flatnonzero(np.isnan(rates))[:1]:
            raise InputError(f"{self._rows[row].place}: {origin} is no code rate such as 3/4 or 0.75; mend it.")
        self._taken["bits per symbol"] += f" times {origin}"
        return np.round(bits * rates, 9)

    def _esn0_db(self, bits: Floats) -> Floats:
        found = self._find("esn0_db")
        per_bit = self._find("ebn0_db")
        if self._source.columns.esn0_db == "auto":
            found = [at for at in found if at not in per_bit] or per_bit

        at = self._only("esn0_db", found)
        self._taken["Es/N0"] = self._header[at] + (" plus 10 log(bits)" if at in per_bit else "")
        level_db = self._figures(at, LEVEL, DECIBEL)
        return level_db + 10 * np.log10(np.maximum(bits, 1e-9)) if at in per_bit else level_db

    def _note_what_is_left(self) -> None:
        """Name the rows that are no mode, and the columns that look as if they mattered."""
        if self._left_out:
            first = self._left_out[0].place.rpartition(", ")[2]
            self._warnings.append(
                f"{self._source.file}: rows that are no mode were left out: {len(self._left_out)} (first at {first})."
            )

        taken = {*self._used, *self._find("name")[:1]}
        free = [name for at, name in enumerate(self._header) if at not in taken and filled(self._cells(at))]
        if not is_headerless(self._header):
            patterns = [_MATTERS.pattern, *(each for role in _NAMES if role != "name" for each in _NAMES[role])]
            free = [name for name in free if any(re.search(each, words(name)) for each in patterns)]
        if free:
            self._taken["not used"] = ", ".join(free)
        if corrections := [name for name in free if _MATTERS.search(words(name))]:
            self._warnings.append(
                f"{self._source.file}: these columns are not used: {listed(corrections)}. Work them into the bits "
                "and thresholds, or set radio.margin_db and radio.roll_off for all modes."
            )

    def read(self) -> ModeTable:
        for role, given in self._source.columns.model_dump().items():
            if given not in ("auto", None) and not self._find(role):
                hint = suggestion(given, self._header) or f" It has {listed(self._header)}."
                if is_headerless(self._header):
                    hint = f" It has no header, so give the column's place, from 1 to {len(self._header)}."
                raise InputError(f"{self._source.file} has no column {given!r}.{hint}")

        bits = self._bits()
        esn0_db = self._esn0_db(bits)
        modes = []
        for row, name, own_bits, own_db in zip(self._rows, self._names(), bits.tolist(), esn0_db.tolist(), strict=True):
            try:
                mode = Mode(name=name, bits_per_symbol=own_bits, esn0_db=own_db)
            except ValidationError as error:
                first = error.errors()[0]
                raise InputError(f"{row.place}: {first['loc'][0]} is {first['input']!r}. {first['msg']}.") from None
            if fault := beyond_shannon(mode):
                raise InputError(f"{row.place}: {fault}")
            modes.append(mode.model_dump())

        self._note_what_is_left()
        taken = "; ".join(f"{role} = {column}" for role, column in self._taken.items())
        return ModeTable(modes, f"{len(modes)} from {self._source.file.name}; {taken}", tuple(self._warnings))


def read_modes(source: ModeFile) -> ModeTable:
    """Read a table of modes from a file."""
    path = source.file
    if not path.exists() and (near := suggestion(path.name, FAMILIES)):
        raise InputError(f"modcods is {path.name!r}, which is no file and none of {', '.join(FAMILIES)}.{near}")

    table = read_small_table(path, lambda cells, loosely: _is_header(cells, loosely, source.columns))
    if table.header and is_headerless(table.header):
        source = source.model_copy(update={"columns": _columns_by_cells(source, table)})
    return _Reader(source, table).read()


def names_a_file(modcods: Any) -> bool:
    """Return whether a value of `radio.modcods` is a path, or the long form with one."""
    return isinstance(modcods, dict) or (isinstance(modcods, str | Path) and modcods not in FAMILIES)


def mode_file(modcods: Any) -> ModeFile:
    try:
        return ModeFile.model_validate(modcods if isinstance(modcods, dict) else {"file": modcods})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"radio.modcods.{'.'.join(map(str, first['loc']))}: {first['msg']}. It takes file, and "
            f"columns with {', '.join(ModeColumns.model_fields)}."
        ) from None
