"""Modes of modulation and coding, as a scenario gives them."""

import math
from typing import Annotated

from pydantic import Field

from leobp.runtime.model import Model, Number, Positive

STANDARDS = {"dvb-s2x": ("S2", "S2X"), "dvb-s2": ("S2",), "shannon": ()}  # whose modes each family has
FAMILIES = tuple(STANDARDS)
MOST_MODES = 1_000
_ROUNDING_DB = 0.05  # of a table that gives tenths


class Mode(Model):
    name: Annotated[str, Field(max_length=60)] = ""
    bits_per_symbol: Annotated[Positive, Field(le=30)]
    esn0_db: Annotated[Number, Field(ge=-40, le=60)]


def beyond_shannon(mode: Mode) -> str | None:
    """What is wrong, if no code could do what the mode claims."""
    most_bits = math.log2(1 + 10 ** ((mode.esn0_db + _ROUNDING_DB) / 10))
    if mode.bits_per_symbol <= most_bits:
        return None
    return (
        f"{mode.bits_per_symbol:g} bit/symbol at {mode.esn0_db:g} dB is above Shannon's limit of {most_bits:.2f}. "
        "Check that the two are not exchanged, and that the bits are those after the code rate."
    )
