"""What a party gains on a satellite: the traffic that it gets, less the price of the supplies that it uses.

Amounts are in carriers that are lit all the time, and gains in Mbit/s.
"""

import math
from typing import NamedTuple

from leobp.runtime.compiled import inner

_HALVINGS = 10
_LEAST_SHARE = 2.0**-_HALVINGS


class Supply(NamedTuple):
    """Its price rises with the sixth power of its use. So it is nearly free when half used, and dear when full."""

    size: float
    used: float  # by all other parties
    full_price: float


class Wish(NamedTuple):
    carrier_mbps: float
    carriers: float  # that would meet its demand
    weight: float  # under `goal: fair`, of the logarithm of its rate; else 0


@inner
def price_of(supply: Supply, amount: float) -> float:
    """Of a little more, when the party has this amount."""
    return supply.full_price * ((supply.used + amount) / supply.size) ** 6


@inner
def cost_of(supply: Supply, amount: float) -> float:
    """Of the whole amount: the integral of the price."""
    before = supply.used / supply.size
    after = (supply.used + amount) / supply.size
    return supply.full_price * supply.size * (after**7 - before**7) / 7


@inner
def worth_of(wish: Wish, carriers: float) -> float:
    if wish.weight:
        return wish.weight * math.log(wish.carrier_mbps * carriers)
    return wish.carrier_mbps * carriers


@inner
def _pays(wish: Wish, carriers: Supply, spectrum: Supply, amount: float) -> bool:
    """Whether a little more is worth its price."""
    worth = wish.weight / amount if wish.weight else wish.carrier_mbps
    return worth >= price_of(carriers, amount) + price_of(spectrum, amount)


@inner
def best_amount(wish: Wish, carriers: Supply, spectrum: Supply) -> float:
    """As much as pays, and never quite nothing."""
    if _pays(wish, carriers, spectrum, wish.carriers):
        return wish.carriers

    enough = _LEAST_SHARE * wish.carriers
    too_much = wish.carriers
    if not _pays(wish, carriers, spectrum, enough):
        return enough
    for _ in range(_HALVINGS):
        middle = math.sqrt(enough * too_much)
        if _pays(wish, carriers, spectrum, middle):
            enough = middle
        else:
            too_much = middle
    return enough
