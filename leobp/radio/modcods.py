"""The bits per symbol that a signal-to-noise ratio allows."""

import csv
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from leobp.radio.settings import STANDARDS, Mode
from leobp.runtime.arrays import Floats


class ModcodTable(NamedTuple):
    """The modes that no other beats, from the most robust. The table is empty for Shannon's formula."""

    names: tuple[str, ...]
    least_db: Floats
    bits: Floats

    def _closing(self, snr_db: Any) -> Any:
        """Return how many of the modes close."""
        return np.searchsorted(self.least_db, snr_db, "right")

    def bits_at(self, snr_db: Any) -> Floats:
        """Return the bits per symbol of the best mode that closes, or 0. Without modes, return log₂(1 + SNR)."""
        if not self.names:
            capacity: Floats = np.log2(1 + 10 ** (np.asarray(snr_db) / 10))
            return capacity
        bits: Floats = np.append(0.0, self.bits)[self._closing(snr_db)]
        return bits

    def name_at(self, snr_db: float) -> str | None:
        """Return the name of the best mode that closes, or None."""
        if not self.names:
            return "Shannon"
        closing = int(self._closing(snr_db))
        return self.names[closing - 1] if closing else None


def _family(name: str) -> list[Mode]:
    with (Path(__file__).with_name("data") / "dvb_modes.csv").open(newline="") as stream:
        return [Mode.model_validate(row) for row in csv.DictReader(stream) if row.pop("standard") in STANDARDS[name]]


@cache
def modcod_table(modes: str | tuple[Mode, ...]) -> ModcodTable:
    """Build the table of a family of modes, or of a user's own."""
    kept: list[Mode] = []
    for mode in sorted(
        _family(modes) if isinstance(modes, str) else modes, key=lambda mode: (mode.esn0_db, -mode.bits_per_symbol)
    ):
        if not kept or mode.bits_per_symbol > kept[-1].bits_per_symbol:
            kept.append(mode)

    return ModcodTable(
        names=tuple(mode.name or f"{mode.bits_per_symbol:g} bit/symbol" for mode in kept),
        least_db=np.array([mode.esn0_db for mode in kept], float),
        bits=np.array([mode.bits_per_symbol for mode in kept], float),
    )
