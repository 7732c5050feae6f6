"""Modulation and coding: the bits per symbol that a signal-to-noise ratio allows."""

import csv
import io
import re
import unicodedata
from functools import cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, ValidationError

from leobp.common import limits
from leobp.common.arrays import Floats
from leobp.common.errors import InputError, suggestion
from leobp.common.files import read_text
from leobp.common.model import Model, Number, Positive

FAMILIES = ("dvb-s2x", "dvb-s2", "shannon")
MOST_MODES = 1_000
_COLUMNS = {
    "bits_per_symbol": ("bitspersymbol", "spectralefficiency", "efficiency"),
    "esn0_db": ("esn0db", "idealesn0db", "thresholddb", "snrdb", "sinrdb", "esn0"),
    "name": ("name", "modcod", "mode"),
}


class Mode(Model):
    name: Annotated[str, Field(max_length=60)] = ""
    bits_per_symbol: Annotated[Positive, Field(le=30)]
    esn0_db: Annotated[Number, Field(ge=-40, le=60)]


class Ladder(NamedTuple):
    """The modes that no other beats, from the most robust. Shannon's formula has none."""

    names: tuple[str, ...]
    least_db: Floats
    bits: Floats

    def bits_at(self, snr_db: Any) -> Floats:
        if not self.names:
            return np.log2(1 + 10 ** (np.asarray(snr_db) / 10))  # type: ignore[no-any-return]
        return np.append(0.0, self.bits)[np.searchsorted(self.least_db, snr_db, "right")]  # type: ignore[no-any-return]

    def name_at(self, snr_db: float) -> str | None:
        return (None, *self.names)[np.searchsorted(self.least_db, snr_db, "right")] if self.names else "Shannon"


@cache
def ladder(modes: str | tuple[Mode, ...]) -> Ladder:
    if isinstance(modes, str):
        rows = csv.DictReader(io.StringIO(Path(__file__).with_name("data").joinpath("dvb_modes.csv").read_text()))
        wanted = {"dvb-s2x": ("S2", "S2X"), "dvb-s2": ("S2",), "shannon": ()}[modes]
        modes = tuple(Mode.model_validate(row) for row in rows if row.pop("standard") in wanted)
    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: (mode.esn0_db, -mode.bits_per_symbol)):
        if not kept or mode.bits_per_symbol > kept[-1].bits_per_symbol:
            kept.append(mode)
    names = tuple(mode.name or f"{mode.bits_per_symbol:g} bit/symbol" for mode in kept)
    return Ladder(names, np.array([m.esn0_db for m in kept], float), np.array([m.bits_per_symbol for m in kept], float))


def _places(header: list[str], path: Path) -> dict[str, int]:
    keys = [re.sub(r"[\W_]", "", cell.casefold()) for cell in header]
    found = {role: [at for at, key in enumerate(keys) if key in names] for role, names in _COLUMNS.items()}
    for role in ("bits_per_symbol", "esn0_db"):
        if len(found[role]) != 1:
            shown = ", ".join(repr(cell[:30]) for cell in header[:12])
            raise InputError(f"{path} needs exactly one column {role!r}; its first row has {shown}.")
    return {role: places[0] for role, places in found.items() if places}


def _number(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace(",", ".")


def read_modes(path: Path) -> list[dict[str, Any]]:
    """A user's own table, as the values of `radio.modcods`."""
    if not path.exists() and (near := suggestion(path.name, FAMILIES)):
        raise InputError(f"modcods is {path.name!r}, which is no file and none of {', '.join(FAMILIES)}.{near}")
    lines = re.split(r"\r\n?|\n", read_text(path, limits.SCENARIO_BYTES))
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t,;") and line[0] != "#"]
    titles = next((at for at, (_, line) in enumerate(filled) if re.search(r"(?i)symbol|efficiency", line)), 0)
    filled = [(number, line) for number, line in filled[titles:] if not line.startswith("```")]
    if len(filled) < 2:
        raise InputError(f"{path} has no modes; give a header with bits_per_symbol and esn0_db, and a row for each.")
    separator, modes = max(",;\t", key=filled[0][1].count), []
    for at, (number, line) in enumerate(filled):
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, strict=True))]
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}; mend its quotation marks.") from None
        if not at:
            places, width = _places(cells, path), len(cells)
            continue
        if re.fullmatch(r"(?i)(?:grand )?(?:total|sum|mean|average):?", cells[0]):
            raise InputError(f"{path}, line {number}: {cells[0]!r} is no mode; remove that row.")
        if len(cells) != width:
            raise InputError(f"{path}, line {number}: it has {len(cells)} fields, and the header {width}; mend it.")
        values = {role: cells[at] if role == "name" else _number(cells[at]) for role, at in places.items()}
        try:
            modes.append(Mode.model_validate(values).model_dump())
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(
                f"{path}, line {number}: {first['loc'][0]} is {first['input']!r}. {first['msg']}."
            ) from None
    return modes
